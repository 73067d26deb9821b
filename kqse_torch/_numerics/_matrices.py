"""Hermitian matrices as real ones, and the matrices of ladder and displacement operators.

A Hermitian matrix is *packed* as P = Re A + Im A. The first part is symmetric and the second antisymmetric,
so nothing is lost, and Tr(A B) is the sum of the products of their packed entries.
"""

import math

import torch
from torch import Tensor

from ._special import iterate_laguerre


def pack(matrices: Tensor) -> Tensor:
    """Return Re A + Im A for Hermitian A[..., dim, dim]."""
    return matrices.real + matrices.imag


def hermitian(packed: Tensor) -> Tensor:
    """The inverse of `pack`."""
    return torch.complex(packed + packed.mT, packed - packed.mT) / 2


def identity(dim: int, device: torch.device) -> Tensor:
    return torch.eye(dim, dtype=torch.complex128, device=device)


def quadrature_operators(dim: int, device: torch.device) -> Tensor:
    """Return q = (a + a^+) / sqrt 2 and p = i (a^+ - a) / sqrt 2 as [2, dim, dim]."""
    lower = torch.arange(1, dim, dtype=torch.float64, device=device).sqrt().diag(1) / math.sqrt(2)
    return torch.stack([lower + lower.T + 0j, 1j * (lower.T - lower)])


def displacement_table(z: Tensor, factors: Tensor, alternate: bool = False) -> Tensor:
    """Return packed [cell, dim, dim] with E[n + m, n] = factors[m, cell] exp(i m arg z) l_n^m(|z|).

    With factors of 1, that is the lower triangle of D(z / sqrt 2). `alternate` multiplies it by (-1)^n.
    """
    dim = len(factors)
    orders = torch.arange(dim, device=z.device)
    turned = orders[:, None] * z.angle()
    below, above = (factors * (turned.cos() + side * turned.sin()) for side in (1, -1))
    table = z.real.new_empty(dim, dim, len(z))
    for n, laguerre in enumerate(iterate_laguerre(z.abs(), orders, dim)):
        size = -laguerre[: dim - n] if alternate and n % 2 else laguerre[: dim - n]
        table[n:, n] = size * below[: dim - n]
        table[n, n:] = size * above[: dim - n]
    return table.permute(2, 0, 1)
