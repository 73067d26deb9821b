"""Traces of Fock matrices: the purity and the fidelity, and a density matrix from a factor."""

import torch
from torch import Tensor

from .._core import InputError
from .._numerics import ArrayLike, checks, tracked

# Eigenvalues under this many rounding errors of the largest are noise, whose square roots would be visible.
_ROUNDING = {torch.complex64: 2e-7, torch.complex128: 1e-14}


def trace_of_product(a: Tensor, b: Tensor) -> Tensor:
    """Return Tr(a b) for Hermitian matrices [..., dim, dim]."""
    return (a * b.conj()).real.sum((-2, -1))


def purity(rho: ArrayLike) -> Tensor:
    """Return Tr(rho^2) for `rho[..., dim, dim]`."""
    rho = checks.matrices("rho", rho)
    return trace_of_product(rho, rho)


def from_factor(factor: ArrayLike) -> Tensor:
    """Return A A^H / Tr(A A^H) for any `factor[..., dim, rank]` but 0, such as a network's output."""
    factor = checks.as_tensor("factor", factor)
    if factor.ndim < 2:
        raise InputError(
            f"factor must have shape [..., dim, rank], but it has {list(factor.shape)}. "
            "For a ket, pass ket[:, None]."
        )
    factor = factor + 0j
    return factor @ factor.mH / trace_of_product(factor, factor)[..., None, None]


def _positive_factor(rho: Tensor) -> Tensor:
    """Return A with A A^H = the positive part of rho, in double precision."""
    weights, vectors = torch.linalg.eigh(rho.detach().to(torch.complex128))
    kept = weights > _ROUNDING[rho.dtype] * weights[..., -1:].clamp(min=0)
    factor = vectors * (weights * kept).sqrt()[..., None, :]
    # Empty columns only cost time.
    rank = int(kept.sum(-1).max()) if checks.plain(kept) and kept.numel() else 0
    return factor[..., -rank:]


def fidelity(rho: ArrayLike, sigma: ArrayLike) -> Tensor:
    """Return the squared Uhlmann fidelity of two batches of matrices, which broadcast.

    An unphysical matrix counts by its positive part. The gradient is finite at any rank: it leaves out the
    directions in which the fidelity grows as a square root.

    >>> import kqse_torch as kq
    >>> photon = kq.states.fock(1).density_matrix(2)
    >>> kq.functional.fidelity(kq.functional.loss(photon, [0.25, 0.75]), photon)
    tensor([0.2500, 0.7500], dtype=torch.float64)
    """
    a, b = (checks.finite(k, checks.matrices(k, each)) for k, each in (("rho", rho), ("sigma", sigma)))
    if a.shape[-1] != b.shape[-1] or not checks.broadcasts(a.shape, b.shape):
        raise InputError(
            f"rho has shape {list(a.shape)} and sigma {list(b.shape)}. Give them the same levels, and batch "
            "shapes that broadcast."
        )
    # With rho = A A^H and sigma = B B^H, the root of the fidelity is the sum of A^H B's singular values.
    left, right = _positive_factor(a), _positive_factor(b)
    if not (tracked(a) or tracked(b)):
        root = torch.linalg.svdvals(left.mH @ right).sum(-1)
    else:
        u, singular, vh = torch.linalg.svd(left.mH @ right, full_matrices=False)
        root = singular.sum(-1)
        # Its gradient by rho is B V S^-1 V^H B^H / 2, and that by sigma A U S^-1 U^H A^H / 2.
        inverse = torch.where(singular**2 > _ROUNDING[left.dtype], 0.5 / singular, 0)[..., None, :]
        for matrix, vectors in ((a, right @ vh.mH), (b, left @ u)):
            root = root + trace_of_product(matrix - matrix.detach(), (vectors * inverse) @ vectors.mH)
    return root.square().to(torch.promote_types(a.real.dtype, b.real.dtype))
