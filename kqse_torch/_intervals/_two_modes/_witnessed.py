"""Bounds for two modes from witnesses, in the product of the two modes' cells."""

import math
from functools import partial

import torch
from torch import Tensor

from ..._core import InputError
from ..._witnesses import Fold, Witnesses, changed, fitted
from ...data import Binning, Cells, Channel, JointRecord
from ...estimators import pair_estimate
from ...states import Dims, Frames, TwoModeState, best_rotations, holding_levels, partial_transpose

# The most levels of both modes together. Time grows as their cube, and is about half a minute here.
_MOST_LEVELS = 300
# The levels in use hold all but this share of a mode, and witnesses hold for this many more.
_UNUSED, _SPARE = 1e-3, 3


class JointCells(Cells):
    """The pairs of cells of one record, on these levels of these frames."""

    def __init__(self, record: JointRecord, dims: Dims, frames: Frames, binnings: list[Binning]) -> None:
        self._model = record.pair_model(dims, frames, binnings)
        self._binnings = binnings
        super().__init__(self._model.noise, self._model.dim)

    def predicted(self, rho: Tensor) -> Tensor:
        return self._model._predicted(rho)

    def adjoint(self, scores: Tensor) -> Tensor:
        return self._model.adjoint(scores)

    def shifts(self, rho: Tensor) -> Tensor:
        table = self.predicted(rho).view(self._model.shape)
        first, second = (binning.offset_change() for binning in self._binnings)
        rows = [change for change in (first @ table, table @ second.T) if change.any()]
        return torch.stack([table, *rows])[1:].flatten(1)


def _changed(rho: Tensor, dims: Dims, frames: Frames, mode: int, channel: Channel) -> Tensor:
    """Return the matrix after a change of one mode."""
    blocks = rho.reshape(*dims, *dims).movedim((mode, mode + 2), (2, 3))
    after = torch.vmap(partial(changed, frame=frames[mode], channel=channel))(blocks.flatten(0, 1))
    return after.reshape(blocks.shape).movedim((2, 3), (mode, mode + 2)).reshape(rho.shape)


def witness_levels(record: JointRecord) -> tuple[Frames, Dims] | str:
    """Return the frames of the record's estimate and the levels that it uses, or why it has no witnesses."""
    if not all(detector.exact for detector in record.detectors):
        return "a reference's noise is not Gaussian, so its tails are unknown"
    if record.locked_scans:
        return "witnesses need the two phases to be scanned independently"
    too_large = f"witnesses for this state need over {_MOST_LEVELS} Fock levels in all, their limit"
    state = pair_estimate(record)
    first, second = (own.any_frame for own in record.own_records)
    try:
        frames, dims = holding_levels(state, (first, second))
    except InputError:
        return too_large
    tails = (1 - state.reduced(k)._matrix(frames[k], dims[k]).diagonal().real.cumsum(0) for k in (0, 1))
    rows, columns = (int((tail > _UNUSED).sum()) + 1 for tail in tails)
    return too_large if (rows + _SPARE) * (columns + _SPARE) > _MOST_LEVELS else (frames, (rows, columns))


class PairWitnessed:
    """The witnesses of two halves of a record, at `z` standard errors.

    `channels[mode]` are the changes of that mode at either end of each uncertain number's range.
    """

    def __init__(
        self,
        halves: tuple[JointRecord, ...],
        frames: Frames,
        used: Dims,
        channels: list[list[Channel]],
        z: float,
    ) -> None:
        self._frames = frames
        self._dims = dims = used[0] + _SPARE, used[1] + _SPARE
        self._z = z
        self._samples = sum(half.total for half in halves)
        # A fold scores one half, with whatever is chosen from the other.
        self._choosers = halves[::-1]
        cells = [JointCells(half, dims, frames, half.binnings(used, frames)) for half in halves]
        folds = []
        for scored, other in (cells, cells[::-1]):
            pilot = fitted(other)
            changes = [pilot - _changed(pilot, dims, frames, k, c) for k in (0, 1) for c in channels[k]]
            folds.append(Fold(scored, pilot, scored.predicted(torch.stack([pilot, *changes]))[1:] / z))
        self._witnesses = Witnesses(folds)

    def _lower(self, operators: Tensor) -> Tensor:
        """Return lower bounds for `operators[fold, K]`, less what unseen levels could add."""
        mean, error = self._witnesses.lower(operators, self._z)
        sizes = torch.linalg.eigvalsh(operators).abs().amax((0, 2))
        return mean - error - sizes * self._z**2 / (self._samples + self._z**2)

    def least_log_negativity(self) -> float:
        """For any projector P, the negativity is at least -Tr(P^T rho), with T the partial transpose.

        P is on those negative eigenvectors of the estimate's partial transpose that stand out of its noise.
        """
        operators = []
        for half in self._choosers:
            rho = pair_estimate(half)._matrix(self._frames, self._dims)
            values, vectors = torch.linalg.eigh(partial_transpose(rho, self._dims))
            kept = vectors[:, : max(1, int((values < -1 / math.sqrt(half.total)).sum()))]
            operators.append(partial_transpose(kept @ kept.mH, self._dims))
        negativity = float(self._lower(-torch.stack(operators)[:, None]))
        return math.log2(1 + 2 * max(negativity, 0.0))

    def overlap(self, target: TwoModeState) -> tuple[float, float]:
        block = target._matrix(self._frames, self._dims)
        low, high = self._lower(torch.stack([block, -block]).expand(2, -1, -1, -1)).tolist()
        # The target's weight beyond the levels meets only what weight of the state is unseen there.
        unseen = 2 * self._z * math.sqrt(max(1 - float(block.trace().real), 0.0) / self._samples)
        return low - unseen, unseen - high

    def least_aligned_overlap(self, target: TwoModeState) -> float:
        """Bound the overlap at the target's best rotations, which each half picks for the other."""
        turned = [target._rotated(best_rotations(pair_estimate(half), target)) for half in self._choosers]
        return float(
            self._lower(torch.stack([each._matrix(self._frames, self._dims) for each in turned])[:, None])
        )
