"""The trace distance of two-mode states, from their matrices on levels that hold both."""

import math

import torch
from torch import Tensor

from ..._core import MAX_DIMENSION, InputError
from ._covariance import unsqueezing
from ._gaussian import GaussianPair
from ._matrix import MatrixPair
from ._state import LABORATORIES, TwoModeState

# The levels may miss this much of a mode: the first figure that fits in a matrix of the usual limit.
_MISSING = (1e-10, 1e-6, 1e-3)
# Levels of one mode that are looked at.
_MOST_LEVELS = 96


def pair_trace_distance(first: TwoModeState, second: TwoModeState) -> Tensor:
    """Return Tr|rho - sigma| / 2."""
    if isinstance(first, GaussianPair) and isinstance(second, GaussianPair):
        # One unitary on both keeps the distance, and this one takes the first state's squeezing away.
        mean, covariance = first._moments()
        matrix = mean.new_tensor(unsqueezing(covariance.numpy(force=True)))
        first, second = first._mapped(matrix, mean), second._mapped(matrix, mean)
    states = first, second
    frames = next((state._frames for state in states if isinstance(state, MatrixPair)), LABORATORIES)
    tails = []
    for mode, frame in enumerate(frames):
        reduced = [state._reduced(mode) for state in states]
        left = [
            part._trace() - part._matrix(frame, _MOST_LEVELS).diagonal().real.cumsum(0) for part in reduced
        ]
        tails.append(torch.maximum(*left))
    for missing in _MISSING:
        rows, columns = (int((tail > missing).sum()) + 1 for tail in tails)
        if rows * columns <= MAX_DIMENSION and max(rows, columns) <= _MOST_LEVELS:
            difference = first._matrix(frames, (rows, columns)) - second._matrix(frames, (rows, columns))
            return torch.linalg.eigvalsh(difference).abs().sum() / 2
    raise InputError(
        f"The trace distance needs both whole Fock matrices, but {math.isqrt(MAX_DIMENSION)} levels a mode "
        "do not hold these states. Use fidelity or overlap, which need no such matrix."
    )
