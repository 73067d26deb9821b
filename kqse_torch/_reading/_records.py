"""What a set of files holds, and its conversion to `Data` in the package's units."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from .._core import MAX_AXIS_POINTS, MAX_SAMPLES, InputError
from ..data._accumulators import HeterodyneAccumulator, HomodyneAccumulator
from ..data._histograms import Data
from ..data._samples import HeterodyneData, HomodyneData, SymplecticData
from ._names import RADIANS
from ._options import Options
from ._plan import Plan
from ._table import Array, Table
from ._variables import Settings

Progress = Callable[[float], None]

# Samples held in memory without being asked: 320 MB with their phases.
STREAM_ABOVE = 2 * 10**7
# The number of rows in text is estimated from a survey, usually to within a percent.
_SPARE_ROOM = 1.05
# From this many samples on, reading takes long enough to notice.
_LARGE = STREAM_ABOVE // 10


@dataclass(frozen=True)
class Units:
    """The conversion from a file's units: (value - offset) * scale, with the phase reversed or not."""

    offset: complex = 0.0
    scale: float = 1.0
    reverse: bool = False

    def samples(self, values: Array) -> Array:
        heterodyne = values.dtype.kind == "c"
        if self.offset != 0 or self.scale != 1:
            values = (values - (self.offset if heterodyne else self.offset.real)) * self.scale
        return values.conj() if heterodyne and self.reverse else values

    def phases(self, values: Array, unit: str | None) -> Array:
        factor = RADIANS[unit or "rad"] * (-1 if self.reverse else 1)
        return values if factor == 1 else values * factor


@dataclass(frozen=True)
class Counts:
    """A heterodyne histogram, `counts[im, re]`, with its bin centres."""

    counts: Array
    re: Array
    im: Array

    def converted(self, units: Units) -> tuple[Array, Array, Array]:
        return self.counts, units.samples(self.re + 0j).real, units.samples(1j * self.im).imag


Record = list[Plan] | Counts | Settings


def _counts_of(table: Table, options: Options) -> Counts:
    if max(table.width, table.rows) > 2 * MAX_AXIS_POINTS:
        raise InputError(
            f"{table.source} is no histogram, or is beyond the limit of {MAX_AXIS_POINTS} bins on an axis. "
            "For a file of samples, leave out --axes."
        )
    counts = table.whole(table.numeric) if table.flipped else table.whole(table.numeric).T
    if min(counts.shape) < 3 or counts.dtype.kind == "c":
        raise InputError(f"{table.source} is no 2-D histogram of real counts. For samples, leave out --axes.")
    if len(bad := np.argwhere(~np.isfinite(counts) | (counts < 0))):
        raise InputError(
            f"The histogram in {table.source} has a missing or negative value in row {bad[0, 0] + 1}, column "
            f"{bad[0, 1] + 1}. It must hold counts only, without its axes."
        )
    if table.axes and not options.axes:
        return Counts(counts, *table.axes)
    re, im = (
        start + step * np.arange(n)
        for (start, step), n in zip(options.axes or (), counts.shape[::-1], strict=True)
    )
    return Counts(counts, re, im)


def read_counts(tables: list[Table], options: Options) -> Counts:
    """Return the sum of the histograms in the tables."""
    first, *others = (_counts_of(table, options) for table in tables)
    for other, table in zip(others, tables[1:], strict=True):
        if not (np.array_equal(other.re, first.re) and np.array_equal(other.im, first.im)):
            raise InputError(
                f"{table.source} and {tables[0].source} have different bins, so they cannot be added."
            )
    return Counts(sum((other.counts for other in others), first.counts), first.re, first.im)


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
class Builder:
    """Turns records into data."""

    units: Units
    samples: int | None
    stream: bool | None
    progress: Progress | None

    def build(self, record: Record, efficiency: float, reference: Data | None) -> tuple[Data, Data]:
        """Return the data, and the same data in the form that is quickest to bin."""
        data: Data
        if isinstance(record, Settings):
            x, nu = self.units.samples(record.x), self.units.phases(record.nu, None)
            data = SymplecticData(x, record.mu, nu, efficiency)
        elif isinstance(record, Counts):
            counts, re, im = record.converted(self.units)
            data = HeterodyneData.from_histogram(counts, re, im, efficiency, reference, samples=self.samples)
        else:
            return self._collect(record, efficiency, reference)
        return data, data

    def _collect(self, plans: list[Plan], efficiency: float, reference: Data | None) -> tuple[Data, Data]:
        size, heterodyne = sum(plan.size for plan in plans), plans[0].heterodyne
        stream = size > STREAM_ABOVE if self.stream is None else self.stream
        if not stream and size > MAX_SAMPLES:
            raise InputError(
                f"There are about {size:.3g} samples, beyond the limit of {MAX_SAMPLES:.0e} in memory. "
                "Use --stream."
            )
        # Samples that are kept are binned too, for the checks, while the next ones are being parsed.
        plane, lines = HeterodyneAccumulator(efficiency, reference), HomodyneAccumulator(efficiency)
        kept = 0 if stream else size
        samples, phases = _Column(kept, complex if heterodyne else float), _Column(kept, float)
        progress = self.progress if stream or size > _LARGE else None
        # Between its steps, torch's other threads would spin on the cores that the parser needs.
        with threadpool_limits(1, "openmp") if size > _LARGE else nullcontext():
            for some, their_phases in _batches(plans, self.units, progress):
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
