"""Samples, read batch by batch into `Data`."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Self

import numpy as np
from threadpoolctl import ThreadpoolController

from ...._core import MAX_SAMPLES, InputError
from ....data import (
    Calibration,
    Data,
    HeterodyneAccumulator,
    HeterodyneData,
    HomodyneAccumulator,
    HomodyneData,
    calibration_of,
)
from ...contents import Array, Contents, quoted
from .._evidence import is_constant
from .._options import Options, Progress
from .._outcomes import Outcomes, Setup
from ._phases import describe_plans, make_plans
from ._plan import Batches, Plan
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


def converted(
    tables: Sequence[tuple[Sequence[Plan], Batches]], setups: list[Setup], progress: Progress | None
) -> Iterator[list[tuple[Array, ...]]]:
    """Yield each mode's (x, theta) or (alpha,), in the package's units. A table has a plan for each mode."""
    total, done = sum(plans[0].size for plans, _ in tables), 0
    for plans, batches in tables:
        for modes, share in batches:
            yield [setups[mode].converted(*modes[mode], plan.unit) for mode, plan in enumerate(plans)]
            if progress:
                progress((done + share * plans[0].size) / total)
        done += plans[0].size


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
        survey = np.concatenate([plan.surveyed()[0] for plan in self.plans])
        known = [phases for plan in self.plans if (phases := plan.ignored_phases()) is not None]
        complete = sum(map(len, known)) == len(survey) > 0
        batches = (samples for plan in self.plans for ((samples, _),), _ in plan.batches())
        return calibration_of(source, survey, batches, np.concatenate(known) if complete else None, what)

    def marks(self) -> set[bytes]:
        starts = (plan.table.survey[column, :_MARK_ROWS] for plan in self.plans for column in plan.columns)
        return {start.tobytes() for start in starts if not is_constant(start)}

    def streams(self, options: Options) -> bool:
        """Whether to keep only the histogram. A scan is fitted to all its samples, in their order."""
        scan = options.unknown_phases == "fit"
        if scan and options.stream:
            raise InputError("--phases fit needs the samples in their order. Leave out --stream.")
        stream = self._size > STREAM_ABOVE and not scan if options.stream is None else options.stream
        if not stream and self._size > MAX_SAMPLES:
            raise InputError(
                f"There are about {self._size:.3g} samples, beyond the limit of {MAX_SAMPLES:.0e} in memory. "
                + ("Fit a part of the scan." if scan else "Use --stream.")
            )
        return stream

    @property
    def _size(self) -> int:
        return sum(plan.size for plan in self.plans)

    def accumulator(self, setup: Setup, options: Options) -> HomodyneAccumulator | HeterodyneAccumulator:
        """Return an empty accumulator for these samples."""
        if self.heterodyne:
            return HeterodyneAccumulator(setup.efficiency, setup.reference)
        if options.unknown_phases == "averaged":
            return HomodyneAccumulator._phase_averaged(setup.efficiency)
        return HomodyneAccumulator(setup.efficiency, phase_noise=options.phase_noise)

    def room(self, options: Options) -> list[Column]:
        """Return empty columns in which to keep the samples: (alpha,), (x, theta), or (x,) without phases."""
        if self.heterodyne:
            return [Column(self._size, complex)]
        return [Column(self._size, float) for _ in range(1 if options.unknown_phases else 2)]

    def data(self, kept: list[Column], setup: Setup, options: Options) -> Data:
        """Return the data that these columns, once filled, make."""
        samples = kept[0].values
        if self.heterodyne:
            return HeterodyneData(samples, setup.efficiency, setup.reference)
        if options.unknown_phases == "averaged":
            return HomodyneData.phase_averaged(samples, setup.efficiency)
        if options.unknown_phases == "fit":
            scan = HomodyneData._scanned(samples, setup.efficiency, setup.reverse)
            return scan._with(phase_noise=options.phase_noise)
        return HomodyneData(samples, kept[1].values, setup.efficiency, phase_noise=options.phase_noise)

    def build(self, setup: Setup, options: Options) -> tuple[Data, Data]:
        # Samples that are kept are binned too, while the next ones are being parsed.
        binned, scan = self.accumulator(setup, options), options.unknown_phases == "fit"
        stream, large = self.streams(options), self._size > _LARGE
        kept = [] if stream else self.room(options)
        tables = [([plan], plan.batches()) for plan in self.plans]
        # Between its steps, torch's other threads would spin on the cores that the parser needs.
        # OpenMP's limit is this thread's own. That of BLAS is the process's, so it is never touched.
        with ThreadpoolController().select(user_api="openmp").limit(limits=1) if large else nullcontext():
            for (batch,) in converted(tables, [setup], options.progress if stream or large else None):
                if not scan:
                    binned.add(*batch)
                for column, values in zip(kept, batch, strict=False):
                    column.extend(values)
        data = binned if stream else self.data(kept, setup, options)
        return data, data if scan else binned
