"""Quantities that are not linear in phi: fidelity and higher trace products, through Fock matrices."""

import math
from functools import reduce
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from .. import functional
from .._core import MAX_DIMENSION, InputError
from .._numerics import plain_array
from ._geometry import Frame
from ._transforms import Characteristic, own_view

# A Fock matrix is whole once it misses less than this of the state's trace and purity.
_MISSING = 1e-11
# Another state's block on this many levels takes about a second, less than finding its own levels can.
_QUICK_LEVELS = 400


class Expandable(Characteristic, Protocol):
    """What this module asks of a state beyond phi. `State` says what each member means."""

    def _held_levels(self) -> float: ...
    def _trace(self) -> Tensor: ...
    def _moments(self) -> tuple[Tensor, Tensor]: ...
    def purity(self) -> Tensor: ...
    def _overlap(self, other: Any) -> Tensor: ...
    def _matrix(self, frame: Frame, dim: int) -> Tensor: ...
    def _own_matrix(self) -> tuple[Frame, Tensor]: ...


def moment_frame(state: Expandable) -> Frame:
    """Return the frame in which the state is centred and round."""
    if state._windowed:
        return Frame()
    mean, covariance = (plain_array(part) for part in state._moments())
    # Squeezing a frame by little saves no levels, and an unphysical state may have no covariance at all.
    low, high = np.linalg.eigvalsh(covariance)
    return Frame.of_moments(mean, covariance if low > 0 and high > 2 * low else np.eye(2))


def whole_matrix(state: Expandable, frame: Frame) -> Tensor:
    """Return the Fock matrix in `frame`, with as many levels as the state needs."""
    if state._windowed:
        # Levels that reach past half the grid's period would see the sum's repeats.
        return state._matrix(frame, max(2, min(MAX_DIMENSION, int(min(state._support.reach) ** 2 / 2))))
    trace, purity = state._trace().item(), state.purity().item()
    dim = 16
    while True:
        rho = state._matrix(frame, dim)
        held = rho.detach()
        missing = max(abs(trace - held.trace().real.item()), abs(purity - held.abs().square().sum().item()))
        if missing < _MISSING:
            return rho
        if dim == MAX_DIMENSION:
            raise InputError(
                f"This needs the state's whole Fock matrix, but {dim} levels, the limit, miss {missing:.1e} "
                "of it. Use overlap or purity, which need no Fock matrix."
            )
        dim = min(2 * dim, MAX_DIMENSION)


def _expense(state: Expandable) -> tuple[bool, bool, float]:
    """Rank states by the work of their whole Fock matrix, which grows with the area that they cover."""
    return state._windowed, state._held_levels() > _QUICK_LEVELS, math.prod(own_view(state)[1]._support.reach)


def fidelity(first: Expandable, second: Expandable) -> Tensor:
    if any(abs(state.purity().item() - 1) < 1e-12 for state in (first, second)):
        return first._overlap(second)
    # Only the block of the second state on which the first lives matters, so take the smaller first.
    first, second = sorted((first, second), key=_expense)
    frame, a = first._own_matrix()
    return functional.fidelity(a, second._matrix(frame, len(a)).to(a))


def long_product(first: Expandable, *others: Expandable) -> Tensor:
    """Return Tr(a b c ...) from whole Fock matrices in the first state's frame."""
    states = (first, *others)
    frame, rho = first._own_matrix()
    if all(state is first for state in others):
        return torch.linalg.matrix_power(rho, len(states)).trace().real
    if any(state._windowed for state in others):
        frame = Frame()
    dim = max(len(whole_matrix(state, frame)) for state in states)
    return reduce(torch.matmul, (state._matrix(frame, dim).to(rho) for state in states)).trace()
