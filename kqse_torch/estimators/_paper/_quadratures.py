"""Quadratures by setting or phase bin, as the paper's estimator reads them."""

import math

import torch
from torch import Tensor

from ..._core import InputError, warn
from ..._numerics import cis
from ...data import SIGNIFICANT, Data, HomodyneData, HomodyneRecord, SymplecticData
from ...measurements import coherence, seen_characteristic
from ...states import GridState, in_blocks
from ._grid import DEFAULT_POINTS, DEFAULT_RADIUS, Grid, GridSamples

# In bins: a phase that sits on a bin's lower edge belongs to that bin, however it was rounded.
_EDGE = 1e-4
# More distinct phases than this count as a scan.
_MOST_FIXED_PHASES = 180


def _loss_gain(t: Tensor, efficiency: float) -> Tensor:
    return ((1 - efficiency) * t**2 / (4 * efficiency)).clamp(max=300).exp()


class Groups(GridSamples):
    """`values[group, i]` was seen `weights[group, i]` times. Node k reads its group at the radius `t[k]`.

    Loss is undone by phi(t) = phi_measured(t / sqrt(eta)) exp((1 - eta) t^2 / (4 eta)).
    """

    def __init__(
        self, grid: Grid, values: Tensor, weights: Tensor, group: Tensor, t: Tensor, record: HomodyneRecord
    ) -> None:
        self._efficiency = efficiency = record.efficiency
        self._phase_noise = record.phase_noise
        self.grid = grid
        self.group = group
        self._values = values
        self._weights = weights
        self.waves = t[:, None] / math.sqrt(efficiency)
        self.radii = self.waves[:, 0].abs()
        self.gain = _loss_gain(t, efficiency)
        self.sizes = weights.sum(1)[group]

    def samples(self, group: int) -> tuple[Tensor, Tensor]:
        return self._values[group, :, None], self._weights[group]

    def empirical(self, kappa: float) -> Tensor:
        def block(group: Tensor, t: Tensor) -> Tensor:
            return (cis(t[:, None] * self._values[group]) * self._weights[group]).sum(1)

        return in_blocks(block, 4 * self._values.shape[1], self.group, self.waves[:, 0] / kappa) / self.sizes

    def deviations(self) -> Tensor:
        n = self._weights.sum(1)
        centred = self._values - ((self._values * self._weights).sum(1) / n)[:, None]
        return ((centred**2 * self._weights).sum(1) / (n - 1).clamp(min=1)).sqrt()[self.group]

    def state(self, phi: Tensor) -> GridState:
        """Undo the phase noise in those harmonics that the phase bins resolve, where they stand out."""
        seen = self.grid.state(phi)
        if not 0 < self._phase_noise < math.inf:
            return seen
        bins = len(self._values)
        r = torch.linspace(0, self.grid.radius, 4 * self.grid.points, dtype=torch.float64, device=phi.device)
        m = torch.arange(1, bins).to(r)[:, None]
        angles = torch.arange(4 * bins).to(r) * (math.pi / (2 * bins))
        harmonics = cis(-m * angles) @ seen_characteristic(seen, r, angles, 0.0) / len(angles)
        noise = _loss_gain(r, self._efficiency) / math.sqrt(float(self._weights.sum()))
        damping = coherence(m, self._phase_noise)
        # No harmonic of phi exceeds 1, so one that would is noise.
        restored = (harmonics.abs() > SIGNIFICANT * noise) & (harmonics.abs() < damping)
        missing = torch.where(restored, harmonics / damping - harmonics, 0)

        mu, nu = self.grid.nodes(phi.device)
        nearest = (torch.hypot(mu, nu) / r[1]).round().long()
        theta = torch.atan2(nu, mu)
        added = sum(row[nearest.clamp(max=len(r) - 1)] * cis(k * theta) for k, row in enumerate(missing, 1))
        # `Grid.state` takes the Hermitian part, which supplies the negative orders and halves the sum.
        return self.grid.state(phi + 2 * added * (nearest < len(r)))


