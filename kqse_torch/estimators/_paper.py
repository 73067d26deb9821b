"""Kernel quantum state estimation exactly as in Orlov and Markovich."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from .._core import InputError
from .._measurement import Plane
from .._numerics import checks
from ..data import Data
from ..data._histograms import Histogram, PlaneHistogram
from ..data._moments import Moments, detected_moments, measured_moments
from ..diagnostics._screening import screened
from ..states import State
from . import _bandwidth
from ._paper_grid import (
    DEFAULT_POINTS,
    DEFAULT_RADIUS,
    Grid,
    Groups,
    group_samples,
    loss_gain,
    plane_gain,
    within_noise,
)

# A million nodes, each reading thousands of samples.
MAX_POINTS = 1025


class _Measured(NamedTuple):
    """At each node: phi = `empirical * gain`, from `n` samples with this deviation, read at radius `r`."""

    grid: Grid
    empirical: Tensor
    gain: Tensor
    r: Tensor
    n: Tensor
    deviation: Tensor


@dataclass(frozen=True)
class PaperKQSE:
    """The empirical characteristic function on a square grid, times a Gaussian kernel's.

    The result is Hermitian and normalised, but need not be positive.

    Args:
        radius: Half the window's width in mu and nu.
        points: Nodes on each axis. Symplectic data on a centred square grid brings its own grid.
        phase_bins: Equal bins on [0, pi) for homodyne data; by default, one for each fixed phase.
        bandwidth: "plug-in"; the true `State`, for the oracle; a fixed number; or `None`, for no kernel.
        kappa: Undo noise of the form Z = kappa X + (1 - kappa) N(0, 1).
        pilot_floor: The least |phi| that the plug-in rule assumes. The paper's kitten experiment uses 0.
    """

    radius: float = DEFAULT_RADIUS
    points: int = DEFAULT_POINTS
    phase_bins: int | None = None
    bandwidth: str | State | float | None = "plug-in"
    kappa: float = 1.0
    _: KW_ONLY
    pilot_floor: float = 0.03

    def __post_init__(self) -> None:
        self._grid()
        checks.positive("kappa", self.kappa, 1)
        checks.scalar("pilot_floor", self.pilot_floor, 0, 1)
        if self.phase_bins is not None:
            object.__setattr__(self, "phase_bins", checks.integer("phase_bins", self.phase_bins, 1, 3600))
        if isinstance(self.bandwidth, str):
            if self.bandwidth not in ("plug-in", "none"):
                raise InputError(
                    'bandwidth must be "plug-in", the true State (for the oracle), a number or None, '
                    f"but it is {self.bandwidth!r}."
                )
        elif not isinstance(self.bandwidth, State | None):
            checks.scalar("bandwidth", self.bandwidth, 0)

    def _grid(self) -> Grid:
        return Grid(
            checks.positive("radius", self.radius, 100), checks.integer("points", self.points, 2, MAX_POINTS)
        )

    def settings(self) -> tuple[Tensor, Tensor]:
        """Return mu and nu at every node of the grid, for `simulate.symplectic`."""
        return self._grid().nodes(torch.device("cpu"))

    @torch.no_grad()
    def fit(self, data: Data) -> State:
        """Estimate the state from homodyne, symplectic or heterodyne data."""
        histogram, _ = screened(data, self._moments_before_noise)
        if isinstance(histogram, PlaneHistogram):
            measured = self._heterodyne(histogram)
        else:
            groups = group_samples(data, histogram, self._grid(), self.phase_bins)
            measured = self._homodyne(groups, histogram.efficiency)
        gain = measured.gain * (((1 - self.kappa) * measured.r) ** 2 / 2).clamp(max=300).exp()
        return measured.grid.state(measured.empirical * self._kernel(measured, gain) * gain)

    def _moments_before_noise(self, histogram: Histogram) -> Moments:
        """Return the moments of X: those of Z can lie below the vacuum's with nothing wrong in the units."""
        moments, kappa = detected_moments(histogram), float(self.kappa)
        if kappa == 1:
            return moments
        noisy = measured_moments(histogram).shape
        shape = moments.shape - noisy + (noisy - [(1 - kappa) ** 2, 0, 0]) / kappa**2
        return moments._replace(shape=shape, shape_error=moments.shape_error / kappa**4)

    def _homodyne(self, groups: Groups, efficiency: float) -> _Measured:
        t = groups.t / (self.kappa * math.sqrt(efficiency))
        n, deviation = groups.weights.sum(1)[groups.group], groups.deviations()[groups.group]
        return _Measured(
            groups.grid, groups.empirical(t), loss_gain(groups.t, efficiency), t.abs(), n, deviation
        )

    def _heterodyne(self, histogram: PlaneHistogram) -> _Measured:
        plane, grid = Plane(histogram), self._grid()
        mu, nu = grid.nodes(plane.q.device)
        a, b, c = measured_moments(histogram).shape.tolist()
        angle = 2 * torch.atan2(nu, mu)
        deviation = (a + b * angle.cos() + c * angle.sin()).clamp(min=0).sqrt()
        r = torch.hypot(mu, nu) / (self.kappa * math.sqrt(histogram.efficiency))
        gain = plane_gain(plane, mu, nu)
        empirical = plane.empirical(mu / self.kappa, nu / self.kappa)
        return _Measured(grid, empirical, gain, r, torch.full_like(r, plane.total), deviation)

    def _kernel(self, measured: _Measured, gain: Tensor) -> Tensor:
        grid, empirical, detector_gain, r, n, deviation = measured
        if isinstance(self.bandwidth, State):
            true = self.bandwidth.characteristic(*grid.nodes(r.device))
            return _bandwidth.oracle(true.abs() / gain.abs().clamp(min=1e-100), n)
        if self.bandwidth == "plug-in":
            factor = _bandwidth.plug_in(empirical, r, n, deviation, self.pilot_floor)
            return factor * within_noise(detector_gain.abs(), n)
        return _bandwidth.fixed(0.0 if self.bandwidth in (None, "none") else float(self.bandwidth or 0), r)
