"""What a set of files holds, and its conversion to `Data` in the package's units."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._errors import InputError
from ..._limits import MAX_AXIS_POINTS, MAX_SAMPLES
from .._accumulators import HeterodyneAccumulator, HomodyneAccumulator
from .._histograms import Data
from .._samples import HeterodyneData, HomodyneData
from ._names import RADIANS
from ._options import Options
from ._plan import Plan
from ._table import Array, Table

Progress = Callable[[float], None]

# Samples held in memory without being asked: 320 MB with their phases.
STREAM_ABOVE = 2 * 10**7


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


def _counts_of(table: Table, options: Options) -> Counts:
    if max(table.width, table.rows) > 2 * MAX_AXIS_POINTS:
        raise InputError(
            f"{table.source} is no histogram, or is beyond the limit of {MAX_AXIS_POINTS} bins on an axis. "
            "For a file of samples, leave out --axes."
        )
    columns = [int(i) for i in np.flatnonzero(np.isfinite(table.survey).any(1))] or [0]
    counts = table.whole(columns) if table.flipped else table.whole(columns).T
    if min(counts.shape) < 3 or counts.dtype.kind == "c":
        raise InputError(f"{table.source} is no 2-D histogram of real counts. For samples, leave out --axes.")
    if len(bad := np.argwhere(~np.isfinite(counts) | (counts < 0))):
        raise InputError(
            f"The histogram in {table.source} has a missing or negative value in row {bad[0, 0] + 1}, column "
            f"{bad[0, 1] + 1}. It must hold counts only, without its axes."
        )
    if options.axes is None:
        assert table.axes is not None
        return Counts(counts, *table.axes)
    re, im = (
        start + step * np.arange(n) for (start, step), n in zip(options.axes, counts.shape[::-1], strict=True)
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


def _joined(parts: list[Array]) -> Array:
    """Concatenate, letting go of each part once it is copied."""
    whole = np.empty(sum(map(len, parts)), parts[0].dtype)
    end = len(whole)
    while parts:
        part = parts.pop()
        whole[end - len(part) : end] = part
        end -= len(part)
    return whole


def collect(
    plans: list[Plan],
    units: Units,
    efficiency: float,
    reference: Data | None,
    stream: bool | None,
    progress: Progress | None,
) -> Data:
    """Read the samples into memory, or into an accumulator."""
    size, heterodyne = sum(plan.size for plan in plans), plans[0].heterodyne
    if stream is None:
        stream = size > STREAM_ABOVE
    if not stream and size > MAX_SAMPLES:
        raise InputError(
            f"There are about {size:.3g} samples, beyond the limit of {MAX_SAMPLES:.0e} in memory. Use --stream."
        )
    batches = _batches(plans, units, progress if stream or size > STREAM_ABOVE // 10 else None)
    if not stream:
        samples, phases = [], []
        for some, their_phases in batches:
            samples.append(some)
            phases.append(their_phases)
        if heterodyne:
            return HeterodyneData(_joined(samples), efficiency, reference)
        return HomodyneData(_joined(samples), _joined(phases), efficiency)
    if heterodyne:
        plane = HeterodyneAccumulator(efficiency, reference)
        for outcomes, _ in batches:
            plane.add(outcomes)
        return plane
    accumulator = HomodyneAccumulator(efficiency)
    for x, theta in batches:
        accumulator.add(x, theta)
    return accumulator
