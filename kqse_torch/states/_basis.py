"""The levels on which a Fock matrix of one mode or two is written."""

import math
from typing import Any, NamedTuple, Self

from torch import Tensor

from ._geometry import LABORATORY, Frame
from ._matrix import MatrixState
from ._two_modes import MatrixPair


class FockBasis(NamedTuple):
    """The first `dims[k]` levels of `frames[k]` for each mode k, in the order of `qutip.tensor`."""

    dims: tuple[int, ...]
    frames: tuple[Frame, ...]

    @classmethod
    def of(cls, *dims: int, frame: Frame = LABORATORY) -> Self:
        """Return the basis in which all modes have one frame."""
        return cls(dims, (frame,) * len(dims))

    @property
    def dim(self) -> int:
        """The number of rows of a matrix."""
        return math.prod(self.dims)

    @property
    def frame(self) -> Frame:
        """That of a single mode."""
        (frame,) = self.frames
        return frame

    def mode(self, index: int) -> "FockBasis":
        return FockBasis.of(self.dims[index], frame=self.frames[index])

    def state(self, rho: Tensor) -> MatrixState | MatrixPair:
        """Return the state with this matrix."""
        return MatrixState(rho, self.frame) if len(self.dims) == 1 else MatrixPair(rho, *self)

    def matrix(self, state: Any) -> Tensor:
        """Return the block of a state's matrix on these levels."""
        return state._matrix(self.frame, self.dim) if len(self.dims) == 1 else state._matrix(*self[::-1])
