"""Operators that are a factor for the phase times a real one for the bin, as a homodyne detector's are."""

from functools import cached_property

import torch
from torch import Tensor

from .._numerics import pack
from ..functional import Channel
from ._tables import Table

# Entries up to which the radial factor is held for each bin: 130 MB.
_FEW_ENTRIES = 2**24


def diagonal_places(dim: int, device: torch.device) -> tuple[Tensor, Tensor]:
    """Return [n, n']: each entry's flat index among the upper diagonals [m, n], and the sign of n' - n."""
    n = torch.arange(dim, device=device)
    return (n - n[:, None]).abs() * dim + torch.minimum(n, n[:, None]), (n - n[:, None]).sign()


class SeparableTable(Table):
    """Cell (g, b) has E[n, n + m] = angular[g, m] sum_k radial[m, n, k] kernel[m % 2, k, b].

    Only `angular` is complex. Without a `kernel`, k is the cell's b already. No operator is ever built.
    """

    def __init__(self, angular: Tensor, radial: Tensor, kernel: Tensor | None) -> None:
        dim = len(radial)
        super().__init__((dim,), len(angular) * (radial if kernel is None else kernel).shape[2])
        self._angular, self._radial, self._kernel = angular, radial, kernel
        # With few cells the sum over k is best taken once and for all.
        if kernel is not None and kernel.shape[2] <= 2 * kernel.shape[1] and radial.numel() < _FEW_ENTRIES:
            self._radial, self._kernel = self._over_nodes(radial), None
        n = torch.arange(dim, device=radial.device)
        self._diagonals = (n * dim + (n + n[:, None]).clamp(max=dim - 1)).flatten()
        self._places, signs = diagonal_places(dim, radial.device)
        self._signs = torch.stack([torch.ones_like(signs), signs], -1).double()
        # [g, (m, real or imaginary part)]. Diagonal m > 0 stands for its mirror image too.
        self._parts = torch.view_as_real(angular).flatten(1)
        self._both_signs = self._parts * (2 - (n == 0) * 1).repeat_interleave(2)

    def _over_nodes(self, values: Tensor, transposed: bool = False) -> Tensor:
        """Multiply `values[..., m, :, :]` by the kernel of m's parity."""
        if self._kernel is None:
            return values
        kernel = self._kernel.mT if transposed else self._kernel
        even, odd = (values[..., parity::2, :, :] @ kernel[parity] for parity in (0, 1))
        product = even.new_empty(*values.shape[:-1], kernel.shape[2])
        product[..., ::2, :, :], product[..., 1::2, :, :] = even, odd
        return product

    def _matrices(self, diagonals: Tensor) -> Tensor:
        """Return the Hermitian matrices with the upper `diagonals[..., m, n, real or imaginary part]`."""
        entries = diagonals.flatten(-3, -2).index_select(-2, self._places.flatten())
        return torch.view_as_complex(entries.unflatten(-2, (self.dim, self.dim)) * self._signs)

    def predicted(self, rho: Tensor) -> Tensor:
        dim, batch = self.dim, rho.shape[:-2]
        diagonals = torch.view_as_real(rho.reshape(-1, dim * dim).index_select(1, self._diagonals))
        along = torch.bmm(
            diagonals.view(-1, dim, dim, 2).permute(1, 3, 0, 2).reshape(dim, -1, dim), self._radial
        )
        values = self._both_signs @ self._over_nodes(along).view(2 * dim, -1)
        bins = self.cells // len(values)
        return values.view(len(values), -1, bins).transpose(0, 1).reshape(*batch, self.cells)

    def adjoint(self, weights: Tensor) -> Tensor:
        dim, groups = self.dim, len(self._parts)
        by_group = weights.reshape(-1, groups, self.cells // groups).transpose(0, 1).flatten(1)
        along = (self._parts.T @ by_group).view(dim, -1, self.cells // groups)
        diagonals = torch.bmm(self._over_nodes(along, transposed=True), self._radial.mT)
        return self._matrices(diagonals.view(dim, 2, -1, dim).permute(2, 0, 3, 1)).view(
            *weights.shape[:-1], dim, dim
        )

    @cached_property
    def _turns(self) -> Tensor:
        """The angular factor of each entry, as [g, n, n']."""
        return self._matrices(torch.view_as_real(self._angular)[:, :, None].expand(-1, -1, self.dim, -1))

    def packed(self) -> Tensor:
        radial = self._over_nodes(self._radial).flatten(0, 1)[self._places].permute(2, 0, 1).contiguous()
        return (pack(self._turns)[:, None] * radial).flatten(0, 1)

    def explicit(self, most_entries: float) -> Table:
        if self._kernel is None:
            return self
        return SeparableTable(self._angular, self._over_nodes(self._radial), None)

    def jacobian(self, channel: Channel | None, factor: Tensor) -> Tensor:
        batch, dim, rank = factor.shape
        radial = self._radial
        if channel is not None:
            radial = (channel.table.mT @ radial) * channel.coherence[:, 0, :, None, None]
        radial = (
            radial.float().flatten(-3, -2).index_select(-2, self._places.flatten()).unflatten(-2, (dim, dim))
        )
        # [batch, n, rank, part, g, n'] times [batch, n, n', b].
        turned = self._single_turns * factor.to(torch.complex64).mT[:, None, :, None]
        parts = torch.view_as_real(turned).movedim(-1, 3).reshape(batch, dim, -1, dim)
        return (parts @ radial).view(batch, dim, rank, 2, -1)

    @cached_property
    def _single_turns(self) -> Tensor:
        return self._turns.transpose(0, 1)[:, None].to(torch.complex64).contiguous()
