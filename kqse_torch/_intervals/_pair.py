"""Intervals for two modes, and the certified bound on entanglement. docs/two-modes.md gives the methods."""

import math
from collections.abc import Sequence
from functools import cached_property

import torch
from torch import Tensor

from .._core import InputError, NoIntervalError, warn
from .._numerics import ArrayLike, checks, untracked
from .._witnesses import Bound, Scored, Witnesses
from ..data import NO_ERRORS, Data, Errors, JointRecord, Record
from ..estimators import pair_estimate
from ..merit import decibels_below_vacuum
from ..states import (
    Dims,
    FockBasis,
    GaussianPair,
    TwoModeState,
    best_rotations,
    checked_operator,
    holding_levels,
    partial_transpose,
)
from ._bounds import Bounds
from ._certificate import Certificate
from ._expectation import mean_range, restricted
from ._variances import Variances, entanglement, least_log_negativity
from ._witnessed import Interval, joined

# Fewer pairs in each half do not give the error of a variance.
_FEWEST_PAIRS = 100
# The most levels of both modes together. Time grows as their cube, and is about half a minute here.
_MOST_LEVELS = 300
# The levels in use hold all but this share of a mode, and witnesses hold for this many more.
_UNUSED, _SPARE = 1e-3, 3


def _witness_levels(record: Record) -> tuple[FockBasis, Dims] | str:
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


