"""Seeded samplers of homodyne, heterodyne and symplectic data, for any `State`."""

import math
import numbers

import torch
from torch import Tensor

from ._core import MAX_SAMPLES, InputError, warn
from ._numerics import ArrayLike, checks, cis
from .data import HeterodyneData, HomodyneData, SymplecticData
from .states import GAUSSIAN_REACH, State, require_state

__all__ = ["heterodyne", "homodyne", "symplectic"]

# Up to this many distinct phases each get their own density. More share densities tabulated on this many,
# by drawing from one of the two neighbours: linear interpolation, with a step of 0.09 degrees.
_TABULATED_PHASES = 2048
# Cells in the narrowest feature of a density. Their width then adds under 1e-4 of the vacuum's variance.
_OVERSAMPLING = 8
# Cells in one table of densities: 130 MB.
_TABLE_CELLS = 2**24
# The Husimi function is tabulated this finely, unless that takes more than _PLANE_POINTS on an axis.
_PLANE_STEP, _PLANE_POINTS = 1 / 32, 2048


def homodyne(
    state: State, phases: ArrayLike, n: int, efficiency: float = 1.0, seed: int | None = None
) -> HomodyneData:
    """Draw `n` quadratures at each phase, one phase after the other.

    `phases` is an array in radians, or a whole number of phases evenly spaced on [0, pi).
    For a scanned phase, give every sample its own phase, with `n=1`.

    >>> import kqse_torch as kq
    >>> kq.simulate.homodyne(kq.states.fock(1), phases=12, n=500, seed=0)
    HomodyneData(6000 samples, efficiency=1)
    """
    if isinstance(phases, numbers.Integral):
        count = checks.integer("phases", phases, 1, MAX_SAMPLES)
        _samples_each(n, count)
        phases = torch.arange(count, dtype=torch.float64) * (math.pi / count)
    theta = checks.real("phases", phases).detach().reshape(-1)
    x = _quadratures(state, theta, n, efficiency, seed)
    return HomodyneData._unchecked(x.reshape(-1), theta.repeat_interleave(x.shape[1]), float(efficiency))


def symplectic(
    state: State, mu: ArrayLike, nu: ArrayLike, n: int, efficiency: float = 1.0, seed: int | None = None
) -> SymplecticData:
    """Draw `n` values of X = mu q + nu p at each setting. `mu` and `nu` broadcast, and are flattened.

    For the paper's grid use `symplectic(state, *kq.PaperKQSE().settings(), n)`.
    """
    mu, nu = checks.broadcast(mu=mu, nu=nu)
    _samples_each(n, mu.numel())
    mu, nu = mu.detach().reshape(-1), nu.detach().reshape(-1)
    x = _quadratures(state, torch.atan2(nu, mu), n, efficiency, seed)
    return SymplecticData(x * torch.hypot(mu, nu)[:, None], mu, nu, efficiency)


@torch.no_grad()
def heterodyne(state: State, n: int, efficiency: float = 1.0, seed: int | None = None) -> HeterodyneData:
    """Draw `n` outcomes alpha from the Husimi function of the state after the detector's loss."""
    state, n, eta = require_state("state", state), _samples_each(n, 1), checks.efficiency(efficiency)
    rng = checks.generator(seed, state._device)
    axes = []
    for centre, reach in zip(state._support.centre, state._support.reach, strict=True):
        reach = reach if state._finite_sum else math.hypot(reach, GAUSSIAN_REACH / math.sqrt(2))
        points = min(math.ceil(2 * reach / _PLANE_STEP), _PLANE_POINTS)
        axes.append(centre + torch.linspace(-reach, reach, points, dtype=torch.float64, device=state._device))
    q, p = axes
    position = _draw(state.husimi(q, p).reshape(1, -1), torch.zeros(n, dtype=torch.int64).to(q.device), rng)
    row = (position / len(q)).floor()
    across = torch.rand(n, generator=rng, dtype=torch.float64, device=q.device)
    alpha = torch.complex(
        q[0] + (position - row * len(q) - 0.5) * (q[1] - q[0]), p[0] + (row + across - 0.5) * (p[1] - p[0])
    ) / math.sqrt(2)
    return HeterodyneData(_lose(alpha, eta, 1.0, rng), eta)


