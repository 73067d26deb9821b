"""Seeded samples of two modes. Each pair is drawn exactly, at its own phases, with no joint table."""

import math

import torch
from torch import Tensor

from .._core import MAX_SAMPLES, InputError
from .._numerics import ArrayLike, checks, cis, fock_reach, hermite, identity, untracked
from ..data import HeterodyneData, HomodyneData, JointData
from ..states import Frame, MatrixPair, TwoModeState, unsqueezed_basis
from ._draws import draw_cells, lose, phases_of, samples_each

# The density of each level is tabulated in this many cells, whose width adds under 1e-5 to a variance.
_CELLS = 2**13
# Amplitudes in the kets of one batch of samples.
_BATCH = 2**19
# Eigenvalues under this are rounding errors.
_ROUNDING = 1e-12


@untracked
def joint(
    pair: TwoModeState, phases: ArrayLike, n: int, efficiency: ArrayLike = 1.0, seed: int | None = None
) -> JointData:
    """Draw `n` samples of both modes at each pair of phases, one pair after the other.

    Args:
        pair: The state.
        phases: A whole number K, for all K x K pairs of K phases on [0, pi); a list of phases in radians, for
            all their pairs; or an array [pairs, 2]. For scanned phases give each sample its own pair, with
            `n=1`. `None` is heterodyne detection of both modes, and `(phases, None)` of the second only.
        n: The samples at each pair.
        efficiency: One for both detectors, or one for each.
        seed: `None` gives fresh numbers.

    >>> import kqse_torch as kq
    >>> len(kq.simulate.joint(kq.states.two_mode_squeezed(3), phases=4, n=100, seed=0))
    1600
    """
    pair = TwoModeState._like("pair", pair)
    etas = [checks.efficiency(eta) for eta in checks.for_each_mode("efficiency", efficiency)]
    settings = _settings(phases)
    count = next((len(angles) for angles in settings if angles is not None), 1)
    n = samples_each(n, count)
    thetas = [None if angles is None else angles.repeat_interleave(n) for angles in settings]
    rng = checks.generator(seed)
    draw = _from_matrix if isinstance(pair, MatrixPair) else _from_moments
    modes: list[HomodyneData | HeterodyneData] = []
    for values, theta, eta in zip(draw(pair, thetas, n * count, rng), thetas, etas, strict=True):
        if theta is None:
            modes.append(HeterodyneData(lose(values, eta, 1.0, rng), eta))
        else:
            modes.append(HomodyneData._unchecked(lose(values, eta, 0.5, rng), theta, eta))
    return JointData(*modes)


def _settings(phases: ArrayLike) -> list[Tensor | None]:
    """Return each mode's phase at each setting, or `None` for heterodyne detection."""
    if phases is None:
        return [None, None]
    if isinstance(phases, tuple | list) and len(phases) == 2 and any(part is None for part in phases):
        return [None if part is None else phases_of(part).cpu().reshape(-1) for part in phases]
    angles = phases_of(phases, most=math.isqrt(MAX_SAMPLES)).cpu()
    if angles.ndim == 1:
        samples_each(1, len(angles) ** 2)
        return [angles.repeat_interleave(len(angles)), angles.repeat(len(angles))]
    if angles.ndim != 2 or angles.shape[1] != 2:
        raise InputError(
            "phases must be a whole number, a list of phases, or an array with a row for each pair of "
            f"phases, but it has shape {list(angles.shape)}. Stack two lists with numpy.column_stack."
        )
    return list(angles.T)


def _normal(rng: torch.Generator, *shape: int) -> Tensor:
    return torch.randn(shape, generator=rng, dtype=torch.float64)


def _from_moments(
    pair: TwoModeState, thetas: list[Tensor | None], n: int, rng: torch.Generator
) -> list[Tensor]:
    """A Gaussian state's Wigner function is a probability density."""
    mean, covariance = (part.cpu() for part in pair._moments())
    points = mean[:, None] + torch.linalg.cholesky(covariance) @ _normal(rng, 4, n)
    values = []
    for (q, p), theta in zip(points.split(2), thetas, strict=True):
        if theta is None:
            values.append(torch.complex(q, p) / math.sqrt(2) + torch.complex(*_normal(rng, 2, n)) / 2)
        else:
            values.append(q * theta.cos() + p * theta.sin())
    return values


