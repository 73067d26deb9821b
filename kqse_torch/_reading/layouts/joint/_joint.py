"""The layout of two modes, each with its own efficiency and calibration records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

from ...._core import InputError
from ....data import (
    Data,
    HeterodyneAccumulator,
    HeterodyneData,
    HomodyneAccumulator,
    HomodyneData,
    JointAccumulator,
    JointData,
)
from ...contents import Contents
from .._calibration import Scale, measured_scale, outcomes_in, stated_scale
from .._companions import find_in, named
from .._evidence import is_constant
from .._layout import Layout, Loaded
from .._options import Companion, Options
from .._outcomes import Outcomes, Request
from ..samples import Column, Samples, give_units, match_voltages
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


@dataclass(frozen=True)
class Joint(Layout):
    """For each table, a plan for each mode."""

    title = "two modes' samples"
    takes = frozenset(
        {"efficiency", "vacuum", "vacuum_variance", "reference", "dark"}
        | {"phase_unit", "reverse_phase", "phase_noise"}
    )

    pairs: list[Pair]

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
        return None if not asked and len(pairs) == 1 and all(fixed) else cls(pairs)

    def _signal(self, mode: int) -> Samples:
        return Samples([pair[mode] for pair in self.pairs])

    def _beside(
        self, companions: Sequence[Companion], options: Options, modes: Sequence[int]
    ) -> dict[int, tuple[str, Outcomes]]:
        """Return the record of each of these modes: from a flag for each, or from one file with both."""
        if not companions:
            return {}
        signals = {mode: self._signal(mode) for mode in modes}
        if len(companions) == len(modes):
            own = replace(options, columns={})
            return {
                mode: outcomes_in(companion, own, signal.heterodyne, signal)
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
        records: dict[int, tuple[str, Outcomes]] = {}
        for mode, signal in signals.items():
            record = Samples(
                [
                    replace(pair[mode], phase_column=None, ignored_phase=pair[mode].phase_column)
                    for pair in pairs
                ]
            )
            if record.heterodyne != signal.heterodyne or record.marks() & signal.marks():
                raise InputError(
                    f"{flag} must hold a record of its own for the {_NAMES[mode]}, but {source} has "
                    + (
                        "the signal itself."
                        if record.heterodyne == signal.heterodyne
                        else "another kind of outcomes."
                    )
                )
            match_voltages(signal.plans + record.plans)
            records[mode] = f"{source}, {pairs[0][0].table.describe(record.plans[0].columns[0])}", record
        return records

    def _scales(self, options: Options) -> list[Scale]:
        vacuum, dark = (self._beside(given, options, (0, 1)) for given in (options.vacuum, options.dark))
        scales = []
        for mode in (0, 1):
            if vacuum:
                scale = measured_scale(*vacuum[mode], options.reverse_phase)
            else:
                scale = stated_scale((options.vacuum_variance or (0.5,))[-mode], options.reverse_phase)
            scales.append(scale.with_dark(*dark[mode]) if dark else scale)
        return scales

    def _requests(self, options: Options, scales: list[Scale]) -> tuple[list[Request], list[str]]:
        """Return how to build each mode's data, and a phrase for each."""
        heterodyne = [mode for mode in (0, 1) if self.pairs[0][mode].heterodyne]
        if options.reference and (options.dark or not heterodyne):
            raise InputError("--reference is for a heterodyne mode, and goes without --dark. Leave one out.")
        if options.phase_noise and len(heterodyne) == 2:
            raise InputError("--phase-noise is for homodyne samples, which the data is not. Leave it out.")
        references = self._beside(options.reference, options, heterodyne)
        requests = []
        notes = []
        for mode, scale in enumerate(scales):
            request = Request(scale.units, stream=options.stream)
            notes.append(f"{_NAMES[mode]}: {self._signal(mode).describe()}; {scale.note}")
            if mode in references:
                source, amplifier = references[mode]
                request = replace(request, reference=amplifier.build(request)[1])
                notes[-1] += f"; reference {source}"
            requests.append(
                replace(request, efficiency=options.efficiency[-mode], phase_noise=options.phase_noise)
            )
        return requests, notes

    def read(self, options: Options) -> Loaded:
        heterodyne = [plan.heterodyne for plan in self.pairs[0]]
        for mode in (0, 1):
            match_voltages(self._signal(mode).plans)
            if not heterodyne[mode]:
                give_units(self._signal(mode).plans, options)
        scales = self._scales(options)
        requests, notes = self._requests(options, scales)
        first, second = (
            scale.applied(
                HeterodyneAccumulator(request.efficiency, request.reference)
                if plane
                else HomodyneAccumulator(request.efficiency, phase_noise=request.phase_noise)
            )
            for plane, scale, request in zip(heterodyne, scales, requests, strict=True)
        )
        binned = JointAccumulator(cast(Any, first), cast(Any, second))
        kept = self._pass(binned, requests, options)
        if kept is None:
            return Loaded(binned, notes, counted="pairs of samples")
        modes: list[Data] = []
        for columns, scale, request in zip(kept, scales, requests, strict=True):
            if len(columns) == 1:
                data: Data = HeterodyneData(columns[0].values, request.efficiency, request.reference)
            else:
                data = HomodyneData(
                    columns[0].values, columns[1].values, request.efficiency, phase_noise=request.phase_noise
                )
            modes.append(scale.applied(data))
        return Loaded(JointData(*modes), notes, binned, "pairs of samples")

    def _pass(
        self, binned: JointAccumulator, requests: list[Request], options: Options
    ) -> list[list[Column]] | None:
        """Count every pair. Return each mode's (x, theta) or (alpha,) too, unless they are streamed."""
        total = sum(plan.size for plan, _ in self.pairs)
        # Two modes take the memory of twice the samples.
        stream = Samples([plan for pair in self.pairs for plan in pair])._streams(requests[0])
        kinds = [(complex,) if plan.heterodyne else (float, float) for plan in self.pairs[0]]
        kept = [[Column(0 if stream else total, kind) for kind in own] for own in kinds]
        done = 0
        for pair in self.pairs:
            for *modes, share in batches(pair):
                converted = [
                    (request.units.samples(samples), request.units.phases(phases, plan.unit))[: len(columns)]
                    for (samples, phases), plan, request, columns in zip(
                        modes, pair, requests, kept, strict=True
                    )
                ]
                binned.add(*converted)
                if not stream:
                    for column, values in zip(kept[0] + kept[1], converted[0] + converted[1], strict=True):
                        column.extend(values)
                elif options.progress:
                    options.progress((done + share * pair[0].size) / total)
            done += pair[0].size
        return None if stream else kept
