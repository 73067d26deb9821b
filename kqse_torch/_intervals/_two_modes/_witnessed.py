"""Bounds for two modes from witnesses, in the product of the two modes' cells."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from ..._core import InputError
from ..._witnesses import Bound, Witnesses
from ...data import JointRecord, Record
from ...estimators import pair_estimate
from ...states import Dims, FockBasis, TwoModeState, best_rotations, holding_levels, partial_transpose

# The most levels of both modes together. Time grows as their cube, and is about half a minute here.
_MOST_LEVELS = 300
# The levels in use hold all but this share of a mode, and witnesses hold for this many more.
_UNUSED, _SPARE = 1e-3, 3


def witness_levels(record: Record) -> tuple[FockBasis, Dims] | str:
    """Return the witnesses' basis and the levels that the estimate uses, or why there are none."""
    if not isinstance(record, JointRecord):
        assert record.dims is not None
        return FockBasis.of(*record.dims), record.dims
    if not all(detector.exact for detector in record.detectors):
        return "a reference's noise is not Gaussian, so its tails are unknown"
    if record.locked_scans:
        return "witnesses need the two phases to be scanned independently"
    too_large = f"witnesses for this state need over {_MOST_LEVELS} Fock levels in all, their limit"
    state = pair_estimate(record)
    try:
        frames, dims = holding_levels(state, tuple(own.any_frame for own in record.own_records))
    except InputError:
        return too_large
    tails = (1 - state.reduced(k)._matrix(frames[k], dims[k]).diagonal().real.cumsum(0) for k in (0, 1))
    used = tuple(int((tail > _UNUSED).sum()) + 1 for tail in tails)
    basis = FockBasis(tuple(levels + _SPARE for levels in used), frames)
    return too_large if basis.dim > _MOST_LEVELS else (basis, used)


class PairWitnessed:
    """The witnesses of two `halves` of a record, at `z` standard errors."""

    def __init__(
        self,
        record: Record,
        halves: Sequence[Record],
        basis: FockBasis,
        used: Dims,
        efficiency_error: float,
        z: float,
    ) -> None:
        self._dims, self._frames = basis
        self._z = z
        # A fold scores one half, with whatever is chosen from the other.
        self._choosers = halves[::-1]
        cells = [half.cells(basis, used) for half in halves]
        self._samples = sum(each.noise.total for each in cells)
        self._witnesses = Witnesses(record, cells, efficiency_error, z)

    def _bound(self, operators: Tensor) -> Bound:
        """Bound `operators[fold, K]` from below. The error includes what unseen levels could add."""
        mean, error = self._witnesses.lower(operators, self._z)
        sizes = torch.linalg.eigvalsh(operators).abs().amax((0, 2))
        return Bound(mean, error + sizes * self._z**2 / (self._samples + self._z**2))

    def _lower(self, operators: Tensor) -> Tensor:
        mean, error = self._bound(operators)
        return mean - error

    def least_log_negativity(self) -> float:
        """For any projector P, the negativity is at least -Tr(P^T rho), with T the partial transpose.

        P is on those negative eigenvectors of the estimate's partial transpose that stand out of its noise.
        For a separable state only noise picks them. Both folds then score the same product of the two
        halves' noise, and averaging gains nothing, so a certificate must stand sqrt(2) times the error.
        """
        operators = []
        for half in self._choosers:
            rho = pair_estimate(half)._matrix(self._frames, self._dims)
            values, vectors = torch.linalg.eigh(partial_transpose(rho, self._dims))
            kept = vectors[:, : max(1, int((values < -math.sqrt(2 / self._samples)).sum()))]
            operators.append(partial_transpose(kept @ kept.mH, self._dims))
        mean, error = map(float, self._bound(-torch.stack(operators)[:, None]))
        return math.log2(1 + 2 * (mean - error)) if mean > math.sqrt(2) * error else 0.0

    def overlap(self, target: TwoModeState) -> tuple[float, float]:
        block = target._matrix(self._frames, self._dims).to(self._choosers[0].device)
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