class _Sampler:
    """One mode's detector, acting on kets in the first `dim` levels of `frame`."""

    def __init__(self, frame: Frame, dim: int, heterodyne: bool) -> None:
        self._frame, self._heterodyne = frame, heterodyne
        cpu = torch.device("cpu")
        # Coherent states are simple on levels that are not squeezed.
        self._change = unsqueezed_basis(frame, dim, cpu) if heterodyne else identity(dim, cpu)
        self._levels = torch.arange(len(self._change), dtype=torch.float64)
        # A table of each level's density in x, or in |alpha|.
        reach = fock_reach(len(self._levels))
        self._start, self._step = (0.0, reach / _CELLS) if heterodyne else (-reach, 2 * reach / _CELLS)
        centres = self._start + self._step * (torch.arange(_CELLS, dtype=torch.float64) + 0.5)
        self._densities = self._amplitudes(centres).T.square() * (centres if heterodyne else 1)

    def _amplitudes(self, x: Tensor) -> Tensor:
        """Return the real amplitude [sample, level] of each level at x, or at a real alpha."""
        if not self._heterodyne:
            return hermite(x, len(self._levels)).T
        return (
            torch.xlogy(self._levels, x[:, None]) - (x[:, None] ** 2 + (self._levels + 1).lgamma()) / 2
        ).exp()

    def __call__(self, kets: Tensor, theta: Tensor | None, rng: torch.Generator) -> tuple[Tensor, Tensor]:
        """Return an outcome for each of `kets[sample, level]`, and its bra on those levels.

        By Cauchy and Schwarz, |sum c_n f_n|^2 <= sum |c_n| * sum |c_n| |f_n|^2. So draw from the mixture of
        levels on the right, and accept with the ratio of the two sides.
        """
        frame = self._frame
        if theta is None:
            kets = kets @ self._change.T
            angles = torch.empty(len(kets), dtype=torch.float64)
        else:
            cos, sin = frame.own(theta.cos(), theta.sin())
            angles = torch.atan2(sin, cos)
            kets = kets * cis(-angles[:, None] * self._levels)
        sizes = kets.abs()
        x = torch.empty_like(angles)
        waiting = torch.arange(len(kets))
        while len(waiting):
            size = sizes[waiting]
            uniform = torch.rand(3, len(waiting), generator=rng, dtype=torch.float64)
            below = size.cumsum(1)
            level = (below[:, :-1] < uniform[0, :, None] * below[:, -1:]).sum(1)
            x[waiting] = self._start + self._step * draw_cells(self._densities, level, rng)
            amplitudes = self._amplitudes(x[waiting])
            terms = kets[waiting] * amplitudes
            if theta is None:
                angles[waiting] = math.tau * uniform[1]
                terms *= cis(-angles[waiting, None] * self._levels)
            bound = below[:, -1] * (size * amplitudes.square()).sum(1)
            waiting = waiting[uniform[2] * bound > terms.sum(1).abs().square()]
        bras = self._amplitudes(x) * cis(-angles[:, None] * self._levels)
        if theta is None:
            return x * cis(angles) + complex(frame.q0, frame.p0) / math.sqrt(2), bras @ self._change
        return x * torch.hypot(cos, sin) + frame.offset(theta.cos(), theta.sin()), bras


def _from_matrix(
    pair: TwoModeState, thetas: list[Tensor | None], n: int, rng: torch.Generator
) -> list[Tensor]:
    """Draw an eigenvector, measure its first mode, and measure what that leaves of the second.

    The first mode's outcomes are the same if the second is first found on some level, which leaves a ket.
    """
    assert isinstance(pair, MatrixPair)
    weights, vectors = torch.linalg.eigh(pair._rho.cpu())
    kept = weights > _ROUNDING
    kets = (vectors[:, kept] * weights[kept].sqrt()).T.reshape(-1, *pair._dims)
    chances = kets.abs().square().sum(1).flatten()
    first, second = (
        _Sampler(frame, dim, theta is None)
        for frame, dim, theta in zip(pair._frames, pair._dims, thetas, strict=True)
    )
    size = max(1, _BATCH // sum(pair._dims))
    parts = []
    for start in range(0, n, size):
        angles = [None if theta is None else theta[start : start + size] for theta in thetas]
        drawn = torch.multinomial(chances, min(size, n - start), replacement=True, generator=rng)
        vector, level = drawn // pair._dims[1], drawn % pair._dims[1]
        left, bras = first(kets[vector, :, level], angles[0], rng)
        rest = bras.new_empty(len(bras), pair._dims[1])
        for index in vector.unique():
            rest[vector == index] = bras[vector == index] @ kets[index]
        parts.append((left, second(rest, angles[1], rng)[0]))
    return [torch.cat(column) for column in zip(*parts, strict=True)]