class PairConfidence(Bounds):
    """Intervals for two modes at one `level`. Each method returns `(low, high)`."""

    @untracked
    def __init__(self, data: Data, level: float, seed: int | None, stated: Errors = NO_ERRORS) -> None:
        super().__init__(data, level, stated)
        if isinstance(self._record, JointRecord) and self._record.total < 2 * _FEWEST_PAIRS:
            raise NoIntervalError(
                f"Intervals for two modes need {2 * _FEWEST_PAIRS} pairs of samples, not {len(data)}."
            )
        self._halves = self._record.split(0.5, checks.generator(seed, self._record.device))

    @untracked
    def covariance(self) -> Interval:
        """Return bounds [4, 4] on each entry. One that the phases do not measure has infinite ends."""
        return self._tensors(*self._variances.covariance(self._z))

    @untracked
    def squeezing(self) -> Interval:
        """Return bounds on `kq.merit.squeezing`, in dB. It is positive for a squeezed state.

        The least variance is above the lowest bound of any quadrature, and below the variance of the one
        that the other half of the samples picks.
        """
        z, halves = self._z, [self._variances_of(half) for half in self._halves]
        least = self._variances.variance(self._variances.narrowest(z, 0), z)[0]
        most = sum(own.variance(other.narrowest(z, 1), z)[1] for own, other in (halves, halves[::-1])) / 2
        low, high = self._tensors(max(least, 0.0), max(most, least, 0.0))
        return decibels_below_vacuum(high), decibels_below_vacuum(low)

    @untracked
    def duan_sum(self) -> Interval:
        """Return bounds on `TwoModeState.duan_sum`. An upper end under 2 certifies entanglement.

        That end is not under 2 where a detector's usual errors could account for it, or where a finding puts
        the scale or the samples' independence in doubt.
        """
        low, high = self._variances.duan_sum(self.level)
        guarded = self._variances_of(self._record, self._judge.guards.leak).allow(self._judge.guards, self._z)
        doubtful = self._withheld or guarded.duan_sum(self.level)[1] >= 2
        return self._tensors(low, max(high, 2.0) if doubtful else high)

    @untracked
    def log_negativity(self) -> Interval:
        """Return bounds to base 2. A lower end above 0 certifies entanglement; the upper end is infinite.

        No samples bound it from above, since little weight on high levels can hold any amount. The lower end
        is 0 where a detector's usual errors could account for it, or where a finding puts the scale or the
        samples' independence in doubt.
        """
        certified = self._certificate is not None and self._certificate.spare > 0
        return self._tensors(self._least_log_negativity if certified else 0.0, math.inf)

    @untracked
    def overlap(self, target: TwoModeState) -> Interval:
        """Return bounds on Tr(rho target), which is the fidelity if the target is pure.

        Raises:
            InputError: If the state is past the witnesses' levels, unless the target is pure and Gaussian.
        """
        target = TwoModeState._like("target", target)
        if not isinstance(self._levels, str):
            block = self._matrix(target).to(self._record.device)
            mean, error = self._lower(torch.stack([block, -block]).expand(2, -1, -1, -1))
            below, above = (mean - error).tolist()
            # The target's weight beyond the levels meets only what weight of the state is unseen there.
            unseen = 2 * self._z * math.sqrt(max(1 - float(block.trace().real), 0.0) / self._samples)
            low, high = (min(max(end, 0.0), 1.0) for end in (below - unseen, unseen - above))
            # Bounds that cross say that no state fits, and then nothing is known.
            return self._tensors(low, high) if low <= high else self._tensors(0.0, 1.0)
        if isinstance(target, GaussianPair) and target.purity() > 1 - 1e-9:
            centre, covariance = (part.numpy(force=True) for part in target._moments())
            return self._tensors(self._variances.least_overlap(centre, covariance, self._z), 1.0)
        raise NoIntervalError(f"There are no bounds on the overlap: {self._levels}.")

    @untracked
    def expectation(self, operator: ArrayLike, dims: Sequence[int] | None = None) -> Interval:
        """Return bounds on `TwoModeState.expectation`. Choose the operator before you see the data.

        Raises:
            InputError: If the state is past the witnesses' levels.
        """
        matrix, levels = checked_operator(operator, 2, dims)
        if isinstance(self._levels, str):
            raise NoIntervalError(f"There are no bounds on an expectation: {self._levels}.")
        flat = matrix.to(self._record.device).reshape(-1, *matrix.shape[-2:])
        pilot = torch.stack([fold.pilot for fold in self._witnesses.folds]).mean(0)
        unseen = self._z**2 / (self._samples + self._z**2)
        blocks, beyond = restricted(flat, levels, self._levels[0], pilot, unseen)
        bound = self._witnesses.lower(torch.cat([blocks, -blocks]).expand(2, -1, -1, -1), self._z)
        (below, above), (down, up) = bound.mean.chunk(2), bound.error.chunk(2)
        lower, upper = Bound(below, down + beyond), Bound(-above, up + beyond)
        (low, high), crossed = joined(lower, upper, mean_range(flat), self._z)
        if crossed.any():
            warn("No state fits the data: the bounds on an expectation cross, so its whole range is given.")
        return low.reshape(matrix.shape[:-2]), high.reshape(matrix.shape[:-2])

    @untracked
    def _aligned_overlap(self, target: TwoModeState) -> Interval:
        """Bound the overlap at the target's best rotations, which each half picks for the other."""
        if isinstance(self._levels, str):
            raise NoIntervalError(f"There are no bounds on the overlap after alignment: {self._levels}.")
        turned = [target._rotated(best_rotations(state, target)) for state in self._choosers]
        mean, error = self._lower(torch.stack([self._matrix(each) for each in turned])[:, None])
        return self._tensors(min(max(float(mean - error), 0.0), 1.0), 1.0)

    def _variances_of(self, record: Record, leak: float = 0.0) -> Variances:
        if not isinstance(record, JointRecord):
            raise NoIntervalError(
                "The covariance and Duan's sum have intervals only for samples of quadratures."
            )
        return Variances(record, self._errors, self._z, leak)

    @cached_property
    def _variances(self) -> Variances:
        return self._variances_of(self._record)

    @property
    def _remark(self) -> str | None:
        """A sentence on how the bound on the log negativity falls short, if it does."""
        if not isinstance(self._levels, str):
            return None
        return f"The bound on the log negativity rests on the covariance alone: {self._levels}."

    @cached_property
    def _levels(self) -> tuple[FockBasis, Dims] | str:
        return _witness_levels(self._record)

    @cached_property
    def _witnesses(self) -> Witnesses:
        """In the product of the two modes' cells."""
        assert not isinstance(self._levels, str)
        cells = [half.cells(*self._levels) for half in self._halves]
        return Witnesses(self._record, cells, self._errors, self._z)

    @property
    def _samples(self) -> float:
        return sum(fold.cells.noise.total for fold in self._witnesses.folds)

    @property
    def _choosers(self) -> list[TwoModeState]:
        """A fold scores one half, with whatever is chosen from the other's estimate."""
        return [pair_estimate(half) for half in self._halves[::-1]]

    def _matrix(self, state: TwoModeState) -> Tensor:
        dims, frames = self._witnesses.folds[0].cells.basis
        return state._matrix(frames, dims)

    def _unseen(self, operators: Tensor) -> Tensor:
        """Return what the levels beyond the basis could add to the means of `operators[fold, K]`."""
        return torch.linalg.eigvalsh(operators).abs().amax((0, 2)) * self._z**2 / (self._samples + self._z**2)

    def _lower(self, operators: Tensor) -> Bound:
        mean, error = self._witnesses.lower(operators, self._z)
        return Bound(mean, error + self._unseen(operators))

    @cached_property
    def _negativity(self) -> tuple[Tensor, Scored, float]:
        """For any projector P, the negativity is at least -Tr(P^T rho), with T the partial transpose.

        P is on those negative eigenvectors of the estimate's partial transpose that stand out of its noise.
        Returns these operators, their scores, and what unseen levels could add.
        """
        dims = self._witnesses.folds[0].cells.basis.dims
        operators = []
        for state in self._choosers:
            values, vectors = torch.linalg.eigh(partial_transpose(self._matrix(state), dims))
            kept = vectors[:, : max(1, int((values < -math.sqrt(2 / self._samples)).sum()))]
            operators.append(partial_transpose(kept @ kept.mH, dims))
        stacked = -torch.stack(operators)[:, None]
        return stacked, self._witnesses.scored(stacked, self._z), float(self._unseen(stacked))

    @cached_property
    def _certificate(self) -> Certificate | None:
        """From the covariance, or else the witness. Each may fail in half of the runs that are allowed.

        For a separable state only noise picks the witness's projector. Both folds then score the same product
        of the two halves' noise, and averaging gains nothing, so it must stand sqrt(2) times the error.
        """
        if self._withheld:
            return None
        found = None
        if isinstance(self._record, JointRecord):
            first, second = (self._variances_of(half, self._judge.guards.leak) for half in self._halves)
            found = entanglement(first, second, self._judge, self._z)
        if found and found.spare > 0:
            return found
        if self._remark or not pair_estimate(self._record).log_negativity() > 0:
            return found
        operators, plain, unseen = self._negativity
        mean, error = map(float, plain.bound)
        if mean <= math.sqrt(2) * (error + unseen):
            return found
        witnessed = self._judge.witnessed(
            self._witnesses, operators, plain, not self._findings(), lambda e: math.sqrt(2) * (e + unseen)
        )
        return witnessed or found

    @cached_property
    def _least_log_negativity(self) -> float:
        """The better of the two bounds. In doubtful data, that from the covariance allows for leaks."""
        low = 0.0
        if isinstance(self._record, JointRecord):
            for leak in (0.0, self._judge.guards.leak)[bool(self._findings()) :]:
                first, second = (self._variances_of(half, leak) for half in self._halves)
                low = low or least_log_negativity(first, second, self._z)
        if not self._remark and pair_estimate(self._record).log_negativity() > low:
            _, plain, unseen = self._negativity
            mean, error = map(float, plain.bound)
            if mean > math.sqrt(2) * (error + unseen):
                low = max(low, math.log2(1 + 2 * (mean - error - unseen)))
        return low
