"""Samples, read batch by batch into `Data`."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from ...._core import MAX_SAMPLES, InputError
from ....data import Data, HeterodyneAccumulator, HeterodyneData, HomodyneAccumulator, HomodyneData
from ...contents import Array, Contents, quoted
from .._options import Options, Progress
from .._outcomes import Outcomes, Request, Units
from ._phases import describe_plans, make_plans
from ._plan import Plan
from ._vacuum import vacuum_moments
from ._variables import tables_in

# Samples held in memory without being asked: 320 MB with their phases.
STREAM_ABOVE = 2 * 10**7
# The number of rows in text is estimated from a survey, usually to within a percent.
_SPARE_ROOM = 1.05
# From this many samples on, reading takes long enough to notice.
_LARGE = STREAM_ABOVE // 10
_ROLE_SETS = ({"phase"}, {"x"}, {"phase", "x"}, {"i", "q"}, {"alpha"})


def _batches(plans: list[Plan], units: Units, progress: Progress | None) -> Iterator[tuple[Array, Array]]:
    total, done = sum(plan.size for plan in plans), 0
    for plan in plans:
        for samples, phases, share in plan.batches():
            yield units.samples(samples), units.phases(phases, plan.unit)
            if progress:
                progress((done + share * plan.size) / total)
        done += plan.size


class _Column:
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

    def moments(self, source: str) -> tuple[complex, float]:
        return vacuum_moments(source, self.plans)

    def build(self, request: Request) -> tuple[Data, Data]:
        plans, heterodyne = self.plans, self.heterodyne
        efficiency, reference = request.efficiency, request.reference
        size = sum(plan.size for plan in plans)
        stream = size > STREAM_ABOVE if request.stream is None else request.stream
        if not stream and size > MAX_SAMPLES:
            raise InputError(
                f"There are about {size:.3g} samples, beyond the limit of {MAX_SAMPLES:.0e} in memory. "
                "Use --stream."
            )
        # Samples that are kept are binned too, for the checks, while the next ones are being parsed.
        plane, lines = HeterodyneAccumulator(efficiency, reference), HomodyneAccumulator(efficiency)
        kept = 0 if stream else size
        samples, phases = _Column(kept, complex if heterodyne else float), _Column(kept, float)
        progress = request.progress if stream or size > _LARGE else None
        # Between its steps, torch's other threads would spin on the cores that the parser needs.
        with threadpool_limits(1, "openmp") if size > _LARGE else nullcontext():
            for some, their_phases in _batches(plans, request.units, progress):
                if heterodyne:
                    plane.add(some)
                else:
                    lines.add(some, their_phases)
                if not stream:
                    samples.extend(some)
                if not (stream or heterodyne):
                    phases.extend(their_phases)
        if stream:
            return (plane, plane) if heterodyne else (lines, lines)
        if heterodyne:
            return HeterodyneData(samples.values, efficiency, reference), plane
        return HomodyneData(samples.values, phases.values, efficiency), lines
