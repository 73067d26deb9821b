"""The two classical linear methods for quadratures: pattern functions, and filtered back-projection.

Both are sample means, and both follow from the harmonics of the characteristic function,

    phi(r, theta) = sum_m c_m(r) exp(i m theta),      c_(-m) = (-1)^m conj(c_m),
    c_m(r) = mean of exp(-i m theta) [cos(r x) for even m, i sin(r x) for odd m] / T_m(r),

over the samples (x, theta), weighted so that the phases count as even. T_m undoes the detector's loss, its
phase noise and the bins.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from kqse_torch._core import InputError, warn
from kqse_torch._numerics import checks, cis, diagonal_table, fock_reach, powers_of_i, radial_rule, untracked
from kqse_torch.data import Data, HomodyneRecord, Rays, screened
from kqse_torch.measurements import coherence
from kqse_torch.states import GridState, MatrixState, State, paper_axis

# Pattern functions of more levels would need tables of over 1 GB.
_MAX_DIMENSION = 256
# Points on a side of the back-projection's grid of phi.
_MAX_POINTS = 1025
# The back-projection leaves out harmonics that phase noise has damped below this; they would be all noise.
_FAINTEST = 0.1
# Phases are pooled in at least this many ranges to find their weights, which keeps usual settings apart.
_FEWEST_RANGES = 48
# Radii whose waves are held at once.
_BLOCK = 2048


def _quadratures(method: str, data: Data) -> HomodyneRecord:
    record = screened(data)
    if not isinstance(record, HomodyneRecord):
        raise InputError(
            f"{method} needs homodyne or symplectic samples of one mode, but this is {data!r}. "
            "Use KQSE or MaxLik."
        )
    return record


class _Harmonics:
    """c_m(r) for m from 0 to under `orders`, or to as many as the phases resolve.

    Attributes:
        reach: The largest |x| before the loss.
        band: The largest r that the bins resolve.
        phases: How many distinct phases there are on half a turn, as far as these orders can tell.
    """

    def __init__(self, record: HomodyneRecord, orders: int) -> None:
        self._rays = rays = Rays.of(record)
        self.reach, self.band = _reach(record), math.pi / rays.width
        weights, self.phases = _even_weights(rays.angles, rays.counts.sum(1), max(2 * orders, _FEWEST_RANGES))
        # K phases give the harmonics up to K. Higher ones are aliases of those, and K is its own alias.
        self.m = torch.arange(1 if record.averaged else min(orders, self.phases + 1), device=record.device)
        self._gain = 1 / coherence(self.m, record.phase_noise) / (1 + (self.m == self.phases))
        # [m, x]
        self._sums = (
            (cis(-self.m[:, None] * rays.angles) * weights) @ (rays.counts + 0j) * self._gain[:, None]
        )
        self._variance = weights.square() @ rays.counts.sum(1) / 2

    def __call__(self, r: Tensor) -> Tensor:
        """Return c[m, r]."""
        blocks = []
        for part in r.split(_BLOCK):
            phase = self._rays.x[:, None] * part
            even, odd = self._sums @ (phase.cos() + 0j), self._sums @ (1j * phase.sin())
            blocks.append(torch.where(self.m[:, None] % 2 == 0, even, odd) / self._rays.transfer(part))
        return torch.cat(blocks, 1)

    def variance(self, r: Tensor) -> Tensor:
        """Return that of c[m, r], where phi is small."""
        return self._variance * (self._gain[:, None] / self._rays.transfer(r)).square()


def _reach(record: HomodyneRecord) -> float:
    return float(record.centres[record.counts.sum(0) > 0].abs().max()) / math.sqrt(record.efficiency)


def _even_weights(angles: Tensor, samples: Tensor, ranges: int) -> tuple[Tensor, int]:
    """Return the weight of one sample of each row, and how many of the `ranges` of half a turn have samples.

    The samples of one range share the arc that is nearer to their mean phase than to any other range's.
    """
    place = (angles * (ranges / math.pi) + 0.5) % ranges
    _, group = place.long().unique(return_inverse=True)
    sizes = group.bincount(samples)
    centres = group.bincount(samples * place) / sizes
    gaps = torch.cat([centres, centres[:1] + ranges]).diff()
    return ((gaps + gaps.roll(1)) / (2 * ranges * sizes))[group], len(sizes)


@dataclass(frozen=True)
class PatternFunctions:
    """Each element of the Fock matrix as a sample mean (D'Ariano, Leonhardt and Paul 1995).

        rho[n, n + m] = (-i)^m int_0^inf r dr l_n^m(r) c_m(r),

    with the Laguerre functions l. For one sample, that integral is the pattern function of x times
    exp(-i m theta). It exists for efficiencies over 1/2. The result is Hermitian, but need be neither
    positive nor normalised.

    Args:
        dim: The Fock levels to estimate. An element does not depend on it, given enough even phases.

    >>> import baselines, kqse_torch as kq
    >>> data = kq.simulate.homodyne(kq.states.fock(1), phases=12, n=5000, seed=0)
    >>> baselines.PatternFunctions(3).fit(data).photon_distribution(3).abs().round(decimals=1).tolist()
    [0.0, 1.0, 0.0]
    """

    dim: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", checks.integer("dim", self.dim, 1, _MAX_DIMENSION))

    @untracked
    def fit(self, data: Data) -> State:
        """Estimate the state, before the detector's loss, from quadratures of one mode."""
        record, dim = _quadratures("PatternFunctions", data), self.dim
        eta = record.efficiency
        if eta <= 0.5:
            raise InputError(
                f"Pattern functions exist only for efficiencies over 1/2, but it is {eta:.3g}. Use KQSE, "
                "MaxLik or BackProjection, or an efficiency of 1 for the state after the loss."
            )
        harmonics = _Harmonics(record, dim)
        # Undoing the loss slows the integrand's decay from exp(-r^2 / 4) to exp(-(2 - 1 / eta) r^2 / 4).
        radius = min(2 * fock_reach(dim) / math.sqrt(2 - 1 / eta), harmonics.band)
        r, weights = radial_rule(radius, harmonics.reach + fock_reach(dim), record.phases)
        laguerre, places, inside = diagonal_table(r, harmonics.m, dim)
        integrand = torch.view_as_real(harmonics(r) * (r * weights) * powers_of_i(-harmonics.m)[:, None])
        diagonals = torch.view_as_complex(laguerre @ integrand)
        upper = diagonals.new_zeros(dim * dim).index_put_((places[inside],), diagonals[inside]).view(dim, dim)
        rho = upper + upper.triu(1).mH
        if not math.isfinite(purity := float(rho.abs().square().sum())):
            raise InputError(
                f"At an efficiency of {eta:.3g}, so near 1/2, the pattern functions of {dim} levels "
                "overflow. Use KQSE, MaxLik or BackProjection."
            )
        if purity > 2:
            warn(
                f"PatternFunctions: the estimate is mostly noise, with Tr(rho^2) = {purity:.3g}. The noise "
                "grows steeply with the level, and more so with loss. Lower dim."
            )
        if harmonics.phases < dim and not record.averaged:
            warn(
                f"PatternFunctions: {harmonics.phases} phases are free of bias only for a state within as "
                f"many levels, but dim is {dim}. Measure more phases, or lower dim."
            )
        return MatrixState(rho)


@dataclass(frozen=True)
class BackProjection:
    """The inverse Radon transform, with a ramp filter that stops at `cutoff` (Smithey et al. 1993).

        W(q, p) = mean of K(q cos(theta) + p sin(theta) - x),   K(s) = int_0^cutoff r cos(r s) dr / (2 pi).

    That is the state whose phi is the samples' own inside the disc r < cutoff, and 0 outside. It is
    normalised, but need not be positive. `fit` returns a `State` that also has the `cutoff`.

    Args:
        cutoff: In inverse units of a quadrature whose vacuum variance is 1/2. By default it is the one with
            the least estimated squared error.
    """

    cutoff: float | None = None

    def __post_init__(self) -> None:
        if self.cutoff is not None:
            object.__setattr__(self, "cutoff", checks.positive("cutoff", self.cutoff))

    @untracked
    def fit(self, data: Data) -> State:
        """Estimate the state, before the detector's loss, from quadratures of one mode."""
        record = _quadratures("BackProjection", data)
        reach = _reach(record)
        # A state within this reach has phi within twice that, and harmonics up to its number of levels.
        orders = math.ceil(reach**2 / 2) + 1
        if 0 < record.phase_noise < math.inf:
            orders = min(orders, 1 + int(math.sqrt(-2 * math.log(_FAINTEST)) / record.phase_noise))
        harmonics = _Harmonics(record, orders)
        cutoff = self.cutoff or _least_risk(harmonics)
        # The sharp filter makes W ring far beyond the state, so the grid's period is six times the reach.
        points = math.ceil(6 * max(reach, 3) * cutoff / math.pi) | 1
        if cutoff > harmonics.band or points > _MAX_POINTS:
            most = min(harmonics.band, cutoff * (_MAX_POINTS - 1) / points)
            raise InputError(
                f"A cutoff of {cutoff:.3g} is beyond the {most:.3g} that the bins and the range of this data "
                "allow. Give a lower one, or use KQSE."
            )
        axis = paper_axis(cutoff, points).to(record.device)
        r, theta = torch.hypot(axis, axis[:, None]), torch.atan2(axis[:, None], axis)
        inside = r <= cutoff
        radii, which = r[inside].unique(return_inverse=True)
        phi = torch.zeros_like(r, dtype=torch.complex128)
        for m, c in enumerate(harmonics(radii)):
            term = c[which] * cis(m * theta[inside]) * (r[inside] > 0 if m else 1)
            phi[inside] += term + (-1) ** m * term.conj() if m else term
        if not phi.isfinite().all():
            raise InputError(f"Undoing the loss overflows at a cutoff of {cutoff:.3g}. Give a lower one.")
        state = _Projected(phi, cutoff)
        state.cutoff = cutoff
        return state


class _Projected(GridState):
    cutoff: float


def _least_risk(harmonics: _Harmonics) -> float:
    """Return the cutoff k with the least estimate of Tr[(rho_k - rho)^2] - Tr(rho^2).

    That is the integral up to k of r dr sum_m [2 Var(c_m) - |c_m|^2], with the measured c_m. Loss makes the
    noise of that sum grow without end, so one standard deviation of it is added at each r, and the search
    stops where the variance alone passes the 1 of a pure state.
    """
    step = 1 / (2 * harmonics.reach)
    r = torch.arange(step, min(4 * harmonics.reach, harmonics.band), step, dtype=torch.float64)
    r = r.to(harmonics.m.device)
    both_signs = 1.0 + (harmonics.m > 0)[:, None]
    variance = both_signs * harmonics.variance(r)
    noise = variance.sum(0)
    kept = max(1, int(((noise * r * step).cumsum(0) < 1).sum()))
    power = (both_signs * harmonics(r[:kept]).abs().square()).sum(0)
    scatter = (2 * (variance.square() / both_signs).sum(0)).sqrt()
    return float(r[(r[:kept] * ((2 * noise + scatter)[:kept] - power)).cumsum(0).argmin()])
