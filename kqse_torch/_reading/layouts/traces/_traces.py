"""The layout of --traces, which hands the signal and its companions on as streams of shots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count
from typing import Self

from ...._core import InputError, warn
from ....data import HomodyneData, Shots, project
from ...contents import Array, Contents
from .._companions import find_in, named, pooled, vector_in
from .._layout import Layout, Loaded
from .._names import RADIANS, UNIT_WORDS, VOLTS
from .._one_mode import single
from .._options import Companion, Options, Progress
from ._phases import give_phases, units_of
from ._rows import usable_rows
from ._sheets import Sheet, sheets_in

# From this many values on, reading takes long enough to notice.
_LARGE = 2 * 10**7
# The sheets that differ and are described, in a note of one line.
_DESCRIBED = 3


def _shots(
    source: str,
    sheets: list[Sheet],
    voltage: str | None,
    radians: list[float] | None = None,
    progress: Progress | None = None,
) -> Shots:
    """Return the sheets as one stream, in the unit `voltage`. `radians` holds each sheet's unit of phase."""
    for sheet in sheets:
        if len(sheet.columns) != len(sheets[0].columns):
            raise InputError(
                f"The traces of {sheets[0].table.source} have {len(sheets[0].columns)} points, but those of "
                f"{sheet.table.source} have {len(sheet.columns)}. All must have one length."
            )
    warn_once = cache(warn)
    sheets_read = count()

    def advance(done: int, share: float) -> None:
        """Show the progress of the two passes over the sheets."""
        if progress:
            progress(min((done + share) / (2 * len(sheets)), 1))

    def read() -> Iterator[tuple[Array, Array | None]]:
        for index, sheet in enumerate(sheets):
            gain = VOLTS[sheet.stated_voltage] / VOLTS[voltage] if sheet.stated_voltage and voltage else 1
            rows = usable_rows(sheet, radians is not None, partial(advance, next(sheets_read)), warn_once)
            for traces, phases in rows:
                yield traces if gain == 1 else traces * gain, phases * radians[index] if radians else None

    return Shots(source, len(sheets[0].columns), read)


@dataclass(frozen=True)
class Traces(Layout):
    """The signal's traces. Those of its companions are found when it is read."""

    title = "raw traces (--traces)"
    takes = frozenset(
        {"traces", "mode", "efficiency", "vacuum", "dark", "subtract_offset", "layout"}
        | {"phases", "phase_unit", "reverse_phase", "phase_noise"}
    )

    source: str
    sheets: list[Sheet]

    @classmethod
    def find(cls, files: Sequence[Contents], options: Options) -> Self | None:
        return cls(named(files), sheets_in(files, options)) if options.traces else None

    def _require_sense(self, options: Options) -> None:
        shots = sum(sheet.shots for sheet in self.sheets)
        points = len(self.sheets[0].columns)
        if shots < points and not (options.layout or self.sheets[0].table.oriented):
            raise InputError(
                f"{self.source} has {shots} rows of {points} values. Give --layout columns if each column is "
                "one shot's trace, or --layout rows if each row is."
            )
        if not options.vacuum:
            raise InputError(
                "--traces needs --vacuum: traces of the same detector with the signal blocked. They give the "
                "scale, and the noise from which the mode stands out."
            )
        if options.unknown_phases == "averaged" and (options.phase_noise or options.reverse_phase):
            flag = "--phase-noise" if options.phase_noise else "--reverse-phase"
            raise InputError(f"{flag} does not apply to --phases averaged. Leave it out.")

    def _beside(self, companions: Sequence[Companion], options: Options) -> Shots:
        """Return the traces of --vacuum or --dark, which lie the same way round as the signal's."""
        companion = pooled(companions)

        def find(files: Sequence[Contents], own: Options) -> list[Sheet]:
            return sheets_in(files, replace(own, layout=options.layout), len(self.sheets[0].columns))

        sheets = find_in(companion, find, options, "x")
        if {sheet.table.source for sheet in sheets} & {sheet.table.source for sheet in self.sheets}:
            raise InputError(
                f"--{companion.flag} and the signal are the same traces, {sheets[0].table.source}. "
                f"Give another file, or name the array as in --{companion.flag} FILE:NAME."
            )
        source = sheets[0].table.source if len(sheets) == 1 else named(companion.files)
        return _shots(source, sheets, self.sheets[0].stated_voltage)

    def read(self, options: Options) -> Loaded:
        self._require_sense(options)
        efficiency = single("efficiency", options.efficiency)
        sheets = self.sheets
        notes = list(dict.fromkeys(sheet.describe() for sheet in sheets))[:_DESCRIBED]
        radians = None
        if not options.unknown_phases:
            give_phases(sheets, options)
            units = units_of(sheets, options)
            radians = [RADIANS[unit] * (-1 if options.reverse_phase else 1) for unit in units]
            notes += dict.fromkeys(f"phases from {sheet.phases.origin}" for sheet in sheets if sheet.phases)
            notes += dict.fromkeys(f"phases in {UNIT_WORDS[unit]}" for unit in units)
        large = sum(sheet.shots * len(sheet.columns) for sheet in sheets) > _LARGE
        vacuum = self._beside(options.vacuum, options)
        projection = project(
            _shots(
                self.source, sheets, sheets[0].stated_voltage, radians, options.progress if large else None
            ),
            vacuum,
            vector_in(options.mode[0], "mode")[0] if options.mode else None,
            self._beside(options.dark, options) if options.dark else None,
        )
        notes.append(f"offset and scale from {vacuum.source}")
        notes.append("mode as given" if options.mode else "mode found from the traces")
        data = HomodyneData._projected(projection, options.unknown_phases, efficiency, options.reverse_phase)
        if options.phase_noise:
            data = data._with(phase_noise=options.phase_noise)
        return Loaded(data, notes, counted="traces")
