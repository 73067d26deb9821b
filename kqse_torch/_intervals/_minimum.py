"""Where to put the witnesses for the minimum of W. All points are q' + i p' in the basis's frame."""

import math

import torch
from torch import Tensor
from torch.nn.functional import interpolate, max_pool2d

from .._numerics import hermite
from .._witnesses import Fold
from ..data import Record
from ..states import FockSeries
from ._operators import wigner_operators

# Points on each axis: for W, about ten on the finest fringe, and for its error, which is smooth.
_FINE, _COARSE = 241, 15
# The valleys that are followed up, in each round.
_VALLEYS = 4
# The rough error can be far too small where the detector hides fringes, so it is also tried at these sizes.
_DOUBTS = (1, 4, 30)


def _plane(axis: Tensor) -> Tensor:
    return torch.complex(*torch.meshgrid(axis, axis, indexing="xy"))


class Landscape:
    """W of the folds' pilots on a grid over the levels in use, with a rough error at each point."""

    def __init__(self, record: Record, used: int, folds: list[Fold]) -> None:
        self._record = record
        self._folds = folds
        self._dim = folds[0].cells.dim
        pilots = torch.stack([fold.pilot for fold in folds])
        # The highest level in use turns at this radius, and one unit further its W has all but vanished.
        radius = math.sqrt(2 * used + 1) + 1
        axis = torch.linspace(-radius, radius, _FINE, dtype=torch.float64, device=pilots.device)
        self._part = (..., slice(None), slice(None))
        if not record.resolved(torch.ones_like(pilots)).triu(1).any():
            # W is round, so its valleys are rings, and one ray crosses each of them once.
            self._part = (..., slice(_FINE // 2, _FINE // 2 + 1), slice(_FINE // 2, None))
        self._points = _plane(axis)[self._part]
        self._series = FockSeries(self._dim, axis.device)
        self._hermite = hermite(math.sqrt(2) * axis, self._series.terms)
        self._values = self._wigner(pilots)
        coarse = self._operators(
            _plane(torch.linspace(-radius, radius, _COARSE, dtype=axis.dtype, device=axis.device)).flatten()
        )
        spreads = torch.stack([fold.search.spread(coarse) for fold in folds]).unflatten(1, (_COARSE, -1))
        self._errors = interpolate(spreads[None], _FINE, mode="bilinear", align_corners=True)[0][self._part]

    def _operators(self, points: Tensor) -> Tensor:
        return self._record.resolved(wigner_operators(points, self._dim))

    def _wigner(self, states: Tensor) -> Tensor:
        """Return W[K, p, q] on the grid."""
        return (self._hermite.T @ self._series.coefficients(states).mT @ self._hermite)[self._part]

    def _valleys(self, heights: Tensor) -> Tensor:
        lowest = heights == -max_pool2d(-heights[None], 3, 1, 1)[0]
        return self._points[lowest][heights[lowest].argsort()[:_VALLEYS]]

    def surest(self) -> Tensor:
        """Return for each fold the point that its own pilot makes most surely negative."""
        return self._points.flatten()[(self._values + self._errors).flatten(1).argmin(1)]

    def lowest(self, z: float) -> Tensor:
        """Return the points where W may be lowest.

        The states that the data allows are pushed down at a first set of points. Their own valleys are the
        answer. Both pilots choose, which favours points where the noise is negative and only lowers a bound.
        """
        values = self._values.mean(0)
        probes = torch.cat([self._valleys(values - doubt * z * self._errors.mean(0)) for doubt in _DOUBTS])
        operators = self._operators(probes)
        states = torch.stack([fold.search.least_states(operators, z) for fold in self._folds]).mean(0)
        return torch.cat([self._valleys(self._wigner(states).amin(0)), self._valleys(values)[:1]])
