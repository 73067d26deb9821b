"""The regular grid on which points lie, if there is one, and the filling of its gaps."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import max_pool2d

from ..._numerics import ArrayLike

# Axes read from text files are rounded, so a point counts as on a node within this share of a step.
_ON_NODE = 0.02
# Coordinates nearer than this share of the axis's length differ by rounding only.
_SAME = 1e-5
# With fewer nodes on an axis, or a smaller share of them measured, the points are as good as scattered.
_FEWEST_NODES, _LEAST_FILLED = 11, 1 / 3
# Steps in which the threshold of `filled` falls to the noise; more change nothing visible.
_FILLING_STEPS = 60


class Lattice(NamedTuple):
    """Evenly spaced axes `x` and `y`, and each point's flat index `node` in a matrix [y, x]."""

    x: Tensor
    y: Tensor
    node: Tensor

    @property
    def steps(self) -> tuple[float, float]:
        return float(self.x[1] - self.x[0]), float(self.y[1] - self.y[0])

    def sums(self, values: Tensor) -> Tensor:
        """Return the matrix [y, x] of the sums of the values at each node."""
        total = values.new_zeros(len(self.y) * len(self.x)).index_add_(0, self.node, values)
        return total.reshape(len(self.y), len(self.x))

    def means(self, values: Tensor) -> Tensor:
        """Return the matrix of their means, with NaN where there is no point."""
        return self.sums(values) / self.sums(torch.ones_like(values))


def _axis(coordinates: Tensor) -> tuple[Tensor, Tensor] | None:
    """Return evenly spaced nodes and each coordinate's index among them, if they lie on such nodes."""
    distinct = coordinates.unique()
    length = float(distinct[-1] - distinct[0])
    gaps = distinct.diff()
    gaps = gaps[gaps > _SAME * length]
    if not len(gaps):
        return None
    intervals = int((gaps / gaps.median()).round().sum())
    position = (coordinates - distinct[0]) * (intervals / length)
    if (position - position.round()).abs().max() > _ON_NODE:
        return None
    nodes = distinct[0] + torch.arange(intervals + 1).to(distinct) * (length / intervals)
    return nodes, position.round().long()


def lattice_of(points: Tensor) -> Lattice | None:
    """Return the lattice of complex points, or None if they are scattered or few."""
    if not len(points) or (across := _axis(points.real)) is None or (up := _axis(points.imag)) is None:
        return None
    (x, column), (y, row) = across, up
    node = row * len(x) + column
    if min(len(x), len(y)) < _FEWEST_NODES or len(node.unique()) < _LEAST_FILLED * len(x) * len(y):
        return None
    return Lattice(x, y, node)


def lattice_sum(points: ArrayLike, values: ArrayLike) -> float | None:
    """Return the integral of real values over the plane of their points, if those lie on a lattice."""
    points, values = (torch.tensor(np.ravel(part)) for part in (points, values.real))
    known = points.isfinite() & values.isfinite()
    if (lattice := lattice_of(points[known])) is None:
        return None
    return float(filled(lattice.means(values[known])).sum()) * math.prod(lattice.steps)


def filled(matrix: Tensor) -> Tensor:
    """Return the matrix with its NaN replaced by values that keep its spectrum sparse.

    The strongest Fourier components are found first, from the measured nodes, and then ever weaker ones
    (projection onto convex sets). Unlike a spline this follows fringes. Beyond the measured area it gives 0.
    """
    missing = matrix.isnan()
    if not missing.any():
        return matrix
    near = max_pool2d((~missing).to(matrix)[None], 5, 1, 2)[0]
    current = matrix.nan_to_num(0.0)
    strongest = torch.fft.rfft2(current).abs().square().max()
    for step in range(1, _FILLING_STEPS + 1):
        spectrum = torch.fft.rfft2(current)
        power = spectrum.abs().square().clamp(min=torch.finfo(matrix.dtype).tiny)
        # Most components are noise, of which 6% pass four times the median. The last quarter of the steps
        # stay there.
        floor = 4 * power.median()
        threshold = floor * (strongest / floor) ** max(0.0, 1 - step / (0.75 * _FILLING_STEPS))
        kept = spectrum * (1 - threshold / power).clamp(min=0)
        current = torch.where(missing, near * torch.fft.irfft2(kept, matrix.shape), matrix)
    return current
