"""Functions of a Hermitian matrix's eigenvalues, with gradients that stay finite where those meet.

For X = V diag(w) V^H and Y = V diag(g(w)) V^H, Daleckii and Krein's formula gives, in the eigenbasis,

    dY[i, j] = dX[i, j] (g_i - g_j) / (w_i - w_j)    for i != j,        dY[i, i] = dg_i for dw = diag(dX).

Where w_i = w_j the quotient is the derivative of g_i by its own eigenvalue.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from .._numerics import ArrayLike, checks, tracked

# Eigenvalues closer than this count as equal: the quotient's rounding error would pass its change.
_EQUAL = 1e-8
# An eigenvalue this near to a kink counts as lying on its flat side, however it was rounded.
KINK = 1e-13

# Takes eigenvalues w[..., dim], in rising order, to g and to each dg_i / dw_i with the shared numbers fixed.
Spectral = Callable[[Tensor], tuple[Tensor, Tensor]]


def hermitian_function(matrix: Tensor, function: Spectral) -> Tensor:
    """Return Y for Hermitian X[..., dim, dim]. Its first derivatives are exact, and higher ones are not."""
    fixed = matrix.detach()
    values, vectors = torch.linalg.eigh(fixed)
    if not tracked(matrix):
        return (vectors * function(values)[0][..., None, :]) @ vectors.mH
    # This is 0, but it carries dX.
    change = vectors.mH @ (matrix - fixed) @ vectors
    new, own = function(values + change.diagonal(0, -2, -1).real)
    rise, gap = (each.detach()[..., None] - each.detach()[..., None, :] for each in (new, values))
    equal = gap.abs() < _EQUAL
    own = own.detach().to(gap)
    quotients = torch.where(equal, (own[..., None] + own[..., None, :]) / 2, rise / gap.where(~equal, 1))
    beside = 1 - torch.eye(values.shape[-1]).to(values)
    return vectors @ (change * (quotients * beside) + new.diag_embed()) @ vectors.mH


def onto_simplex(values: Tensor, allowed: Tensor | None = None) -> Tensor:
    """Return the nearest probabilities to `values[..., dim]` in rising order: max(values - shift, 0).

    With `allowed`, which marks the last few, all others get 0.
    """
    ranks = torch.arange(1, values.shape[-1] + 1, device=values.device)
    shifts = ((values.detach().flip(-1).cumsum(-1) - 1) / ranks).flip(-1)
    kept = values > shifts + KINK
    kept = kept if allowed is None else kept & allowed
    return (values - ((values * kept).sum(-1, True) - 1) / kept.sum(-1, True)) * kept


def projection(matrix: ArrayLike) -> Tensor:
    """Return the density matrix nearest to `matrix[..., dim, dim]`, in the Hilbert-Schmidt norm.

    >>> import kqse_torch as kq
    >>> kq.functional.projection([[1.2, 0], [0, -0.1]]).diagonal().real
    tensor([1., 0.], dtype=torch.float64)
    """

    def nearest(values: Tensor) -> tuple[Tensor, Tensor]:
        weights = onto_simplex(values)
        return weights, weights > 0

    matrix = checks.finite("matrix", checks.matrices("matrix", matrix))
    return hermitian_function((matrix + matrix.mH).to(torch.complex128) / 2, nearest).to(matrix.dtype)
