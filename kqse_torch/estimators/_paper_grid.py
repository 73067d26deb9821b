"""Which samples the paper's estimator reads at each point of its (mu, nu) grid. GMM-3 reads the same."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .._core import InputError, warn
from .._measurement import Plane
from .._numerics import cis
from ..data import Data, HomodyneData, SymplecticData
from ..data._histograms import QuadratureHistogram
from ..states import GridState, in_blocks, paper_axis

DEFAULT_RADIUS, DEFAULT_POINTS = 8.0, 41
# In bins: a phase that sits on a bin's lower edge belongs to that bin, however it was rounded.
_EDGE = 1e-4
# More distinct phases than this count as a scan.
_MOST_FIXED_PHASES = 180


class Grid(NamedTuple):
    """The paper's square grid. Flat arrays on it run over mu first, then nu."""

    radius: float
    points: int

    def nodes(self, device: torch.device) -> tuple[Tensor, Tensor]:
        axis = paper_axis(self.radius, self.points).to(device)
        return axis.repeat(self.points), axis.repeat_interleave(self.points)

    def state(self, phi: Tensor) -> GridState:
        """Make phi Hermitian and normalised, as the paper does, and wrap it."""
        phi = (phi + phi.flip(0).conj()) / 2
        if self.points % 2:
            phi[len(phi) // 2] = 1
        return GridState(phi.reshape(self.points, self.points), self.radius)


class Groups(NamedTuple):
    """Quadratures by setting or phase bin: `values[group, i]` was seen `weights[group, i]` times.

    The measured characteristic function at node k is the mean of exp(i t[k] value) over group `group[k]`.
    """

    grid: Grid
    values: Tensor
    weights: Tensor
    group: Tensor
    t: Tensor

    def empirical(self, t: Tensor) -> Tensor:
        """Return the empirical characteristic function at each node, for its own `t`."""

        def block(group: Tensor, t: Tensor) -> Tensor:
            return (cis(t[:, None] * self.values[group]) * self.weights[group]).sum(1)

        return in_blocks(block, 4 * self.values.shape[1], self.group, t) / self.weights.sum(1)[self.group]

    def deviations(self) -> Tensor:
        """Return each group's sample standard deviation."""
        n = self.weights.sum(1)
        centred = self.values - ((self.values * self.weights).sum(1) / n)[:, None]
        return ((centred**2 * self.weights).sum(1) / (n - 1).clamp(min=1)).sqrt()


def group_samples(data: Data, histogram: QuadratureHistogram, grid: Grid, phase_bins: int | None) -> Groups:
    """Group homodyne or symplectic data, leaving out the outliers that `histogram` found.

    Symplectic data on a centred square grid brings that grid with it. Accumulators give bin centres.
    """
    if isinstance(data, HomodyneData):
        kept = data.x.abs() < histogram.fence
        return _by_phase(data.x[kept], None, data.theta[kept], histogram, grid, phase_bins)
    if not isinstance(data, SymplecticData):
        rows, bins = histogram.counts.nonzero().T
        x, weights = histogram.centres[bins], histogram.counts[rows, bins]
        return _by_phase(x, weights, histogram.phases[rows], histogram, grid, phase_bins)
    radius, phase, informative = data._polar_settings()
    informative = informative[:, None]
    x = torch.where(informative, data.x / radius[:, None], 0)
    kept = x.abs() < histogram.fence
    own = _own_grid(data)
    if own is None:
        warn("The settings do not form a centred square grid, so they are pooled by phase as homodyne data.")
        theta, kept = phase[:, None].expand_as(x), kept & informative
        return _by_phase(x[kept], None, theta[kept], histogram, grid, phase_bins)
    found, order = own
    if grid != (DEFAULT_RADIUS, DEFAULT_POINTS) and not (
        grid.points == found.points and math.isclose(grid.radius, found.radius, rel_tol=1e-5)
    ):
        warn(f"The data's own grid is used: radius {found.radius:g} and {found.points} points, not {grid}.")
    return Groups(found, torch.where(kept, x, 0), kept.to(x), order, radius[order])


def _own_grid(data: SymplecticData) -> tuple[Grid, Tensor] | None:
    """Return the centred square grid that the settings form, and the setting at each of its nodes."""
    points = math.isqrt(len(data.mu))
    if points < 2 or points**2 != len(data.mu) or data.mu.max() <= 0:
        return None
    grid = Grid(float(data.mu.max()) * points / (points - 1), points)
    step = 2 * grid.radius / points
    column, row = ((axis / step + (points - 1) / 2).round().long() for axis in (data.mu, data.nu))
    order = (row * points + column).argsort()
    mu, nu = grid.nodes(data.mu.device)
    misfit = torch.hypot(data.mu[order] - mu, data.nu[order] - nu).max()
    return (grid, order) if misfit < 1e-4 * step else None


def _phase_bin(theta: Tensor, bins: int) -> tuple[Tensor, Tensor]:
    """Return each phase's bin after folding to [0, pi), and the sign that folding gives the quadrature."""
    index = (theta * (bins / math.pi) + _EDGE).floor().long() % (2 * bins)
    return index % bins, 1 - 2 * (index // bins)


def _default_bins(theta: Tensor, histogram: QuadratureHistogram) -> int:
    """One bin for each fixed phase; for a scan, as many as give the paper's 20 for its 14,153 samples."""
    bins = len(_phase_bin(histogram.phases + math.pi / 1440, 720)[0].unique())
    if bins > _MOST_FIXED_PHASES:
        bins = min(max(round(math.sqrt(histogram.total) / 6), 4), _MOST_FIXED_PHASES)
    while bins > 1 and _phase_bin(theta, bins)[0].bincount(minlength=bins).min() == 0:
        bins -= 1
    return bins


def _by_phase(
    x: Tensor,
    weights: Tensor | None,
    theta: Tensor,
    histogram: QuadratureHistogram,
    grid: Grid,
    bins: int | None,
) -> Groups:
    bins = bins or _default_bins(theta, histogram)
    index, sign = _phase_bin(theta, bins)
    sizes = index.bincount(minlength=bins)
    if sizes.min() == 0:
        raise InputError(
            f"phase_bins = {bins} leaves {int((sizes == 0).sum())} bin(s) of [0, pi) without samples. "
            "Use fewer bins, or leave phase_bins out."
        )
    index, order = index.sort(stable=True)
    place = torch.arange(len(x), device=x.device) - (sizes.cumsum(0) - sizes)[index]
    values, counts = x.new_zeros(2, bins, int(sizes.max()))
    values[index, place] = (x * sign)[order]
    counts[index, place] = 1.0 if weights is None else weights[order]
    mu, nu = grid.nodes(x.device)
    group, direction = _phase_bin(torch.atan2(nu, mu), bins)
    return Groups(grid, values, counts, group, direction * torch.hypot(mu, nu))


def loss_gain(t: Tensor, efficiency: float) -> Tensor:
    """Return the factor in phi(t) = phi_measured(t / sqrt(eta)) exp((1 - eta) t^2 / (4 eta))."""
    return ((1 - efficiency) * t**2 / (4 * efficiency)).clamp(max=300).exp()


def plane_gain(plane: Plane, mu: Tensor, nu: Tensor) -> Tensor:
    """Return the factor that takes the characteristic function of heterodyne outcomes to phi."""
    transfer = plane.transfer(mu, nu)
    return transfer.conj() / transfer.abs().square().clamp(min=1e-200)


def within_noise(gain: Tensor, n: Tensor | float) -> Tensor:
    """Mark the nodes where undoing loss or detector noise leaves phi with a standard error under 0.1.

    The paper has no rule for this. Without one, the noise in the window's corners grows as exp(r^2 / 4).
    """
    return (gain <= 2) | (gain**2 <= 0.01 * n)
