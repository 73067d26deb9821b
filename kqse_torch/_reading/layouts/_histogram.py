"""A heterodyne histogram."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._core import MAX_AXIS_POINTS, InputError
from ...data import Calibration, Data, HeterodyneData, calibration_of
from ..contents import Array, Contents, Variable
from ._options import Options
from ._outcomes import Outcomes, Setup
from ._parts import arrays_named
from ._table import Table, read_whole
from .samples import tables_in

# So many outcomes show a fault of about 3% in a vacuum, and not yet the shape of the bins.
_TESTED = 20_000
# A computed density has tails far below any count; past this many samples the noise is negligible anyway.
_MOST_SAMPLES = 1e12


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


def _im_by_re(counts: Variable, re: Variable, im: Variable) -> Variable:
    """Turn the counts to [im, re], where the file names their axes."""
    shape = (im.size, re.size)
    return counts.arranged(im.axes + re.axes, shape).arranged(("im", "re"), shape)


def _histograms(files: Sequence[Contents], options: Options) -> dict[str, tuple[Array, Array, Array]]:
    """Return counts, re and im for each source, or nothing unless every file holds a histogram."""
    found = {}
    for file in files:
        if arrays := arrays_named(file, options, "counts", "re", "im"):
            table = Table.of_array(file.source, _im_by_re(*arrays))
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

    heterodyne = True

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

    def describe(self) -> str:
        re, im = (f"{len(axis)} bins from {axis[0]:.6g} to {axis[-1]:.6g}" for axis in (self.re, self.im))
        return f"a histogram with Re across the columns ({re}) and Im down the rows ({im})"

    def _drawn(self, total: float) -> Array:
        """Return some of the counted outcomes, in random order, for the tests of a vacuum."""
        rng = np.random.default_rng(0)
        picks = rng.choice(int(total), min(int(total), _TESTED), replace=False) + 0.5
        cells = np.searchsorted(np.cumsum(self.counts * (total / self.counts.sum())), picks)
        rows, columns = np.unravel_index(cells, self.counts.shape)
        # Noise on the axis with the finer bins makes both add the same variance.
        added = np.array([np.diff(self.re).mean(), np.diff(self.im).mean()]) ** 2 / 12
        noise = rng.normal(size=(len(picks), 2)) * np.sqrt(added.max() - added)
        return self.re[columns] + noise[:, 0] + 1j * (self.im[rows] + noise[:, 1])

    def calibration(self, source: str, what: str) -> Calibration:
        alpha, total = self.re + 1j * self.im[:, None], float(self.counts.sum())
        if self.counts.shape != alpha.shape or not total:
            raise InputError(
                f"The {what} histogram must have counts, in a row for each im and a column for each re."
            )
        weights = self.counts / total
        if not np.allclose(self.counts, self.counts.round()):
            total = self.samples or total / self.counts[self.counts > 0].min()
        total = min(total, _MOST_SAMPLES)
        mean = complex((weights * alpha).sum())
        # Sheppard's correction takes out the variance that the bins' width adds.
        binning = (np.diff(self.re).mean() ** 2 + np.diff(self.im).mean() ** 2) / 12
        variance = float((weights * np.abs(alpha - mean) ** 2).sum() - binning) / 2
        if not variance > 0:
            raise InputError(
                f"The {what} record {source} shows no noise wider than its bins. Use finer ones."
            )
        drawn = self._drawn(total)
        tested = calibration_of(source, drawn, what=what)
        shrink = math.sqrt(len(drawn) / total)
        return replace(
            tested,
            offset=mean,
            variance=variance,
            scale_error=tested.scale_error * shrink,
            offset_error=tested.offset_error * shrink,
        )

    def marks(self) -> set[bytes]:
        return {self.counts.tobytes()}

    def build(self, setup: Setup, options: Options) -> tuple[Data, Data]:
        re = setup.samples(self.re + 0j).real
        im = setup.samples(1j * self.im).imag
        data = HeterodyneData.from_histogram(
            self.counts, re, im, setup.efficiency, setup.reference, samples=self.samples
        )
        return data, data