def _own_grid(mu: Tensor, nu: Tensor) -> tuple[Grid, Tensor] | None:
    """Return the centred square grid that the settings form, and the setting at each of its nodes."""
    points = math.isqrt(len(mu))
    if points < 2 or points**2 != len(mu) or mu.max() <= 0:
        return None
    grid = Grid(float(mu.max()) * points / (points - 1), points)
    step = 2 * grid.radius / points
    column, row = ((axis / step + (points - 1) / 2).round().long() for axis in (mu, nu))
    order = (row * points + column).argsort()
    mu_nodes, nu_nodes = grid.nodes(mu.device)
    misfit = torch.hypot(mu[order] - mu_nodes, nu[order] - nu_nodes).max()
    return (grid, order) if misfit < 1e-4 * step else None


def _phase_bin(theta: Tensor, bins: int) -> tuple[Tensor, Tensor]:
    """Return each phase's bin after folding to [0, pi), and the sign that folding gives the quadrature."""
    index = (theta * (bins / math.pi) + _EDGE).floor().long() % (2 * bins)
    return index % bins, 1 - 2 * (index // bins)


def _default_bins(theta: Tensor, histogram: HomodyneRecord) -> int:
    """One bin for each fixed phase; for a scan, as many as give the paper's 20 for its 14,153 samples."""
    bins = len(_phase_bin(histogram.phases + math.pi / 1440, 720)[0].unique())
    if bins > _MOST_FIXED_PHASES:
        bins = min(max(round(math.sqrt(histogram.total) / 6), 4), _MOST_FIXED_PHASES)
    while bins > 1 and _phase_bin(theta, bins)[0].bincount(minlength=bins).min() == 0:
        bins -= 1
    return bins


def _by_phase(
    x: Tensor, weights: Tensor | None, theta: Tensor, histogram: HomodyneRecord, grid: Grid, bins: int | None
) -> Groups:
    """Cut quadratures, each seen `weights` times or once, into equal phase bins on [0, pi)."""
    if histogram.averaged:
        # Every phase has the same even density, so each sample counts at x and at -x.
        weights = None if weights is None else weights.repeat(2)
        x = torch.cat([x, -x])
        theta = torch.zeros_like(x)
        bins = 1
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
    return Groups(grid, values, counts, group, direction * torch.hypot(mu, nu), histogram)


def _by_setting(data: SymplecticData, record: HomodyneRecord, grid: Grid, phase_bins: int | None) -> Groups:
    """Settings that form a centred square grid bring that grid with them."""
    radius, phase, informative = data._polar_settings()
    x = torch.where(informative[:, None], data.x / radius[:, None], 0)
    kept = x.abs() < record.fence
    own = _own_grid(data.mu, data.nu)
    if own is None:
        warn("The settings do not form a centred square grid, so they are pooled by phase as homodyne data.")
        kept &= informative[:, None]
        return _by_phase(x[kept], None, phase[:, None].expand_as(x)[kept], record, grid, phase_bins)
    used, order = own
    same = grid.points == used.points and math.isclose(grid.radius, used.radius, rel_tol=1e-5)
    if grid != (DEFAULT_RADIUS, DEFAULT_POINTS) and not same:
        warn(f"The data's own grid is used: radius {used.radius:g} and {used.points} points, not {grid}.")
    return Groups(used, torch.where(kept, x, 0), kept.to(x), order, radius[order], record)


def quadratures_on_grid(data: Data, record: HomodyneRecord, grid: Grid, phase_bins: int | None) -> Groups:
    """Read the single samples where the data has them, and otherwise the centres of the record's bins."""
    if isinstance(data, SymplecticData):
        return _by_setting(data, record, grid, phase_bins)
    if isinstance(data, HomodyneData):
        kept = data.x.abs() < record.fence
        return _by_phase(data.x[kept], None, data._theta[kept].double(), record, grid, phase_bins)
    rows, bins = record.counts.nonzero().T
    groups = _by_phase(
        record.centres[bins], record.counts[rows, bins], record.phases[rows], record, grid, phase_bins
    )
    # Bins multiply phi by a sinc, which is undone as far as they resolve the node's wave.
    groups.gain = groups.gain / torch.sinc((groups.radii * (record.width / math.tau)).clamp(max=0.5))
    return groups
