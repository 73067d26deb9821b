"""Heterodyne outcomes as the paper's estimator reads them: every node reads them all."""

import math

import torch
from torch import Tensor

from ...data import HeterodyneRecord, Plane
from ._grid import Grid, GridSamples


class PlaneSamples(GridSamples):
    """One group of outcomes (q, p), in the units of the state before the loss."""

    def __init__(self, histogram: HeterodyneRecord, grid: Grid) -> None:
        self._plane = Plane(histogram)
        self._shape = histogram.outcome_moments.shape.tolist()
        mu, nu = grid.nodes(histogram.device)
        transfer = self._plane.transfer(mu, nu)
        self.grid = grid
        self.group = torch.zeros_like(mu, dtype=torch.int64)
        self.waves = torch.stack([mu, nu], 1)
        self.radii = torch.hypot(mu, nu) / math.sqrt(histogram.efficiency)
        self.gain = transfer.conj() / transfer.abs().square().clamp(min=1e-200)
        self.sizes = torch.full_like(mu, histogram.total)

    def samples(self, group: int) -> tuple[Tensor, Tensor]:
        return torch.cartesian_prod(self._plane.p, self._plane.q).flip(1), self._plane.counts.reshape(-1)

    def empirical(self, kappa: float) -> Tensor:
        return self._plane.empirical(*(self.waves.T / kappa))

    def deviations(self) -> Tensor:
        a, b, c = self._shape
        angle = 2 * torch.atan2(self.waves[:, 1], self.waves[:, 0])
        return (a + b * angle.cos() + c * angle.sin()).clamp(min=0).sqrt()
