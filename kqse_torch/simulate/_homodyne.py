"""Seeded homodyne and symplectic samples of any state."""

import math

import torch
from torch import Tensor

from .._numerics import ArrayLike, checks, cis
from ..data import HomodyneData, SymplecticData
from ..measurements import checked_phase_noise
from ..states import State, require_state
from ._draws import draw_cells, lose, phases_of, samples_each

# Up to this many distinct phases each get their own density. More share densities tabulated on this many,
# by drawing from one of the two neighbours: linear interpolation, with a step of 0.09 degrees.
_TABULATED_PHASES = 2048
# Cells in the narrowest feature of a density. Their width then adds under 1e-4 of the vacuum's variance.
_OVERSAMPLING = 8
# Cells in one table of densities: 130 MB.
_TABLE_CELLS = 2**24


def homodyne(
    state: State,
    phases: ArrayLike,
    n: int,
    efficiency: float = 1.0,
    seed: int | None = None,
    *,
    phase_noise: float = 0.0,
) -> HomodyneData:
    """Draw `n` quadratures at each phase, one phase after the other.

    `phases` is an array in radians, or a whole number of phases evenly spaced on [0, pi).
    For a scanned phase, give every sample its own phase, with `n=1`. With `phase_noise`, each sample's true
    phase is off by a normal error of that rms, in radians, and the data knows its size.

    >>> import kqse_torch as kq
    >>> kq.simulate.homodyne(kq.states.fock(1), phases=12, n=500, seed=0)
    HomodyneData(6000 samples, efficiency=1)
    """
    state = require_state("state", state)
    phase_noise = checked_phase_noise(phase_noise)
    theta = phases_of(phases, n).reshape(-1)
    theta = theta.to(_device_of(state, theta))
    rng = checks.generator(seed, state._device)
    recorded = theta.repeat_interleave(samples_each(n, len(theta)))
    if phase_noise:
        jitter = torch.randn(len(recorded), generator=rng, dtype=torch.float64, device=rng.device)
        x = _quadratures(state, recorded + phase_noise * jitter.to(theta), 1, efficiency, rng)
    else:
        x = _quadratures(state, theta, n, efficiency, rng)
    return HomodyneData._unchecked(x.reshape(-1), recorded, float(efficiency))._with(phase_noise=phase_noise)


def phase_averaged(state: State, n: int, efficiency: float = 1.0, seed: int | None = None) -> HomodyneData:
    """Draw `n` quadratures, each at a random phase that is not recorded."""
    state = require_state("state", state)
    rng = checks.generator(seed, state._device)
    theta = math.tau * torch.rand(samples_each(n, 1), generator=rng, dtype=torch.float64, device=rng.device)
    return HomodyneData.phase_averaged(_quadratures(state, theta, 1, efficiency, rng), efficiency)


def symplectic(
    state: State, mu: ArrayLike, nu: ArrayLike, n: int, efficiency: float = 1.0, seed: int | None = None
) -> SymplecticData:
    """Draw `n` values of X = mu q + nu p at each setting. `mu` and `nu` broadcast, and are flattened.

    For the paper's grid use `symplectic(state, *kq.PaperKQSE().settings(), n)`.
    """
    mu, nu = checks.broadcast(mu=mu, nu=nu)
    samples_each(n, mu.numel())
    state = require_state("state", state)
    mu, nu = (axis.detach().reshape(-1).to(_device_of(state, axis)) for axis in (mu, nu))
    x = _quadratures(state, torch.atan2(nu, mu), n, efficiency, checks.generator(seed, state._device))
    return SymplecticData(x * torch.hypot(mu, nu)[:, None], mu, nu, efficiency)


def _device_of(state: State, settings: Tensor) -> torch.device:
    """Samples go where their settings are; settings on the CPU, such as numbers, leave it to the state."""
    return state._device if settings.device.type == "cpu" else settings.device


@torch.no_grad()
def _quadratures(state: State, theta: Tensor, n: int, efficiency: float, rng: torch.Generator) -> Tensor:
    """Return x[phase, sample], by inverting densities that one FFT makes from phi."""
    n = samples_each(n, len(theta))
    eta = checks.efficiency(efficiency)
    device = theta.device
    theta = theta.to(state._device)
    (q0, p0), reach, band = state._support
    angles, rows = theta.unique(return_inverse=True)
    rows = rows.repeat_interleave(n)
    sign = theta.new_ones(())
    if len(angles) > _TABULATED_PHASES:
        angles = torch.arange(_TABULATED_PHASES).to(theta) * (math.pi / _TABULATED_PHASES)
        dither = torch.rand(len(rows), generator=rng, dtype=torch.float64, device=theta.device)
        rows = (theta.repeat_interleave(n) / angles[1] + dither).floor().long() % (2 * _TABULATED_PHASES)
        sign = 1 - 2 * (rows // _TABULATED_PHASES)
        rows = rows % _TABULATED_PHASES

    length = 2 * math.hypot(*reach)
    r = torch.arange(math.ceil(math.hypot(*band) * length / math.tau)).to(theta) * (math.tau / length)
    cells = 2 ** math.ceil(math.log2(max(2 * _OVERSAMPLING * len(r), 2048)))
    x = theta.new_empty(len(rows))
    block = max(1, _TABLE_CELLS // cells)
    for start in range(0, len(angles), block):
        part = angles[start : start + block, None]
        mu, nu = r * part.cos(), r * part.sin()
        phi = state._characteristic(mu, nu) * cis(r * (length / 2) - mu * q0 - nu * p0)
        mine = (rows >= start) & (rows < start + block)
        x[mine] = draw_cells(torch.fft.irfft(phi.conj(), cells), rows[mine] - start, rng)
    x = (sign * ((x - 0.5) / cells - 0.5) * length).reshape(-1, n)
    x += (q0 * theta.cos() + p0 * theta.sin())[:, None]
    return lose(x, eta, 0.5, rng).to(device)
