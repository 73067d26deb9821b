"""Two modes, each with a detector of its own. The probability of a pair of cells is

    p[b1, b2] = Tr[(E_b1 x E_b2) rho] = sum  e1[b1, (a b)]  M[(a b), (c d)]  e2[b2, (c d)],

where e is a mode's packed operator and M is `by_mode(rho)`. No operator of a pair of cells is ever built.
"""

from typing import Any

import torch
from torch import Tensor

from ..functional import by_mode, from_modes
from ..states import FockBasis, holding_levels
from ._base import Measurement
from ._tables import Table


class Product(Measurement):
    """The cells [b1, b2] of two measurements of samples.

    Args:
        shares: For each pair of cells, the share of the samples that were taken at its two settings.
        any_frame: For each mode, whether its operators can be had in a displaced or squeezed frame.
    """

    _modes = 2

    def __init__(
        self, first: Measurement, second: Measurement, shares: Tensor, any_frame: tuple[bool, ...]
    ) -> None:
        super().__init__(shares.shape)
        self.sides = first, second
        self.shares = shares
        self._any_frame = any_frame

    def _of_state(self, state: Any) -> Tensor:
        frames, dims = holding_levels(state, self._any_frame)
        return self._tabulate(FockBasis(dims, frames)).predicted(
            state._matrix(frames, dims).to(self.shares.device)
        )

    def _tabulate(self, basis: FockBasis) -> Table:
        first, second = (
            side._tabulate(basis.mode(k)).packed().flatten(1).to(self.shares)
            for k, side in enumerate(self.sides)
        )
        return _ProductTable(basis.dims, first, second, self.shares.flatten(), None)


class _ProductTable(Table):
    """The pairs of cells with the flat indices `kept`, or all of them, each times its share."""

    def __init__(
        self, dims: tuple[int, ...], first: Tensor, second: Tensor, shares: Tensor, kept: Tensor | None
    ) -> None:
        super().__init__(dims, len(shares))
        self._first, self._second, self._shares, self._kept = first, second, shares, kept

    def predicted(self, rho: Tensor) -> Tensor:
        chances = _chain(self._first, by_mode(rho, self.dims), self._second.T).flatten(-2)
        return (chances if self._kept is None else chances.index_select(-1, self._kept)) * self._shares

    def adjoint(self, weights: Tensor) -> Tensor:
        shape = len(self._first), len(self._second)
        weights = weights * self._shares
        if self._kept is not None:
            weights = weights.new_zeros(*weights.shape[:-1], shape[0] * shape[1]).index_copy_(
                -1, self._kept, weights
            )
        return from_modes(_chain(self._first.T, weights.unflatten(-1, shape), self._second), self.dims)

    def packed(self) -> Tensor:
        raise NotImplementedError("The operators of all pairs of cells do not fit in memory.")

    def explicit(self, most_entries: float) -> None:
        return None

    def restricted(self, cells: Tensor) -> Table:
        kept = cells if self._kept is None else self._kept[cells]
        return _ProductTable(self.dims, self._first, self._second, self._shares[cells], kept)


def _chain(left: Tensor, middle: Tensor, right: Tensor) -> Tensor:
    return torch.linalg.multi_dot([left, middle, right]) if middle.ndim == 2 else left @ middle @ right
