"""A state of two modes given by a finite Fock matrix, each mode in a frame of its own."""

import math
from collections.abc import Callable
from dataclasses import astuple

import torch
from torch import Tensor

from ..._core import MAX_DIMENSION, MAX_PAIR_DIMENSION, InputError
from ..._numerics import cis, quadrature_operators
from ...functional import fidelity, trace_of_product
from .._geometry import Frame
from .._matrix import MatrixState
from .._state import Physicality, State
from .._storage import Arrays
from .._transforms import in_blocks
from . import _tables
from ._state import LABORATORIES, Dims, Frames, TwoModeState

# After a loss in a squeezed frame the levels go on until they miss this little, or are refused if the limit
# makes them miss more than the second figure.
_NEGLIGIBLE, _TOLERATED = 1e-10, 1e-5


def partial_transpose(rho: Tensor, dims: Dims) -> Tensor:
    """Return the matrix with the second mode transposed."""
    return rho.reshape(*dims, *dims).transpose(1, 3).reshape(rho.shape)


class MatrixPair(TwoModeState):
    """The Hermitian matrix `rho` on `dims` levels of `frames`, in the order of `qutip.tensor`."""

    _kind = "two-mode-matrix"

    def __init__(self, rho: Tensor, dims: Dims, frames: Frames = LABORATORIES) -> None:
        self._rho = (rho + rho.mH).to(torch.complex128) / 2
        self._dims = dims
        self._frames = frames
        self._device = rho.device

    def __repr__(self) -> str:
        where = "" if self._frames == LABORATORIES else " in displaced or squeezed frames"
        return f"TwoModeState({self._dims[0]} x {self._dims[1]} Fock levels{where})"

    @property
    def _indexed(self) -> Tensor:
        """The matrix as [a, c, b, d] = <a, c|rho|b, d>."""
        return self._rho.reshape(*self._dims, *self._dims)

    def _by_mode(self) -> Tensor:
        """Return the matrix as [(a, b), (c, d)], so that a table for each mode multiplies one side."""
        return self._indexed.transpose(1, 2).reshape(self._dims[0] ** 2, -1)

    def _expectation(self, table: Callable[..., Tensor], *points: Tensor) -> Tensor:
        """Return the mean of a product of two operators, each a function of its mode's two coordinates."""
        by_mode = self._by_mode()

        def block(*parts: Tensor) -> Tensor:
            sides = []
            for mode in (0, 1):
                # On a grid, many points share one mode's coordinates.
                own, index = torch.stack(parts[2 * mode : 2 * mode + 2]).unique(dim=1, return_inverse=True)
                values = table(self._frames[mode], self._dims[mode], *own).flatten(1)
                sides.append((values if mode else values @ by_mode)[index])
            return (sides[0] * sides[1]).sum(1)

        if not points[0].numel():
            return points[0] + 0j
        return in_blocks(block, 2 * max(self._dims) ** 2, *points)

    def _characteristic(self, *points: Tensor) -> Tensor:
        return self._expectation(_tables.characteristic_table, *points)

    def _wigner(self, *points: Tensor) -> Tensor:
        return self._expectation(_tables.wigner_table, *points).real

    def _changes(self, frames: Frames, dims: Dims) -> list[Tensor]:
        parts = zip(self._frames, self._dims, frames, dims, strict=True)
        return [
            own.seen_in(frame).fock_overlaps(levels, dim, self._device) for own, dim, frame, levels in parts
        ]

    def _matrix(self, frames: Frames, dims: Dims) -> Tensor:
        if (frames, dims) == (self._frames, self._dims):
            return self._rho.clone()
        changes = self._changes(frames, dims)
        rho = self._indexed
        # The mode that shrinks most goes first, so that no step is larger than the start or the end.
        for mode in sorted((0, 1), key=lambda mode: dims[mode] / self._dims[mode]):
            for axis, change in ((mode, changes[mode]), (mode + 2, changes[mode].conj())):
                rho = (rho.movedim(axis, -1) @ change.T).movedim(-1, axis)
        return rho.reshape(math.prod(dims), -1)

    def _populations(self, dim: int) -> Tensor:
        changes = self._changes(LABORATORIES, (dim, dim))
        first, second = ((part[:, :, None] * part[:, None].conj()).flatten(1) for part in changes)
        return (first @ self._by_mode() @ second.T).real

    def _reduced(self, mode: int) -> State:
        return MatrixState(
            torch.einsum("acad->cd" if mode else "acbc->ab", self._indexed), self._frames[mode]
        )

    def _moments(self) -> tuple[Tensor, Tensor]:
        means, covariances = zip(*(self._reduced(mode)._moments() for mode in (0, 1)), strict=True)
        first, second = (quadrature_operators(dim, self._device).mT.flatten(1) for dim in self._dims)
        products = (first @ self._by_mode() @ second.T).real / self._rho.trace().real
        left, right = (products.new_tensor(frame.matrix) for frame in self._frames)
        shifts = [mean - mean.new_tensor([f.q0, f.p0]) for mean, f in zip(means, self._frames, strict=True)]
        cross = left @ products @ right.T - torch.outer(*shifts)
        rows = torch.cat([covariances[0], cross], 1), torch.cat([cross.T, covariances[1]], 1)
        return torch.cat(means), torch.cat(rows)

    def _block_of(self, other: TwoModeState) -> Tensor:
        """Return another state on this one's levels, which is all of it that this one sees."""
        return other._matrix(self._frames, self._dims).to(self._rho)

    def _overlap(self, other: TwoModeState) -> Tensor:
        return trace_of_product(self._rho, self._block_of(other))

    def _fidelity(self, other: TwoModeState) -> Tensor:
        if any(abs(state.purity().item() - 1) < 1e-12 for state in (self, other)):
            return self._overlap(other)
        if isinstance(other, MatrixPair) and len(other._rho) < len(self._rho):
            return other._fidelity(self)
        return fidelity(self._rho, self._block_of(other))

    def log_negativity(self) -> Tensor:
        values = torch.linalg.eigvalsh(partial_transpose(self._rho, self._dims))
        return (values.abs().sum() / values.sum()).log2().clamp(min=0)

    def physicality(self) -> Physicality:
        weights = torch.linalg.eigvalsh(self._rho.detach())
        positivity = max(0.0, -float(weights[0]), float(weights[-1]) - 1)
        return Physicality(0.0, abs(float(weights.sum()) - 1), positivity)

    def _rotated(self, angles: tuple[float, float]) -> TwoModeState:
        frames, inner = zip(*map(Frame.rotated, self._frames, angles), strict=True)
        first, second = (
            torch.arange(d).to(self._rho.real) * a for d, a in zip(self._dims, inner, strict=True)
        )
        phases = cis(first[:, None] + second).flatten()
        return MatrixPair(self._rho * phases[:, None] * phases.conj(), self._dims, frames)

    def _with_loss(self, eta: Tensor) -> TwoModeState:
        return self._lose(0, eta[0])._lose(1, eta[1])

    def _lose(self, mode: int, eta: Tensor) -> "MatrixPair":
        if eta == 1:
            return self
        dims = list(self._dims)
        frames = list(self._frames)
        most = min(MAX_PAIR_DIMENSION // dims[1 - mode], max(dims[mode], math.isqrt(MAX_PAIR_DIMENSION)))
        frames[mode], kraus = _tables.loss_operators(frames[mode], dims[mode], eta, most)
        if self._frames[mode].squeezed:
            before = self._reduced(mode)._own_matrix()[1]
            missing = before.trace().real - (kraus @ before * kraus.conj()).real.sum((0, 2)).cumsum(0)
            if missing[-1] > _TOLERATED:
                raise InputError(
                    f"After this loss mode {mode} needs more than {most} levels, the limit. "
                    "Apply the loss to pair.reduced(mode), which has no such limit."
                )
            kraus = kraus[:, : int((missing > _NEGLIGIBLE).sum()) + 1]
        rho = self._indexed.movedim((mode, mode + 2), (2, 3))
        rho = sum((operator @ rho @ operator.mH for operator in kraus), rho.new_zeros(()))
        dims[mode] = kraus.shape[1]
        rho = rho.movedim((2, 3), (mode, mode + 2)).reshape(math.prod(dims), -1)
        return MatrixPair(rho, tuple(dims), tuple(frames))

    def _arrays(self) -> dict[str, Tensor | str]:
        frames = torch.tensor([astuple(frame) for frame in self._frames], dtype=torch.float64)
        return {"rho": self._indexed, "frames": frames}

    @classmethod
    def _from_arrays(cls, arrays: Arrays) -> TwoModeState:
        rho = arrays.take("rho", complex, None, None, None, None)
        dims: Dims = rho.shape[0], rho.shape[1]
        if tuple(rho.shape[2:]) != dims or math.prod(dims) > MAX_PAIR_DIMENSION or max(dims) > MAX_DIMENSION:
            raise ValueError(f"rho has shape {list(rho.shape)}")
        first, second = (Frame(*row) for row in arrays.take("frames", float, 2, 4).tolist())
        if min(first.stretch, second.stretch) <= 0:
            raise ValueError("a frame's stretch is not positive")
        return cls(rho.reshape(math.prod(dims), -1), dims, (first, second))
