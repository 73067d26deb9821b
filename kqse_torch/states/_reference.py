"""Reference states. Gradients pass to any parameter given as a tensor."""

import math
from collections.abc import Sequence
from typing import overload

import torch
from torch import Tensor

from .._core import MAX_AMPLITUDE, MAX_DIMENSION, MAX_PAIR_DIMENSION, InputError
from .._numerics import ArrayLike, checks, cis
from ._gaussian_sum import GaussianSum
from ._matrix import MatrixState
from ._state import State, centre_of, checked_amplitude
from ._two_modes import Dims, GaussianPair, MatrixPair, TwoModeState, require_levels

# Published matrices are rounded to a few digits; anything further off is not a density matrix.
_MATRIX_TOLERANCE = 1e-3
# Below this norm a cat's terms cancel to a loss of digits, and its Fock series is used.
_CAT_CANCELLATION = 1e-2


def _round(variance: Tensor) -> Tensor:
    return variance * torch.eye(2).to(variance)


def _pure(ket: Tensor) -> Tensor:
    return torch.outer(ket, ket.conj())


def vacuum() -> State:
    """Return the vacuum."""
    return coherent(0.0)


def fock(n: int) -> State:
    """Return the state of exactly `n` photons."""
    ket = torch.zeros(checks.integer("n", n, 0, MAX_DIMENSION - 1) + 1, dtype=torch.complex128)
    ket[-1] = 1
    return MatrixState(_pure(ket))


def coherent(alpha: ArrayLike) -> State:
    """Return the coherent state centred at q + ip = sqrt(2) alpha."""
    mean = centre_of(checked_amplitude(alpha))
    return GaussianSum.gaussian(mean, _round(mean.new_tensor(0.5)))


def thermal(nbar: ArrayLike) -> State:
    """Return the thermal state with mean photon number `nbar`."""
    nbar = checks.scalar("nbar", nbar, 0, MAX_AMPLITUDE**2)
    return GaussianSum.gaussian(nbar.new_zeros(2), _round(nbar + 0.5))


def squeezed(db: ArrayLike, angle: ArrayLike = 0.0) -> State:
    """Return squeezed vacuum: the quadrature at phase `angle` has its variance `db` decibels below 1/2."""
    ratio = 10 ** (checks.scalar("db", db, -30, 30) / 10)
    angle = checks.scalar("angle", angle).to(ratio)
    narrow, wide = torch.stack([angle.cos(), angle.sin()]), torch.stack([-angle.sin(), angle.cos()])
    covariance = (torch.outer(narrow, narrow) / ratio + torch.outer(wide, wide) * ratio) / 2
    return GaussianSum.gaussian(ratio.new_zeros(2), covariance)


def cat(alpha: ArrayLike, legs: int = 2, sign: int = 1) -> State:
    """Return the normalised sum over l < legs of sign^l |alpha exp(2 pi i l / legs)>.

    The paper's small and large cats are `cat(1 + 0.5j, 3)` and `cat(3 + 0.5j, 3)`.
    """
    alpha, legs = checked_amplitude(alpha), checks.integer("legs", legs, 1, 64)
    if sign not in (1, -1):
        raise InputError(f"sign must be 1 or -1, but it is {sign!r}.")
    index = torch.arange(legs).to(alpha.real)
    signs, turns = float(sign) ** index, cis(math.tau * index / legs)
    overlaps = (alpha.detach().abs() ** 2 * (turns[:, None] * turns.conj() - 1)).exp().real
    if signs @ overlaps @ signs < _CAT_CANCELLATION * legs:
        return _small_cat(alpha, legs)
    points = math.sqrt(2) * alpha * turns
    return GaussianSum.superposition(signs, points.real, points.imag, _round(index.new_tensor(0.5)))


