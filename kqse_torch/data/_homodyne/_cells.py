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
from .._cells import Cells, Channel, counts_with_rest, pack, rescaling
from .._model import hermitian
from ._histogram import QuadratureHistogram
from ._rays import Pooled, Rays

# A cell is at most this wide, and at most this share of the period of the finest fringe in the levels in use.
_WIDEST, _FRINGE_SHARE = 0.2, 0.4
# Behind a lossy detector a cell grows by this share of the blur, which adds about 1% to the blur's variance.
_BLUR_SHARE = 0.4
# Phases are pooled in at least this many groups, which keeps the usual even settings apart.
_FEWEST_GROUPS = 24


def _integrals(pooled: Pooled, dim: int) -> Tensor:
    """Return the integrals as [group, bin, (m, n)], or with one group where all have the same blur."""
    reach = fock_reach(dim)
    r, step = pooled.rays.radii(2 * reach, reach, pooled.width)
    nodes, spacing = even_axis(reach, 4 * reach, r.device)
    transfer = pooled.transfer(r) * (step * spacing * pooled.width / math.tau)
    if torch.allclose(transfer, transfer[:1], rtol=0, atol=1e-14):
        transfer = transfer[:1]
    even, odd = (
        (wave(pooled.x[:, None] * r) * transfer[:, None]) @ wave(r[:, None] * nodes)
        for wave in (torch.cos, torch.sin)
    )
    psi = hermite(nodes, dim)
    return (even + odd) @ (psi[:, None] * psi).flatten(0, 1).T


def _phase_factors(pooled: Pooled, dim: int) -> Tensor:
    """Return [group, (m, n)]: the packed mean of exp(i (m - n) theta), times the group's share of samples."""
    levels = torch.arange(dim, device=pooled.angles.device)
    waves = cis(pooled.angles[:, None] * levels)
    waves = pooled.share.to(waves) @ waves * pooled.rays.coherence(levels)
    lag = (levels[:, None] - levels).flatten()
    waves = waves[:, lag.abs()] * (pooled.counts.sum(1, True) / pooled.counts.sum())
    return waves.real + lag.sign() * waves.imag


class HomodyneCells(Cells):
    """Cells [group of phases, x] in `frame`, as fine as `used` levels need, and one for all the rest."""

    def __init__(self, histogram: QuadratureHistogram, dim: int, frame: Frame, used: int) -> None:
        rays = Rays.of(histogram, frame)
        fine = min(_WIDEST, _FRINGE_SHARE * math.pi / math.sqrt(2 * used + 1))
        width = math.hypot(fine, _BLUR_SHARE * math.sqrt(float(rays.noise.min())))
        pooled = rays.pooled(max(used, _FEWEST_GROUPS), max(1, round(width / rays.width)))
        super().__init__(counts_with_rest(pooled.counts), dim)
        self._integrals = _integrals(pooled, dim)
        self._factors = _phase_factors(pooled, dim)
        self._rest = torch.eye(dim).to(self._factors).flatten() - (
            self._integrals.sum(1) * self._factors
        ).sum(0)
        # An offset moves each group by this many cells, with the sign changed where a phase was folded.
        error = 0.0 if histogram.calibration is None else histogram.calibration.offset_error
        signs = (pooled.angles - rays.angles).cos()
        self._offsets = pooled.share @ (signs * rays.box) * (error / (histogram.width * pooled.width))

    def predicted(self, rho: Tensor) -> Tensor:
        packed = pack(rho).flatten(-2)
        bins = torch.einsum("...gk,gbk->...gb", packed[..., None, :] * self._factors, self._integrals)
        return torch.cat([bins.flatten(-2), packed @ self._rest[:, None]], -1)

    def adjoint(self, scores: Tensor) -> Tensor:
        bins = scores[:, :-1].unflatten(1, (len(self._factors), -1))
        packed = (torch.einsum("sgb,gbk->sgk", bins, self._integrals) * self._factors).sum(1)
        return hermitian((packed + scores[:, -1:] * self._rest).unflatten(1, (self.dim, self.dim)))

    def operators(self) -> Tensor:
        bins = (self._integrals * self._factors[:, None]).flatten(0, 1)
        return torch.cat([bins, self._rest[None]]).unflatten(1, (self.dim, self.dim))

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
