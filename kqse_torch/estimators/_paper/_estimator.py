"""Kernel quantum state estimation exactly as in Orlov and Markovich."""

from dataclasses import KW_ONLY, dataclass

import torch
from torch import Tensor

from ..._core import InputError
from ..._numerics import checks, untracked
from ...data import (
    Data,
    Finding,
    HeterodyneRecord,
    Histogram,
    HomodyneRecord,
    Record,
    prepared,
    record_of,
    screened,
)
from ...states import State
from ._bandwidth import fixed_kernel, oracle_kernel, plug_in_kernel
from ._grid import DEFAULT_POINTS, DEFAULT_RADIUS, Grid, GridSamples, within_noise
from ._outcomes import PlaneSamples
from ._quadratures import quadratures_on_grid

# A million nodes, each reading thousands of samples.
MAX_POINTS = 1025


def on_grid(data: Data, grid: Grid, phase_bins: int | None) -> GridSamples:
    """Return the samples that are read at each node, refusing data that has none."""
    record = record_of(data)
    if isinstance(record, HomodyneRecord):
        return quadratures_on_grid(data, record, grid, phase_bins)
    if isinstance(record, HeterodyneRecord):
        return PlaneSamples(record, grid)
    if record.modes > 1:
        raise InputError("This method takes one mode, but this data has 2. Use KQSE or MaxLik.")
    raise InputError(
        f"This method needs quadrature samples, which {record!r} does not hold. Use KQSE or MaxLik."
    )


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

    @untracked
    def fit(self, data: Data) -> State:
        """Estimate the state from homodyne, symplectic or heterodyne data."""
        data = prepared(data)
        screened(data, self._screen)
        samples = on_grid(data, self._grid(), self.phase_bins)
        empirical = samples.empirical(self.kappa)
        r = samples.radii / self.kappa
        gain = samples.gain * (((1 - self.kappa) * r) ** 2 / 2).clamp(max=300).exp()
        return samples.state(empirical * self._kernel(samples, empirical, r, gain) * gain)

    def _screen(self, record: Record) -> list[Finding]:
        """Judge the moments of X: those of Z can lie below the vacuum's with nothing wrong in the units."""
        kappa = float(self.kappa)
        if kappa == 1 or not isinstance(record, Histogram):
            return record.screen()
        moments = record.moments
        noisy = record.outcome_moments.shape
        shape = moments.shape - noisy + (noisy - [(1 - kappa) ** 2, 0, 0]) / kappa**2
        return record.screen(moments._replace(shape=shape, shape_error=moments.shape_error / kappa**4))

    def _kernel(self, samples: GridSamples, empirical: Tensor, r: Tensor, gain: Tensor) -> Tensor:
        """Return the kernel's factor at each node, where phi = `empirical * gain` was read at radius `r`."""
        n = samples.sizes
        if isinstance(self.bandwidth, State):
            true = self.bandwidth.characteristic(*samples.grid.nodes(r.device))
            return oracle_kernel(true.abs() / gain.abs().clamp(min=1e-100), n)
        if self.bandwidth == "plug-in":
            factor = plug_in_kernel(empirical, r, n, samples.deviations(), self.pilot_floor)
            return factor * within_noise(samples.gain.abs(), n)
        return fixed_kernel(0.0 if self.bandwidth in (None, "none") else float(self.bandwidth or 0), r)
