"""The frames and the levels that hold a state of two modes."""

import math

from ..._core import MAX_PAIR_DIMENSION, InputError
from .._geometry import LABORATORY
from .._traces import moment_frame
from ._matrix import MatrixPair
from ._state import Dims, Frames, TwoModeState

# The levels miss the first share of a mode, or up to the second where the limit allows no more.
_MISSING, _TOLERATED = 1e-6, 1e-3


def holding_levels(state: TwoModeState, free: tuple[bool, ...] = (True, True)) -> tuple[Frames, Dims]:
    """Return frames and levels for the whole matrix. A mode that is not `free` keeps the laboratory's."""
    most = math.isqrt(MAX_PAIR_DIMENSION)
    frames = []
    dims = []
    for mode in (0, 1):
        if isinstance(state, MatrixPair) and (free[mode] or state._frames[mode] == LABORATORY):
            frames.append(state._frames[mode])
            dims.append(state._dims[mode])
            continue
        reduced = state._reduced(mode)
        frames.append(moment_frame(reduced) if free[mode] else LABORATORY)
        left = reduced._trace() - reduced._matrix(frames[-1], most).diagonal().real.cumsum(0)
        if left[-1] > _TOLERATED:
            raise InputError(
                f"This needs the state's Fock matrix, but {most} levels a mode, the limit, miss "
                f"{left[-1]:.1%} of it. Use its covariance, overlap or fidelity, which need none."
            )
        dims.append(min(most, int((left > _MISSING).sum()) + 1))
    return tuple(frames), tuple(dims)