def _small_cat(alpha: Tensor, legs: int) -> State:
    """A cat whose terms nearly cancel, which happens for sign -1 and even legs: levels legs/2 mod legs."""
    if alpha == 0:
        raise InputError("A cat with sign -1 and alpha = 0 is the zero vector. Use another alpha.")
    index = torch.arange(max(5, 40 // legs), device=alpha.device)
    levels = legs // 2 + legs * index
    amplitudes = (legs * index * alpha.log() - torch.lgamma(levels.double() + 1) / 2).exp()
    ket = alpha.new_zeros(int(levels[-1]) + 1).index_put((levels,), amplitudes / amplitudes.abs().norm())
    return MatrixState(_pure(ket))


def kitten() -> State:
    """Return the paper's model of its measured kitten: (1 - p)|0><0| + p|psi><psi|, psi ~ t|0> + alpha|1>."""
    # The paper's values: t^2 = 1 - 0.925, alpha = 0.3, and p from the reported purity.
    ket, p = torch.tensor([math.sqrt(0.075), 0.3], dtype=torch.float64), 0.6810463
    rho = p * _pure(ket / ket.norm())
    rho[0, 0] += 1 - p
    return MatrixState(rho)


def gkp(delta: ArrayLike) -> State:
    """Return the GKP state with peaks of width `delta`.

    Its wavefunction is the sum over s of exp(-2 pi s^2 delta^2 - (q - 2 s sqrt(pi))^2 / (2 delta^2)).
    """
    delta = checks.scalar("delta", delta, 0.1, 2)
    # Peaks beyond this have amplitudes under 1e-17.
    last = math.ceil(2.5 / delta.item())
    s = torch.arange(-last, last + 1).to(delta)
    covariance = torch.diag(torch.stack([delta**2, delta**-2])) / 2
    amplitudes = (-math.tau * (s * delta) ** 2).exp()
    return GaussianSum.superposition(amplitudes, 2 * math.sqrt(math.pi) * s, torch.zeros_like(s), covariance)


def two_mode_squeezed(db: ArrayLike) -> TwoModeState:
    """Return two-mode squeezed vacuum: q1 - q2 and p1 + p2 have variances `db` decibels below the vacuum's.

    Its ket is the sum of tanh(r)^n |n, n> / cosh(r), with r = db ln(10) / 20.
    """
    double = checks.scalar("db", db, -30, 30) * (math.log(10) / 10)
    identity = torch.eye(4).to(double)
    cross = identity.roll(2, 0) * double.new_tensor([1, -1, 1, -1])
    return GaussianPair(double.new_zeros(4), (double.cosh() * identity + double.sinh() * cross) / 2)


@overload
def from_density_matrix(rho: ArrayLike, dims: None = None, *, physical: bool = True) -> State: ...
@overload
def from_density_matrix(rho: ArrayLike, dims: Sequence[int], *, physical: bool = True) -> TwoModeState: ...
def from_density_matrix(
    rho: ArrayLike, dims: Sequence[int] | None = None, *, physical: bool = True
) -> State | TwoModeState:
    """Return the state with this Fock matrix or ket: an array, a tensor or a `qutip.Qobj`.

    With `dims`, the levels of each of two modes, it is a `TwoModeState`, in the order of `qutip.tensor`.
    With `physical=False` any Hermitian matrix is taken as it is, such as a linear method's estimate.
    """
    levels = None if dims is None else _two_dimensions(dims)
    if hasattr(rho, "full") and hasattr(rho, "dims"):
        own = tuple(rho.dims[0])
        if len(own) != 1 and levels is None:
            two = f", or give dims={own} for a state of two modes" if len(own) == 2 else ""
            raise InputError(
                f"rho must be a state of one mode, but it has dims {rho.dims}. Use ptrace first{two}."
            )
        if len(own) != 1 and own != levels:
            raise InputError(f"dims is {levels}, but rho has dims {rho.dims}. Give those of its two modes.")
        rho = rho.full()
    if levels is None:
        return MatrixState(_checked_matrix(rho, MAX_DIMENSION, physical))
    rho = checks.as_tensor("rho", rho)
    if rho.shape[:1] != (math.prod(levels),):
        raise InputError(
            f"With dims={levels}, rho must be a matrix or a ket of {math.prod(levels)} rows, "
            f"but it has shape {list(rho.shape)}."
        )
    return MatrixPair(_checked_matrix(rho, MAX_PAIR_DIMENSION, physical), levels)


def _two_dimensions(dims: Sequence[int]) -> Dims:
    if checks.as_tensor("dims", dims).shape != (2,):
        raise InputError(f"dims must be the levels of two modes, such as (6, 4), but it is {dims!r}.")
    first, second = (checks.integer("Each of dims", dim, 1, MAX_DIMENSION) for dim in dims)
    return require_levels((first, second))


def _checked_matrix(rho: ArrayLike, most: int, physical: bool) -> Tensor:
    """Return the density matrix for a matrix or a ket of at most this many rows."""
    rho = checks.as_tensor("rho", rho)
    shape = list(rho.shape)
    is_ket = rho.ndim == 1 or shape[1:] == [1]
    if not (is_ket or (rho.ndim == 2 and shape[0] == shape[1])) or not 1 <= shape[0] <= most:
        raise InputError(f"rho must be a square matrix or a ket of 1 to {most} levels, not {shape}.")
    rho = checks.complex_("rho", rho)
    rho = _pure(rho.reshape(-1)) if is_ket else rho
    plain = rho.detach()
    if (asymmetry := (plain - plain.mH).abs().max()) > _MATRIX_TOLERANCE:
        raise InputError(f"rho must be Hermitian, but it differs from its adjoint by {asymmetry:.3g}.")
    if not physical:
        return rho
    if abs((trace := plain.trace().real) - 1) > _MATRIX_TOLERANCE:
        raise InputError(f"rho must have trace 1, but it has {trace:.6g}. Normalise it, or keep more levels.")
    if not is_ket and (lowest := torch.linalg.eigvalsh(plain)[0]) < -_MATRIX_TOLERANCE:
        raise InputError(
            f"rho must be positive, but it has the eigenvalue {lowest:.3g}. To keep an unphysical estimate "
            "as it is, pass physical=False."
        )
    return rho
