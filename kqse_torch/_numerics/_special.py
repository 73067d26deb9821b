"""Hermite and Laguerre functions by normalised recurrences, stable to thousands of photons."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import torch
from scipy.special import roots_legendre
from torch import Tensor

# exp(-600) is safely above the smallest float64, exp(-708).
_UNDERFLOW = 600.0
# Far beyond the reach of any allowed Fock level; clamping there keeps the recurrences finite.
_FAR = 1e4


def _recur(
    log_first: Tensor, count: int, advance: Callable[[int, Tensor, Tensor], Tensor], rescale: bool
) -> Iterator[Tensor]:
    """Yield f_0 = exp(log_first) and f_(n+1) = advance(n, f_n, f_(n-1)).

    With `rescale` the exponent is carried apart, since f_0 can underflow where a later f_n is of order 1.
    """
    exponent = log_first.detach() if rescale else torch.zeros((), device=log_first.device)
    current = (log_first - exponent).exp()
    previous = torch.zeros_like(current)
    factor = exponent.exp()
    for n in range(count):
        yield current * factor if rescale else current
        if n + 1 < count:
            current, previous = advance(n, current, previous), current
        if rescale and n % 8 == 7:
            size = torch.maximum(current.abs(), previous.abs()).detach().clamp(min=1)
            current, previous, exponent = current / size, previous / size, exponent + size.log()
            factor = exponent.exp()


def iterate_hermite(x: Tensor, count: int) -> Iterator[Tensor]:
    """Yield the oscillator's wavefunctions psi_0(x), ..., psi_(count-1)(x)."""
    x = x.clamp(-_FAR, _FAR)

    def advance(n: int, current: Tensor, previous: Tensor) -> Tensor:
        return torch.addcmul(previous * -math.sqrt(n / (n + 1)), x, current, value=math.sqrt(2 / (n + 1)))

    # Where psi_0 underflows, levels under _UNDERFLOW / 2 are still negligible.
    return _recur(-x * x / 2 - math.log(math.pi) / 4, count, advance, rescale=count > _UNDERFLOW / 2)


def hermite(x: Tensor, count: int) -> Tensor:
    """Return psi_n(x) with shape [count, *x.shape]."""
    return torch.stack(list(iterate_hermite(x, count)))


def iterate_laguerre(r: Tensor, orders: Tensor, count: int) -> Iterator[Tensor]:
    """Yield l_n^m(r) = sqrt(n! / (n+m)!) u^(m/2) exp(-u/2) L_n^m(u), u = r^2 / 2, as [orders, r], for each n.

    For each order m these are orthonormal under r dr, and the characteristic function of |n+m><n| has the
    modulus of l_n^m.
    """
    u, m = r.clamp(-_FAR, _FAR) ** 2 / 2, orders.to(r)[:, None]
    levels = torch.arange(count + 1).to(r)[:, None, None]
    root = (levels * (levels + m)).sqrt()
    slope, back = (1 / root[1:]).unbind(), (-root[:-1] / root[1:]).unbind()
    level = ((2 * levels[:-1] + 1 + m) / root[1:]).unbind()

    def advance(n: int, current: Tensor, previous: Tensor) -> Tensor:
        return torch.addcmul(previous * back[n], torch.addcmul(level[n], slope[n], u, value=-1), current)

    log_first = torch.xlogy(m / 2, u) - u / 2 - torch.lgamma(m + 1) / 2
    return _recur(log_first.clamp(min=-(_FAR**2)), count, advance, rescale=count > _UNDERFLOW / 4)


def diagonal_table(r: Tensor, orders: Tensor, dim: int) -> tuple[Tensor, Tensor, Tensor]:
    """Return l_n^m(r) as [m, n, r], the flat index of rho[n, n+m], and whether that is inside the matrix.

    Outside it, the table is 0 and the index is only a valid one.
    """
    n = torch.arange(dim, device=orders.device)
    column = n + orders[:, None]
    inside = column < dim
    table = torch.stack(list(iterate_laguerre(r, orders, dim)), 1) * inside[..., None]
    return table, n * dim + column.clamp(max=dim - 1), inside


def fock_characteristic(n: int, mu: Tensor, nu: Tensor) -> Tensor:
    """Return exp(-u/2) L_n(u) at u = (mu^2 + nu^2) / 2; smooth at the origin, for autograd."""
    u = ((mu**2 + nu**2) / 2).clamp(max=_FAR**2)

    def advance(k: int, current: Tensor, previous: Tensor) -> Tensor:
        return ((2 * k + 1 - u) * current - k * previous) / (k + 1)

    return deque(_recur(-u / 2, n + 1, advance, rescale=n > _UNDERFLOW / 4), maxlen=1)[0]


def fock_reach(dim: int) -> float:
    """Return the radius outside which the Wigner function of `dim` levels is under 1e-15.

    The characteristic function reaches twice as far.
    """
    return math.sqrt(2 * dim - 1) + 5.0


def powers_of_i(exponents: Tensor) -> Tensor:
    """Return i^k exactly."""
    return torch.tensor([1, 1j, -1, -1j], dtype=torch.complex128, device=exponents.device)[exponents % 4]


def cis(phase: Tensor) -> Tensor:
    """Return exp(i phase); faster than the complex exponential."""
    return torch.complex(phase.cos(), phase.sin())


def real_matmul(left: Tensor, right: Tensor) -> Tensor:
    """Return `left @ right` for a real matrix on the left and a complex one, without promoting the first."""
    pairs = torch.view_as_real(right.resolve_conj()).flatten(-2)
    return torch.view_as_complex((left @ pairs).unflatten(-1, (-1, 2)))


@lru_cache(maxsize=64)
def _legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    return roots_legendre(count)


def radial_rule(radius: float, frequency: float, like: Tensor) -> tuple[Tensor, Tensor]:
    """Return Gauss-Legendre nodes and weights on [0, radius] for integrands up to exp(i frequency r)."""
    # Past pi/2 nodes a wavelength the error falls steeply; rounding up lets calls share the cached rules.
    return gauss_rule(radius, 8 * math.ceil((1.15 * radius * frequency / 4 + 10) / 8), like)


def gauss_rule(radius: float, count: int, like: Tensor) -> tuple[Tensor, Tensor]:
    """Return `count` Gauss-Legendre nodes and weights on [0, radius]."""
    nodes, weights = (torch.tensor(part).to(like) for part in _legendre(count))
    return (nodes + 1) * (radius / 2), weights * (radius / 2)


def even_axis(band: float, period: float, device: torch.device) -> tuple[Tensor, float]:
    """Return nodes on [-band, band] whose sums repeat no sooner than `period`, and their spacing."""
    step = math.tau / period
    half = math.ceil(band / step)
    return torch.arange(-half, half + 1, dtype=torch.float64, device=device) * step, step
