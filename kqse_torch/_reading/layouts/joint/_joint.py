"""The layout of two modes, each with its own efficiency and calibration records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

from ...._core import InputError
from ....data import JointAccumulator, JointData, SharedNoise, shared_noise
from ...contents import Array, Contents
from .._calibration import Placed, outcomes_in, setup_of
from .._companions import find_in, named
from .._evidence import is_constant
from .._layout import Layout, Loaded
from .._options import Companion, Options
from .._outcomes import Setup
from ..samples import Samples, converted, give_units, match_voltages
from ._batches import batches
from ._roles import REMEDY, asks_for_two
from ._tables import Pair, pairs_in

_NAMES = ("first mode", "second mode")


def _companion_pairs(files: Sequence[Contents], options: Options) -> list[Pair]:
    found = [pairs_in(file, options) for file in files]
    if not all(found):
        raise InputError(
            f"{named(files)} does not show a record for each of the two modes. Give --{options.companion} "
            "twice, once for each mode, or name its parts with --columns x1=NAME,x2=NAME."
        )
    return [pair for pairs in found for pair in pairs or ()]


def _outcomes(record: Samples, setup: Setup) -> Iterator[Array]:
    tables = [([plan], plan.batches()) for plan in record.plans]
    return (alpha for ((alpha,),) in converted(tables, [setup], None))


@dataclass(frozen=True)
class Joint(Layout):
    """For each table, a plan for each mode."""

    title = "two modes' samples"
    takes = frozenset(
        {"efficiency", "vacuum", "vacuum_variance", "reference", "dark"}
        | {"phase_unit", "reverse_phase", "reverse_mode", "phase_noise"}
    )

    # One for each mode.
    signals: list[Samples]

    @classmethod
    def find(cls, files: Sequence[Contents], options: Options) -> Self | None:
        asked = asks_for_two(options.columns)
        if not asked and (options.columns or options.gives_phases):
            return None
        pairs: list[Pair] = []
        for file in files:
            found = pairs_in(file, options)
            if not found and (pairs or asked):
                raise InputError(f"{file.source} does not show the columns of two modes. Give {REMEDY}.")
            if not found:
                return None
            pairs += found
        if len({(first.heterodyne, second.heterodyne) for first, second in pairs}) > 1:
            raise InputError("The files do not agree on which mode is heterodyned. Read them apart.")
        fixed = (p.phase_column is not None and is_constant(p.table.survey[p.phase_column]) for p in pairs[0])
        # One pair of fixed phases fixes no state of two modes; it is two phases of one.
        if not asked and len(pairs) == 1 and all(fixed):
            return None
        return cls([Samples(list(plans)) for plans in zip(*pairs, strict=True)])

    def _beside(
        self, companions: Sequence[Companion], options: Options, modes: Sequence[int]
    ) -> dict[int, Placed]:
        """Return the record of each of these modes: from a flag for each, or from one file with both."""
        if not companions:
            return {}
        signals = {mode: self.signals[mode] for mode in modes}
        if len(companions) == len(modes):
            own = replace(options, columns={})
            return {
                mode: outcomes_in(companion, own, signal)
                for companion, (mode, signal) in zip(companions, signals.items(), strict=True)
            }
        flag = f"--{companions[0].flag}"
        if len(companions) > 1:
            raise InputError(
                f"{flag} is given {len(companions)} times, but it applies to {len(modes)} mode(s). Give it "
                "once for each, or once for a file with both; a pattern such as 'vac*.csv' pools files."
            )
        pairs = find_in(companions[0], _companion_pairs, options, "x1")
        source = named(companions[0].files)
        records: dict[int, Placed] = {}
        for mode, signal in signals.items():
            record = Samples([pair[mode] for pair in pairs])
            for plan in record.plans:
                plan.ignore_phases()
            alike = record.heterodyne == signal.heterodyne
            if not alike or record.marks() & signal.marks():
                raise InputError(
                    f"{flag} must hold a record of its own for the {_NAMES[mode]}, but {source} has "
                    + ("the signal itself." if alike else "another kind of outcomes.")
                )
            match_voltages(signal.plans + record.plans)
            records[mode] = f"{source}, {pairs[0][0].table.describe(record.plans[0].columns[0])}", record
        return records

    def _setups(self, options: Options) -> tuple[list[Setup], list[str], SharedNoise | None]:
        """Return how to build each mode's data, a phrase for each, and the noise that they share."""
        vacuum, dark = (self._beside(given, options, (0, 1)) for given in (options.vacuum, options.dark))
        heterodyne = [mode for mode in (0, 1) if self.signals[mode].heterodyne]
        if options.reference and (options.dark or not heterodyne):
            raise InputError("--reference is for a heterodyne mode, and goes without --dark. Leave one out.")
        if options.phase_noise and len(heterodyne) == 2:
            raise InputError("--phase-noise is for homodyne samples, which the data is not. Leave it out.")
        references = self._beside(options.reference, options, heterodyne)
        # The progress that is shown is the signal's.
        quiet = replace(options, progress=None)
        setups, notes = [], []
        for mode in (0, 1):
            scale = vacuum.get(mode) or (options.vacuum_variance or (0.5,))[-mode]
            efficiency = options.efficiency[-mode]
            own = replace(quiet, reverse_phase=options.reverse_phase != (options.reverse_mode == mode + 1))
            setup, note = setup_of(own, efficiency, scale, dark.get(mode), references.get(mode))
            setups.append(setup)
            notes.append(f"{_NAMES[mode]}: {self.signals[mode].describe()}; {note}")
        paired = [record for _, record in references.values() if isinstance(record, Samples)]
        if len(paired) < 2:
            return setups, notes, None
        return setups, notes, shared_noise(*map(_outcomes, paired, setups))

    def read(self, options: Options) -> Loaded:
        signals = self.signals
        for signal in signals:
            match_voltages(signal.plans)
            if not signal.heterodyne:
                give_units(signal.plans, options)
        setups, notes, shared = self._setups(options)
        first, second = (setups[m].applied(signals[m].accumulator(setups[m], options)) for m in (0, 1))
        binned = JointAccumulator(cast(Any, first), cast(Any, second), shared)
        # Two modes take the memory of twice the samples.
        stream = Samples(signals[0].plans + signals[1].plans).streams(options)
        kept = [[] if stream else signal.room(options) for signal in signals]
        pairs = zip(signals[0].plans, signals[1].plans, strict=True)
        tables = [(pair, batches(pair)) for pair in pairs]
        for batch in converted(tables, setups, options.progress if stream else None):
            binned.add(*batch)
            for column, values in zip(kept[0] + kept[1], batch[0] + batch[1], strict=not stream):
                column.extend(values)
        if stream:
            return Loaded(binned, notes, counted="pairs of samples")
        first, second = (setups[m].applied(signals[m].data(kept[m], setups[m], options)) for m in (0, 1))
        return Loaded(JointData(first, second)._with(_shared=shared), notes, binned, "pairs of samples")
