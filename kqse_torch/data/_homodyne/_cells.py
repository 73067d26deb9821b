"""The operators of homodyne cells, for witnesses.

E[m, n] = exp(i (m - n) theta) times the integral of psi_m(x) psi_n(x) k(x), where k is the chance that a
quadrature x ends in the cell. The product of wavefunctions has a finite band, so k is cut to that band and
the integral is an exact sum.
"""

import math

import numpy as np
import torch
from torch import Tensor

from ..._numerics import cis, fock_reach, hermite
from ...states import Frame, even_axis
from .._cells import Channel, DenseCells, rescaling, with_rest
from .._noise import Multinomial
from ._histogram import QuadratureHistogram
from ._rays import Pooled, Rays

# A cell is at most this wide, and at most this share of the period of the finest fringe in the levels in use.
_WIDEST, _FRINGE_SHARE = 0.2, 0.4
# Behind a lossy detector a cell grows by this share of the blur, which adds about 1% to the blur's variance.
_BLUR_SHARE = 0.4
# Phases are pooled in at least this many groups, which keeps the usual even settings apart.
_FEWEST_GROUPS = 24


def _operators(pooled: Pooled, dim: int) -> Tensor:
    """Return the packed operators [group, bin, m, n]."""
    reach = fock_reach(dim)
    r, step = pooled.rays.radii(2 * reach, reach, pooled.width)
    nodes, spacing = even_axis(reach, 4 * reach, r.device)
    sizes = pooled.counts.sum(1, True) / pooled.counts.sum()
    transfer = pooled.transfer(r) * sizes * (step * spacing * pooled.width / math.tau)
    even, odd = (
        (wave(pooled.x[:, None] * r) * transfer[:, None]) @ wave(r[:, None] * nodes)
        for wave in (torch.cos, torch.sin)
    )
    psi = hermite(nodes, dim)
    integrals = (even + odd) @ (psi[:, None] * psi).flatten(0, 1).T
    levels = torch.arange(dim, device=r.device)
    waves = cis(pooled.angles[:, None] * levels)
    lag = levels[:, None] - levels
    waves = (pooled.share.to(waves) @ waves * pooled.rays.coherence(levels))[:, lag.abs()]
    return integrals.unflatten(-1, (dim, dim)).mul_((waves.real + lag.sign() * waves.imag)[:, None])


class HomodyneCells(DenseCells):
    """Cells [group of phases, x] in `frame`, as fine as `used` levels need, and one for all the rest."""

    def __init__(self, histogram: QuadratureHistogram, dim: int, frame: Frame, used: int) -> None:
        rays = Rays.of(histogram, frame)
        fine = min(_WIDEST, _FRINGE_SHARE * math.pi / math.sqrt(2 * used + 1))
        width = math.hypot(fine, _BLUR_SHARE * math.sqrt(float(rays.noise.min())))
        pooled = rays.pooled(max(used, _FEWEST_GROUPS), max(1, round(width / rays.width)))
        counts, packed = with_rest(pooled.counts.flatten(), _operators(pooled, dim).flatten(0, 1))
        super().__init__(Multinomial(counts), packed)
        # An offset moves each group by this many cells, with the sign changed where a phase was folded.
        error = 0.0 if histogram.calibration is None else histogram.calibration.offset_error
        signs = (pooled.angles - rays.angles).cos()
        self._offsets = pooled.share @ (signs * rays.box) * (error / (histogram.width * pooled.width))

    def shifts(self, rho: Tensor) -> Tensor:
        if not self._offsets.any():
            return super().shifts(rho)
        by_group = torch.nn.functional.pad(self.predicted(rho)[:-1].reshape(len(self._offsets), -1), (1, 1))
        moved = (by_group[:, :-2] - by_group[:, 2:]) * (self._offsets[:, None] / 2)
        return torch.cat([moved.flatten(), -moved.sum()[None]])[None]


def quadrature_channels(histogram: QuadratureHistogram) -> list[Channel]:
    """Return the error of the scale that a vacuum record gave."""
    if histogram.calibration is None:
        return []
    noise = (1 - histogram.efficiency) / (2 * histogram.efficiency)
    return [rescaling(histogram.calibration.scale_error, noise * np.eye(2))]
