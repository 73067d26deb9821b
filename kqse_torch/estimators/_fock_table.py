"""Between the harmonics of phi and a Fock matrix: harmonic m is the m-th diagonal. Both may be batches."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from .._numerics import diagonal_table, powers_of_i
from ._harmonics import Polar


class Rule(NamedTuple):
    """The part of a `Polar` that a table needs."""

    r: Tensor
    weights: Tensor
    orders: int


def _each_order(table: Tensor, values: Tensor) -> Tensor:
    """Return the products of a real `table[m, a, b]` with complex `values[..., m, b]`."""
    parts = torch.stack([values.real, values.imag])
    products = parts.reshape(-1, *values.shape[-2:]).transpose(0, 1) @ table.mT
    return torch.complex(*products.transpose(0, 1).reshape(*parts.shape[:-1], table.shape[1]).unbind())


class FockTable:
    """rho[n, n+m] = i^-m times the integral of phi_m(r) l_n^m(r) r dr, for the harmonics in `orders`.

    `polar` gives the rule for that integral, and the number of all harmonics.
    """

    def __init__(self, polar: Polar | Rule, dim: int, orders: Tensor) -> None:
        self.dim = dim
        self._orders = orders
        self._all = len(orders) == polar.orders
        self._laguerre, self._index, _ = diagonal_table(polar.r, orders, dim)
        self._phases = powers_of_i(orders)[:, None]
        self._weighted = self._laguerre * polar.weights
        # Each harmonic's place among `orders`; one past them, where there is a row of zeros, for the others.
        places = orders.new_full((max(dim, polar.orders),), len(orders))
        places[orders] = torch.arange(len(orders), device=orders.device)
        self._places = places[: polar.orders]
        n = torch.arange(dim, device=orders.device)
        self._entries = (places[(n - n[:, None]).abs()] * dim + torch.minimum(n, n[:, None])).flatten()
        self._upper = n >= n[:, None]

    def matrix(self, harmonics: Tensor) -> Tensor:
        diagonals = _each_order(self._weighted, harmonics if self._all else harmonics[..., self._orders, :])
        diagonals = diagonals * self._phases.conj()
        entries = pad(diagonals, (0, 0, 0, 1)).flatten(-2)[..., self._entries].unflatten(-1, (self.dim, -1))
        return torch.where(self._upper, entries, entries.conj())

    def power(self, variances: Tensor) -> Tensor:
        """Return the mean |phi_m(r)|^2 for independent entries with the real `variances[..., dim, dim]`."""
        radial = torch.einsum(
            "mnr,...mn->...mr", self._laguerre.square(), variances.flatten(-2)[..., self._index]
        )
        return pad(radial, (0, 0, 0, 1)).index_select(-2, self._places)

    def harmonics(self, rho: Tensor) -> Tensor:
        radial = _each_order(self._laguerre.mT, rho.flatten(-2)[..., self._index] * self._phases)
        return radial if self._all else pad(radial, (0, 0, 0, 1)).index_select(-2, self._places)
