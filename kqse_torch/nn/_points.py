"""Values at points, on a grid or scattered: phi comes from their least-squares Hermitian matrix.

With the packed operators as the rows of D = U sqrt(s) V^T, that matrix has the coordinates U^T y / sqrt(s)
along V. A direction that the points hardly see, as outside their window, stays at the pilot's: it counts by

    f = 1 - exp(-s / least).
"""

from typing import Any

import torch
from torch import Tensor
from torch.linalg import vecdot

from .._core import MAX_OPERATOR_ENTRIES, InputError
from .._numerics import hermitian, pack
from ..estimators import OPAQUE, Harmonics, power_of, projected
from ..measurements import DenseTable
from ..states import FockBasis, fock_moments
from ._reader import Grid, Likelihood, Moments, Reader, Reading, recentred

# The decomposition takes dim^6 operations, which here is some ten seconds.
MOST_LEVELS = 64
# `least` is where a coordinate's noise is twice its usual size in a state, 1 / dim. It stays under this share
# of the usual s, which the points then see without bias.
_LEAST_SHARE = 1 / 6
# The share of the state's weight that may lie outside the points' window, beyond its noise.
_OUTSIDE = 0.05


class PointReader(Reader):
    def __init__(self, measurement: Any, grid: Grid) -> None:
        super().__init__(measurement, grid)
        dim, points = grid.dim, measurement.points
        if dim > MOST_LEVELS or len(points) * dim**2 > MAX_OPERATOR_ENTRIES:
            raise InputError(
                f"For points the layer takes up to {MOST_LEVELS} levels, and the values times dim^2 up to "
                f"{MAX_OPERATOR_ENTRIES:,}, but here are {len(points):,} values and dim = {dim}. Use fewer."
            )
        packed = measurement._packed(FockBasis.of(dim))
        self._table = DenseTable(packed)
        design = packed.flatten(1)
        strengths, self._axes = torch.linalg.eigh(design.T @ design)
        self._strengths = strengths.clamp(min=OPAQUE * float(strengths[-1]))
        self._usual = strengths.square().sum() / strengths.sum()
        self._rows = design @ self._axes
        self._squares = self._rows.square()
        # [direction, (m, r)]: the power of each direction's harmonics.
        self._profiles = power_of(grid.table.harmonics(self._matrix(self._axes.T))).flatten(1)

    def _matrix(self, packed: Tensor) -> Tensor:
        return hermitian(packed.unflatten(-1, (self.grid.dim, -1)))

    def _variance(self, measurement: Any, mean: Tensor, shots: Tensor) -> Tensor:
        """Return that of each value, over the contrast. A mean counts as half a shot from its outcomes."""
        low, high = measurement.outcomes
        spread = ((high - mean) * (mean - low)).clamp(min=0) + (high - low) ** 2 / (2 * shots + 2)
        return spread / (shots.clamp(min=1) * measurement.contrast.to(mean).square())

    def _ideal(self, measurement: Any, values: Tensor) -> Tensor:
        return (values - measurement.offset.to(values)) / measurement.contrast.to(values)

    def _gain(self, variance: Tensor, measured: Tensor) -> tuple[Tensor, Tensor]:
        """Return the values' mean variance [..., 1], and f / s as [..., direction]."""
        typical = variance.sum(-1, True) / measured.sum(-1, True)
        least = 1 / (4 / (typical * self.grid.dim**2) + 1 / (_LEAST_SHARE * self._usual))
        return typical, -(-self._strengths / least).expm1() / self._strengths

    def read(self, measurement: Any, values: Tensor, shots: Tensor) -> Reading:
        grid, measured = self.grid, shots > 0
        variance = self._variance(measurement, values, shots) * measured
        typical, gain = self._gain(variance, measured)
        ideal = self._ideal(measurement, values)

        def change(left: Tensor) -> Tensor:
            return self._matrix((left * measured) @ self._rows * gain @ self._axes.T)

        noise = typical[..., 0] / self._usual
        rough = projected(change(ideal), grid.dim * noise.sqrt())
        pilot = Moments(*fock_moments(rough)).pilot(noise * grid.dim, noise * grid.dim**2)
        known = pilot.harmonics(grid)
        matrix = grid.table.matrix(known)
        fitted = matrix + change(ideal - pack(matrix).flatten(-2) @ self._axes @ self._rows.T)
        noise = ((variance @ self._squares * gain**2) @ self._profiles).unflatten(-1, (grid.dim, -1))
        noise = noise + 1e-3 * noise.amax((-2, -1), True) * OPAQUE**0.5
        plain = grid.table.harmonics(fitted) - known
        centred = grid.harmonics(
            *recentred(grid.on_rays(plain, grid.angles), grid.wave(pilot.mean, grid.angles))
        )
        residuals = Harmonics(plain, noise), Harmonics(centred, noise)
        return Reading(pilot, pilot.mean, residuals, torch.ones_like(grid.r))

    def likelihood(self, measurement: Any, values: Tensor, shots: Tensor, rho: Tensor) -> Likelihood:
        """Least squares, with the variances of the first estimate. The values' own would bias them."""
        start = self._table.predicted(rho)
        mean = measurement.contrast.to(start) * start + measurement.offset.to(start)
        precision = (shots > 0) / self._variance(measurement, mean, shots)
        ideal = self._ideal(measurement, values)

        def score(predicted: Tensor) -> tuple[Tensor, Tensor]:
            gradient = (ideal - predicted) * precision
            return vecdot(gradient, predicted - ideal).detach() / 2, gradient

        return Likelihood(self._table, score, 1 / (precision @ self._squares).amax(-1))

    def doubts(self, measurement: Any, values: Tensor, shots: Tensor, pilot: Moments) -> dict[str, Tensor]:
        measured = shots > 0
        variance = self._variance(measurement, values, shots) * measured
        traces = self._axes[:: self.grid.dim + 1].sum(0)
        # What each value adds to the trace of the least-squares matrix.
        shares = (self._gain(variance, measured)[1] * traces) @ self._rows.T * measured
        missing = 1 - vecdot(shares, self._ideal(measurement, values))
        cut_off = missing > _OUTSIDE + 4 * vecdot(shares.square(), variance).sqrt()
        return {
            "some points have no value, and stay at a Gaussian state's. Leave them out.": ~measured.all(-1),
            "the points miss some of the state. Check their window, dim, the contrast and offset.": cut_off,
        }
