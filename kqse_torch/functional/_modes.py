"""Matrices of several modes. `dims` are the modes' levels, in the order of `qutip.tensor`."""

import math
from collections.abc import Callable

import torch
from torch import Tensor


def on_mode(operation: Callable[[Tensor], Tensor], rho: Tensor, dims: tuple[int, ...], mode: int) -> Tensor:
    """Apply a linear map of one mode's matrices [..., dim, dim] to that mode of `rho[D, D]`.

    Axes that the map puts in front stay in front.
    """
    own = mode - 2 * len(dims), mode - len(dims)
    after = operation(rho.reshape(*dims, *dims).movedim(own, (-2, -1)))
    return after.movedim((-2, -1), own).reshape(*after.shape[: -2 * len(dims)], *rho.shape)


def by_mode(rho: Tensor, dims: tuple[int, ...]) -> Tensor:
    """Return the real M[..., (a b), (c d)] = Re <a d|rho|b c> + Im <a c|rho|b d> of two modes.

    For Hermitian A, B and rho, Tr[(A x B) rho] = pack(A) . M . pack(B).
    """
    grouped = rho.reshape(*rho.shape[:-2], *dims, *dims).transpose(-3, -2)
    return (grouped.real.mT + grouped.imag).reshape(*rho.shape[:-2], dims[0] ** 2, dims[1] ** 2)


def from_modes(matrix: Tensor, dims: tuple[int, ...]) -> Tensor:
    """The inverse of `by_mode`, which is also its adjoint."""
    grouped = matrix.reshape(*matrix.shape[:-2], dims[0], dims[0], dims[1], dims[1])
    swapped = grouped.transpose(-4, -3)
    rho = torch.complex(grouped.mT + swapped, grouped - swapped.mT) / 2
    return rho.transpose(-3, -2).reshape(*matrix.shape[:-2], math.prod(dims), -1)
