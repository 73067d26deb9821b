"""Between the harmonics of phi and a Fock matrix: harmonic m is the m-th diagonal."""

import torch
from torch import Tensor

from .._numerics import diagonal_table, powers_of_i
from ._harmonics import Polar


class FockTable:
    """rho[n, n+m] = i^-m times the integral of phi_m(r) l_n^m(r) r dr, for the harmonics in `orders`."""

    def __init__(self, polar: Polar, dim: int, orders: Tensor) -> None:
        self.dim = dim
        self._orders = orders
        self._count = polar.orders
        self._laguerre, self._index, self._inside = diagonal_table(polar.r, orders, dim)
        self._phases = powers_of_i(orders)[:, None]
        self._weights = polar.weights

    def matrix(self, harmonics: Tensor) -> Tensor:
        radial = harmonics[self._orders] * self._phases.conj() * self._weights
        diagonals = torch.view_as_complex(self._laguerre @ torch.view_as_real(radial))
        upper = diagonals.new_zeros(self.dim**2).index_put_(
            (self._index[self._inside],), diagonals[self._inside]
        )
        upper = upper.reshape(self.dim, self.dim)
        return upper + upper.triu(1).mH

    def harmonics(self, rho: Tensor) -> Tensor:
        diagonals = torch.view_as_real(rho.reshape(-1)[self._index])
        radial = torch.view_as_complex(self._laguerre.mT @ diagonals) * self._phases
        return radial.new_zeros(self._count, radial.shape[1]).index_put((self._orders,), radial)
