"""Samples, read batch by batch into `Data`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from ...._core import MAX_SAMPLES, InputError
from ....data import (
    Calibration,
    Data,
    HeterodyneAccumulator,
    HeterodyneData,
    HomodyneAccumulator,
    HomodyneData,
)
from ...contents import Array, Contents, quoted
from .._evidence import is_constant
from .._options import Options, Progress
from .._outcomes import Outcomes, Request, Units
from ._phases import describe_plans, make_plans
from ._plan import Plan
from ._vacuum import calibration_from
from ._variables import tables_in

# Samples held in memory without being asked: 320 MB with their phases.
STREAM_ABOVE = 2 * 10**7
# The number of rows in text is estimated from a survey, usually to within a percent.
_SPARE_ROOM = 1.05
# From this many samples on, reading takes long enough to notice.
_LARGE = STREAM_ABOVE // 10
# Two records of noise never start with this many equal values.
_MARK_ROWS = 64
_ROLE_SETS = ({"phase"}, {"x"}, {"phase", "x"}, {"i", "q"}, {"alpha"})


def _batches(plans: list[Plan], units: Units, progress: Progress | None) -> Iterator[tuple[Array, Array]]:
    total, done = sum(plan.size for plan in plans), 0
    for plan in plans:
        for samples, phases, share in plan.batches():
            yield units.samples(samples), units.phases(phases, plan.unit)
            if progress:
                progress((done + share * plan.size) / total)
        done += plan.size


class Column:
    """An array that is filled batch by batch. Room that is never written to takes no memory."""

    def __init__(self, expected: int, dtype: type) -> None:
        self._room: Array = np.empty(round(_SPARE_ROOM * expected), dtype)
        self.values = self._room[:0]

    def extend(self, batch: Array) -> None:
        start, end = len(self.values), len(self.values) + len(batch)
        if end > len(self._room):
            self._room = np.empty(2 * end, self._room.dtype)
            self._room[:start] = self.values
        self._room[start:end] = batch
        self.values = self._room[:end]


@dataclass(frozen=True)
class Samples(Outcomes):
    """Homodyne or heterodyne samples, with a plan for each table that holds some."""

    plans: list[Plan]

    @classmethod
    def find(cls, files: Sequence[Contents], options: Options) -> Self:
        if options.columns and set(options.columns) not in _ROLE_SETS:
            raise InputError(
                "columns (--columns) must be like phase=1,x=2 or x=NAME or i=1,q=2 or alpha=NAME, "
                f"but it has the roles {quoted(', '.join(options.columns))}."
            )
        return cls(make_plans(tables_in(files, options), options))

    @property
    def heterodyne(self) -> bool:
        return self.plans[0].heterodyne

    def describe(self) -> str:
        label = self.plans[0].table.label if len(self.plans) == 1 else ""
        return (f"in {quoted(label)}, " if label else "") + describe_plans(self.plans)

    def calibration(self, source: str, what: str) -> Calibration:
        return calibration_from(source, self.plans, what)

    def marks(self) -> set[bytes]:
        starts = (plan.table.survey[column, :_MARK_ROWS] for plan in self.plans for column in plan.columns)
        return {start.tobytes() for start in starts if not is_constant(start)}

    def _streams(self, request: Request) -> bool:
        """Whether to keep only the histogram. A scan is fitted to all its samples, in their order."""
        scan = request.unknown_phases == "fit"
        if scan and request.stream:
            raise InputError("--phases fit needs the samples in their order. Leave out --stream.")
        stream = self._size > STREAM_ABOVE and not scan if request.stream is None else request.stream
        if not stream and self._size > MAX_SAMPLES:
            raise InputError(
                f"There are about {self._size:.3g} samples, beyond the limit of {MAX_SAMPLES:.0e} in memory. "
                + ("Fit a part of the scan." if scan else "Use --stream.")
            )
        return stream

    @property
    def _size(self) -> int:
        return sum(plan.size for plan in self.plans)

    def _read(self, request: Request, add: Callable[[Array, Array], object]) -> tuple[Array, Array] | None:
        """Hand each batch to `add`. Return the samples and their phases, unless they are streamed."""
        stream, large = self._streams(request), self._size > _LARGE
        kept = 0 if stream else self._size
        samples = Column(kept, complex if self.heterodyne else float)
        phases = Column(kept, float)
        # Between its steps, torch's other threads would spin on the cores that the parser needs.
        with threadpool_limits(1, "openmp") if large else nullcontext():
            for some, their_phases in _batches(
                self.plans, request.units, request.progress if stream or large else None
            ):
                add(some, their_phases)
                if not stream:
                    samples.extend(some)
                if not (stream or self.heterodyne or request.unknown_phases):
                    phases.extend(their_phases)
        return None if stream else (samples.values, phases.values)

    def build(self, request: Request) -> tuple[Data, Data]:
        # Samples that are kept are binned too, while the next ones are being parsed.
        efficiency, noise = request.efficiency, request.phase_noise
        if self.heterodyne:
            plane = HeterodyneAccumulator(efficiency, request.reference)
            kept = self._read(request, lambda some, _: plane.add(some))
            return plane if kept is None else HeterodyneData(kept[0], efficiency, request.reference), plane
        if request.unknown_phases == "averaged":
            line = HomodyneAccumulator._phase_averaged(efficiency)
            kept = self._read(request, line.add)
            return line if kept is None else HomodyneData.phase_averaged(kept[0], efficiency), line
        lines = HomodyneAccumulator(efficiency, phase_noise=noise)
        if request.unknown_phases == "fit":
            kept = self._read(request, lambda *_: None)
            assert kept is not None
            scan = HomodyneData._scanned(kept[0], efficiency, request.units.reverse)._with(
                phase_noise=lines.phase_noise
            )
            return scan, scan
        kept = self._read(request, lines.add)
        return lines if kept is None else HomodyneData(*kept, efficiency, phase_noise=noise), lines