def _samples_each(n: int, settings: int) -> int:
    n = checks.integer("n", n)
    if not 0 < n * settings <= MAX_SAMPLES:
        raise InputError(
            f"{settings} setting(s) of {n} samples each were asked for; the total must be from 1 to "
            f"{MAX_SAMPLES:.0e}. For more, add batches to an accumulator."
        )
    return n


def _lose(values: Tensor, eta: float, vacuum_variance: float, rng: torch.Generator) -> Tensor:
    if eta == 1:
        return values
    noise = torch.randn(values.shape, generator=rng, dtype=values.dtype, device=values.device)
    return math.sqrt(eta) * values + math.sqrt((1 - eta) * vacuum_variance) * noise


def _draw(density: Tensor, rows: Tensor, rng: torch.Generator) -> Tensor:
    """Draw one position, in cells, from each of the given rows of a table of densities."""
    negative = float((density.clamp(max=0).sum(1) / density.sum(1)).min())
    if negative < -1e-4:
        warn(f"The state is unphysical: up to {-negative:.2%} of its density is negative, and is taken as 0.")
    cumulative = density.clamp(min=0).cumsum(1)
    # Row k's distribution function runs from k to k + 1, so that one search serves all rows.
    cumulative = cumulative / cumulative[:, -1:] + torch.arange(len(density), device=rows.device)[:, None]
    uniform = torch.rand(2, len(rows), generator=rng, dtype=torch.float64, device=rows.device)
    cells = (
        torch.searchsorted(cumulative.reshape(-1), rows + uniform[0], right=True) - rows * density.shape[1]
    )
    return cells.clamp(max=density.shape[1] - 1) + uniform[1]


@torch.no_grad()
def _quadratures(state: State, theta: Tensor, n: int, efficiency: float, seed: int | None) -> Tensor:
    """Return x[phase, sample], by inverting densities that one FFT makes from phi."""
    state, n = require_state("state", state), _samples_each(n, len(theta))
    eta, rng = checks.efficiency(efficiency), checks.generator(seed, state._device)
    device, theta = theta.device, theta.to(state._device)
    (q0, p0), reach, band = state._support
    angles, rows = theta.unique(return_inverse=True)
    rows, sign = rows.repeat_interleave(n), theta.new_ones(())
    if len(angles) > _TABULATED_PHASES:
        angles = torch.arange(_TABULATED_PHASES).to(theta) * (math.pi / _TABULATED_PHASES)
        dither = torch.rand(len(rows), generator=rng, dtype=torch.float64, device=theta.device)
        rows = (theta.repeat_interleave(n) / angles[1] + dither).floor().long() % (2 * _TABULATED_PHASES)
        sign, rows = 1 - 2 * (rows // _TABULATED_PHASES), rows % _TABULATED_PHASES

    length = 2 * math.hypot(*reach)
    r = torch.arange(math.ceil(math.hypot(*band) * length / math.tau)).to(theta) * (math.tau / length)
    cells = 2 ** math.ceil(math.log2(max(2 * _OVERSAMPLING * len(r), 2048)))
    x, block = theta.new_empty(len(rows)), max(1, _TABLE_CELLS // cells)
    for start in range(0, len(angles), block):
        part = angles[start : start + block, None]
        mu, nu = r * part.cos(), r * part.sin()
        phi = state._characteristic(mu, nu) * cis(r * (length / 2) - mu * q0 - nu * p0)
        mine = (rows >= start) & (rows < start + block)
        x[mine] = _draw(torch.fft.irfft(phi.conj(), cells), rows[mine] - start, rng)
    x = (sign * ((x - 0.5) / cells - 0.5) * length).reshape(-1, n)
    x += (q0 * theta.cos() + p0 * theta.sin())[:, None]
    return _lose(x, eta, 0.5, rng).to(device)
