"""A heterodyne histogram."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core import MAX_AXIS_POINTS, InputError
from ...data import Data, HeterodyneData
from ..contents import Array, Contents
from ._options import Options
from ._outcomes import Outcomes, Request
from ._parts import arrays_named
from ._table import Table, read_whole
from .samples import tables_in


def _counts_in(table: Table) -> Array:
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
    return counts


def _on_axes(table: Table, axes: Sequence[tuple[float, float]]) -> tuple[Array, Array, Array]:
    counts = _counts_in(table)
    re, im = (start + step * np.arange(n) for (start, step), n in zip(axes, counts.shape[::-1], strict=True))
    return counts, re, im


def _histograms(files: Sequence[Contents], options: Options) -> dict[str, tuple[Array, Array, Array]]:
    """Return counts, re and im for each source, or nothing unless every file holds a histogram."""
    found = {}
    for file in files:
        if arrays := arrays_named(file, options, "counts", "re", "im"):
            table = Table.of_array(file.source, arrays[0])
            re, im = (read_whole(file.source, axis) for axis in arrays[1:])
            found[table.source] = (
                _on_axes(table, options.axes) if options.axes else (_counts_in(table), re, im)
            )
        elif options.axes:
            found |= {table.source: _on_axes(table, options.axes) for table in tables_in([file], options)}
        else:
            return {}
    return found


@dataclass(frozen=True)
class Histogram(Outcomes):
    """`counts[im, re]` with its bin centres: the sum of the histograms in the files."""

    counts: Array
    re: Array
    im: Array
    samples: int | None

    @classmethod
    def find(cls, files: Sequence[Contents], options: Options) -> Self | None:
        if not (found := _histograms(files, options)):
            return None
        first, (total, re, im) = next(iter(found.items()))
        for source, (counts, their_re, their_im) in list(found.items())[1:]:
            if not (
                counts.shape == total.shape and np.array_equal(their_re, re) and np.array_equal(their_im, im)
            ):
                raise InputError(f"{source} and {first} have different bins, so they cannot be added.")
            total = total + counts
        return cls(total, re, im, options.samples)

    @property
    def heterodyne(self) -> bool:
        return True

    def describe(self) -> str:
        re, im = (f"{len(axis)} bins from {axis[0]:.6g} to {axis[-1]:.6g}" for axis in (self.re, self.im))
        return f"a histogram with Re across the columns ({re}) and Im down the rows ({im})"

    def moments(self, source: str) -> tuple[complex, float]:
        weights, alpha = self.counts / self.counts.sum(), self.re + 1j * self.im[:, None]
        if weights.shape != alpha.shape:
            raise InputError("The vacuum histogram must have a row for each im and a column for each re.")
        mean = complex((weights * alpha).sum())
        # Sheppard's correction takes out the variance that the bins' width adds.
        binning = (np.diff(self.re).mean() ** 2 + np.diff(self.im).mean() ** 2) / 12
        return mean, float((weights * np.abs(alpha - mean) ** 2).sum() - binning) / 2

    def build(self, request: Request) -> tuple[Data, Data]:
        re = request.units.samples(self.re + 0j).real
        im = request.units.samples(1j * self.im).imag
        data = HeterodyneData.from_histogram(
            self.counts, re, im, request.efficiency, request.reference, samples=self.samples
        )
        return data, data
