"""The search where only the map to the cells and its adjoint are at hand, as for two modes."""

import torch
from torch import Tensor

from .._numerics import hermitian
from ._search import Nearest, Search

# Conjugate gradients in each step of ADMM, which starts them from the last step's solution.
_GRADIENTS = 14


class IterativeSearch(Search):
    """`Nearest.seen` holds the whitened change of the cells."""

    def _forward(self, packed: Tensor) -> Tensor:
        matrices = hermitian(packed.unflatten(1, self._scaling.shape))
        return self._whitener(self._cells.table.predicted(self._scaling @ matrices @ self._scaling.mH))

    def _backward(self, seen: Tensor) -> Tensor:
        return self._traceless(self._scaled(self._cells.table.adjoint(self._whitener.transposed(seen))))

    def _nearest(self, wanted: Tensor, radius: float, last: Nearest | None) -> Nearest:
        """The pull is set from the last step's norm, so it settles as ADMM does."""
        wanted = wanted.double()
        if last is None:
            change = torch.zeros_like(wanted)
            seen = self._forward(wanted)
            pull = wanted.square().sum(1, True) / (radius * seen.norm(dim=1, keepdim=True)).clamp(min=1e-30)
            seen = torch.zeros_like(seen)
        else:
            change = last.change.double()
            seen = last.seen
            pull = last.pull * (seen.norm(dim=1, keepdim=True) / radius).sqrt().clamp(0.5, 2)
        direction = residual = wanted - change - pull * self._backward(seen)
        size = residual.square().sum(1, True)
        for _ in range(_GRADIENTS):
            moved = self._forward(direction)
            product = direction + pull * self._backward(moved)
            length = size / (direction * product).sum(1, True).clamp(min=1e-300)
            change = change + length * direction
            seen = seen + length * moved
            residual = residual - length * product
            before = size.clamp(min=1e-300)
            size = residual.square().sum(1, True)
            direction = residual + size / before * direction
        return Nearest(change.float(), pull, seen)
