"""A Fock matrix as a separable series, which turns every grid evaluation into matrix products.

    W(q, p)     =    sum C[j, k] psi_j(sqrt2 q) psi_k(sqrt2 p)
    phi(mu, nu) = pi sum C[j, k] i^(j+k) psi_j(mu / sqrt2) psi_k(nu / sqrt2)

C is real. It is the kernel rho(x, x') expanded in coordinates turned by 45 degrees.
"""

import math

import torch
from torch import Tensor

from .._numerics import (
    ArrayLike,
    checks,
    cis,
    even_axis,
    fock_reach,
    hermite,
    hermitian,
    pack,
    powers_of_i,
    real_matmul,
)

SQRT2 = math.sqrt(2)
# A wavefunction falls half as fast as its Wigner function, so it takes this much further to reach 1e-15.
_TAIL = 2.5


class FockSeries:
    """The linear map between `dim x dim` Fock matrices and their coefficients C, both batched."""

    def __init__(self, dim: int, device: torch.device) -> None:
        self.dim, self.terms = dim, 2 * dim - 1
        # Both sets of functions stay within `reach` in position and in frequency, so that on this lattice
        # the trapezoid rule for their products is exact to rounding.
        reach = math.sqrt(2 * self.terms + 1) + 4.5
        half = math.ceil(reach**2 / math.pi)
        self._step = reach / half
        diagonal = torch.arange(-2 * half, 2 * half + 1, dtype=torch.float64, device=device)
        straight = diagonal[half : 3 * half + 1] * self._step
        table = hermite(torch.cat([straight, diagonal * (self._step / SQRT2)]), self.terms)
        self._straight, self._diagonal = table[:, : len(straight)], table[:, len(straight) :]
        order = torch.arange(self.terms, device=device)
        # Re - Im of (-i)^k at [j, k], and 0 where j + k is beyond what `dim` levels reach.
        self._signs = pack(powers_of_i(order)) * (order[:, None] + order < self.terms)

    def _turn(self, series: Tensor, terms: int) -> Tensor:
        """Expand f((a + b)/sqrt2, (a - b)/sqrt2) in a and b, for a real f. This map is its own inverse."""
        given, wanted = self._diagonal[: series.shape[-1]], self._straight[:terms]
        size, width = wanted.shape[1], given.shape[1]
        values = (given.T @ series @ given).flip(-1)
        # values[a + b, b - a] on the lattice; flipping a makes both strides positive.
        values = values.flip(-2).contiguous()
        turned = values.as_strided(
            (*values.shape[:-2], size, size),
            (*values.stride()[:-2], width + 1, width - 1),
            size - 1,
        )
        wanted = wanted.flip(-1)
        return wanted @ turned @ wanted.T * self._step**2

    def coefficients(self, rho: Tensor) -> Tensor:
        """Return C for Hermitian matrices."""
        # The real part of rho gives the even k and the imaginary part the odd, so one real map serves both.
        turned = self._turn(pack(rho), self.terms)
        return turned * self._signs / math.sqrt(math.pi)

    def matrix(self, coefficients: Tensor) -> Tensor:
        """Return the part of the Fock matrix within `dim` levels."""
        return hermitian(self._turn(coefficients * self._signs, self.dim)) * math.sqrt(math.pi)


def on_grid(coefficients: Tensor, rows: Tensor, columns: Tensor, shifts: Tensor | None = None) -> Tensor:
    """Return sum C[j, k] psi_j(columns + shifts) psi_k(rows) as [rows, columns], with a shift for each row.

    A shift is a phase in Fourier space, where psi_j is (-i)^j psi_j, so that too is a matrix product.
    """
    terms = coefficients.shape[-1]
    if shifts is None:
        table = hermite(torch.cat([rows, columns]), terms).to(coefficients.dtype)
        return table[:, : len(rows)].T @ coefficients.mT @ table[:, len(rows) :]
    reach = fock_reach(terms) + _TAIL
    k, step = even_axis(reach, 2 * reach, rows.device)
    table = hermite(torch.cat([rows, k]), terms)
    by_row = coefficients @ table[:, : len(rows)].to(coefficients.dtype)
    phases = powers_of_i(-torch.arange(terms, device=rows.device))[:, None]
    spectrum = real_matmul(table[:, len(rows) :].T, by_row * phases).T * cis(shifts[:, None] * k)
    values = spectrum @ cis(k[:, None] * columns) * (step / math.sqrt(math.tau))
    # Beyond the functions' reach the sum would repeat.
    values = values * ((columns + shifts[:, None]).abs() <= reach)
    return values if coefficients.is_complex() else values.real


def wigner(rho: ArrayLike, q: ArrayLike, p: ArrayLike) -> Tensor:
    """Return W as [..., len(p), len(q)] for `rho[..., dim, dim]`. It integrates to 1 over dq dp.

    >>> import kqse_torch as kq
    >>> kq.functional.wigner(kq.states.fock(1).density_matrix(2), 0, 0)
    tensor([[-0.3183]], dtype=torch.float64)
    """
    rho = checks.matrices("rho", rho)
    q, p = (SQRT2 * checks.axis(name, axis).to(rho.device) for name, axis in (("q", q), ("p", p)))
    series = FockSeries(rho.shape[-1], rho.device).coefficients((rho + rho.mH).to(torch.complex128) / 2)
    return on_grid(series, p, q, None).to(rho.real.dtype)
