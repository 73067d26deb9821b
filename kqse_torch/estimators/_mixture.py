"""One Fock matrix for a mixture of states that lie far apart, each in its own frame."""

import numpy as np
import torch

from .._core import MAX_DIMENSION
from ..states import Frame, MatrixState

# The matrix may miss this much of the weight.
_TAIL = 1e-7


def mixture(states: list[MatrixState], weights: list[float]) -> MatrixState | None:
    """Return the mixture in a frame that makes it round, or `None` if it needs too many levels."""
    centres = np.array([state._support.centre for state in states])
    mean = (centres.min(0) + centres.max(0)) / 2
    offsets = centres - mean
    # Tails reach some five deviations from each centre, and set the levels as much as the centres do.
    spread = offsets.T @ offsets / len(states) + 25 * np.mean([s.covariance().cpu() for s in states], 0)
    frame = Frame.of_moments(mean, spread)
    dim = MAX_DIMENSION // 16
    while dim <= MAX_DIMENSION:
        rho = torch.zeros(dim, dim, dtype=torch.complex128, device=states[0]._device)
        for weight, state in zip(weights, states, strict=True):
            rho += weight * state._matrix(frame, dim)
        held = rho.diagonal().real.cumsum(0)
        if held[-1] > 1 - _TAIL:
            dim = int((held <= 1 - _TAIL).sum()) + 1
            return MatrixState(rho[:dim, :dim] / held[dim - 1], frame)
        dim *= 2
    return None
