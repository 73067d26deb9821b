"""A measurement's operators E_b on one Fock basis, in whichever form makes Tr(E_b rho) cheap."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import torch
from torch import Tensor

from .._numerics import hermitian, identity, pack
from ..functional import Channel


class Table(ABC):
    """Hermitian operators E_b of `cells` cells, on modes with `dims` levels. All is in double precision."""

    def __init__(self, dims: tuple[int, ...], cells: int) -> None:
        self.dims = dims
        self.dim = math.prod(dims)
        self.cells = cells

    @abstractmethod
    def predicted(self, rho: Tensor) -> Tensor:
        """Return Tr(E_b rho) as [..., cells], for Hermitian `rho[..., dim, dim]`."""

    @abstractmethod
    def adjoint(self, weights: Tensor) -> Tensor:
        """Return the sum of w_b E_b as [..., dim, dim], for real `weights[..., cells]`."""

    @abstractmethod
    def packed(self) -> Tensor:
        """Return Re E_b + Im E_b as [cells, dim, dim]."""

    def explicit(self, most_entries: float) -> "Table | None":
        """Return a form that has a `jacobian`, or `None` if it needs more than `most_entries` numbers."""
        return None if self.cells * self.dim**2 > most_entries else DenseTable(self.packed(), self.dims)

    def jacobian(self, channel: Channel | None, factor: Tensor) -> Tensor:
        """Return half the derivative of Tr[E_b channel(A A^H)] by A = `factor[batch, dim, rank]`.

        That is channel.adjoint(E_b) A, as [batch, dim, rank, real or imaginary part, cells]. It only goes
        into a Hessian, so it is in single precision.
        """
        raise NotImplementedError

    def restricted(self, cells: Tensor) -> "Table | None":
        """Return the table of the cells with these indices, if leaving out the others saves time."""
        return None


class DenseTable(Table):
    """Any operators, held one by one."""

    def __init__(self, packed: Tensor, dims: tuple[int, ...] | None = None) -> None:
        super().__init__(dims or packed.shape[-1:], len(packed))
        self._columns = packed.flatten(1).T.contiguous()

    def predicted(self, rho: Tensor) -> Tensor:
        return pack(rho).flatten(-2) @ self._columns

    def adjoint(self, weights: Tensor) -> Tensor:
        return hermitian((weights @ self._columns.T).unflatten(-1, (self.dim, self.dim)))

    def packed(self) -> Tensor:
        return self._columns.T.unflatten(1, (self.dim, self.dim))

    def explicit(self, most_entries: float) -> Table:
        return self

    def restricted(self, cells: Tensor) -> Table:
        return DenseTable(self._columns[:, cells].T.unflatten(1, (self.dim, self.dim)), self.dims)

    @cached_property
    def _single(self) -> Tensor:
        return self._columns.float()

    def jacobian(self, channel: Channel | None, factor: Tensor) -> Tensor:
        """With P = Re E + Im E, the operator is E = c P + conj(c) P^T for c = (1 + i) / 2."""
        batch, dim, rank = factor.shape
        c = 0.5 + 0.5j
        if channel is None:
            plus, minus = (
                torch.view_as_real(factor * each).flatten(2).mT.flatten(0, 1).float()
                for each in (c, c.conjugate())
            )
            by_rows = (plus @ self._single.view(dim, dim, -1)).view(dim, batch, rank, 2, -1)
            by_columns = (minus @ self._single.view(dim, -1)).view(batch, rank, 2, dim, -1)
            return by_rows.transpose(0, 1) + by_columns.movedim(3, 1)
        # Entry n of channel.adjoint(E) a is Tr(E X) for X = channel(|a><n|).
        levels = identity(dim, factor.device)[:, None, None]
        x = channel(factor.mT[:, None, :, :, None] * levels).to(torch.complex64)
        return torch.view_as_real(c * x.mT + c.conjugate() * x).flatten(3, 4).mT @ self._single


class Completed(Table):
    """The cells of samples in `inner`, and a last one, 1 - sum of E_b, for all outcomes beyond them."""

    def __init__(self, inner: Table, device: torch.device) -> None:
        super().__init__(inner.dims, inner.cells + 1)
        self._inner = inner
        ones = torch.ones(inner.cells, dtype=torch.float64, device=device)
        self._rest = identity(self.dim, device) - inner.adjoint(ones)

    def predicted(self, rho: Tensor) -> Tensor:
        rest = pack(rho).flatten(-2) @ pack(self._rest).reshape(-1, 1)
        return torch.cat([self._inner.predicted(rho), rest], -1)

    def adjoint(self, weights: Tensor) -> Tensor:
        return self._inner.adjoint(weights[..., :-1]) + weights[..., -1:, None] * self._rest

    def packed(self) -> Tensor:
        return torch.cat([self._inner.packed(), pack(self._rest)[None]])
