"""The operators that are measured at points, in a Fock basis, and their expectation values.

A Hermitian matrix is packed into a real one as the sum of its real and imaginary parts, so that Tr(E rho) is
the dot product of the two packed matrices.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from ..._numerics import cis, fock_reach, hermite, iterate_hermite, iterate_laguerre
from ...states import FockSeries, Frame

# Takes rho[..., dim, dim] to one value for each cell.
Expectations = Callable[[Tensor], Tensor]

# Points whose wavefunctions are tabulated at once.
_BLOCK = 4096
# Points are read off the grid of their distinct coordinates if it has at most this many nodes for each.
_SPARE_NODES = 8


def displacement_table(z: Tensor, factors: Tensor, alternate: bool) -> Tensor:
    """Return packed matrices [cell, dim, dim] with E[n+m, n] = factors[m] exp(i m arg z) l_n^m(|z|).

    With factors of 1, that is the lower triangle of D(z / sqrt 2). `alternate` multiplies it by (-1)^n.
    """
    dim = len(factors)
    orders = torch.arange(dim, device=z.device)
    turned = orders[:, None] * z.angle()
    cos = factors * turned.cos()
    sin = factors * turned.sin()
    below = cos + sin
    above = cos - sin
    table = z.real.new_empty(dim, dim, len(z))
    for n, laguerre in enumerate(iterate_laguerre(z.abs(), orders, dim)):
        size = -laguerre[: dim - n] if alternate and n % 2 else laguerre[: dim - n]
        table[n:, n] = size * below[: dim - n]
        table[n, n:] = size * above[: dim - n]
    return table.permute(2, 0, 1)


def series_values(
    dim: int, x: Tensor, y: Tensor, phases: Tensor | float, factors: Tensor | float
) -> Expectations:
    """Return the map to Re(factors sum C[j, k] phases[j, k] psi_j(x) psi_k(y)), with C of `FockSeries`."""
    series = FockSeries(dim, x.device)
    dtype = phases.dtype if isinstance(phases, Tensor) else x.dtype
    columns, column = x.unique(return_inverse=True)
    rows, row = y.unique(return_inverse=True)
    on_grid = len(rows) * len(columns) <= _SPARE_NODES * len(x)
    along_x = hermite(columns if on_grid else x, series.terms).to(dtype)
    along_y = hermite(rows if on_grid else y, series.terms).to(dtype)
    node = column * len(rows) + row

    def values(rho: Tensor) -> Tensor:
        summed = (series.coefficients(rho) * phases) @ along_y
        found = (along_x.T @ summed).flatten(-2)[..., node] if on_grid else (along_x * summed).sum(-2)
        return (found * factors).real

    return values


def displaced_fock_kets(centres: Tensor, photons: Tensor, dim: int, frame: Frame) -> Tensor:
    """Return [cell, dim]: the Fock state `photons`, moved to q + ip = `centres`, in the frame's basis."""
    reach, momentum = frame.support(dim).reach
    most = int(photons.max())
    # The rectangle rule is exact once its period in momentum exceeds that of the product of the two waves.
    step = math.tau / (float((centres.imag - frame.p0).abs().max()) + momentum + fock_reach(most + 1))
    shift = torch.arange(-reach, reach, step, dtype=torch.float64, device=centres.device)
    chirp = cis(-frame.shear * shift**2 / 2) * (step / math.sqrt(frame.stretch))
    bras = (hermite(shift / frame.stretch, dim) * chirp).T
    kets = []
    for centre, level in zip(centres.split(_BLOCK), photons.split(_BLOCK), strict=True):
        x = shift + (frame.q0 - centre.real[:, None])
        waves = torch.zeros_like(x)
        for n, psi in enumerate(iterate_hermite(x, most + 1)):
            waves = torch.where(level[:, None] == n, psi, waves)
        kets.append((waves * cis((centre.imag[:, None] - frame.p0) * shift)) @ bras)
    return torch.cat(kets)


def projector_table(kets: Tensor) -> Tensor:
    """Return the packed projectors [cell, dim, dim] on `kets[cell, dim]`."""
    left = torch.stack([kets.real + kets.imag, kets.imag - kets.real], 2)
    return left @ torch.stack([kets.real, kets.imag], 1)
