"""The public intervals for two modes."""

import math
from functools import cached_property

import torch

from ..._core import NoIntervalError
from ..._numerics import checks, untracked
from ...data import Data, JointRecord, record_as
from ...estimators import pair_estimate
from ...states import Dims, FockBasis, GaussianPair, TwoModeState
from .._bounds import Bounds
from .._witnessed import Interval
from ._variances import Variances, least_log_negativity
from ._witnessed import PairWitnessed, witness_levels

# Fewer pairs in each half do not give the error of a variance.
_FEWEST_PAIRS = 100


class PairConfidence(Bounds):
    """Intervals for two modes at one `level`. Each method returns `(low, high)`."""

    @untracked
    def __init__(self, data: Data, level: float, seed: int | None, efficiency_error: float = 0.0) -> None:
        super().__init__(data, level, efficiency_error)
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
    def duan_sum(self) -> Interval:
        """Return bounds on `TwoModeState.duan_sum`. An upper end under 2 certifies entanglement.

        Where a finding puts the scale or the samples' independence in doubt, that end is never under 2.
        """
        low, high = self._variances.duan_sum(self.level)
        return self._tensors(low, max(high, 2.0) if self._withheld else high)

    @untracked
    def log_negativity(self) -> Interval:
        """Return bounds to base 2. A lower end above 0 certifies entanglement; the upper end is infinite.

        No samples bound it from above, since little weight on high levels can hold any amount. Where a
        finding puts the scale or the samples' independence in doubt, the lower end is 0.
        """
        return self._tensors(0.0 if self._withheld else self._least_log_negativity, math.inf)

    @untracked
    def overlap(self, target: TwoModeState) -> Interval:
        """Return bounds on Tr(rho target), which is the fidelity if the target is pure.

        Raises:
            InputError: If the state is past the witnesses' levels, unless the target is pure and Gaussian.
        """
        target = TwoModeState._like("target", target)
        if self._witnessed:
            low, high = (min(max(end, 0.0), 1.0) for end in self._witnessed.overlap(target))
            # Bounds that cross say that no state fits, and then nothing is known.
            return self._tensors(low, high) if low <= high else self._tensors(0.0, 1.0)
        if isinstance(target, GaussianPair) and target.purity() > 1 - 1e-9:
            mean, covariance = (part.numpy(force=True) for part in target._moments())
            return self._tensors(self._variances.least_overlap(mean, covariance, self._z), 1.0)
        raise NoIntervalError(f"There are no bounds on the overlap: {self._levels}.")

    @untracked
    def _aligned_overlap(self, target: TwoModeState) -> Interval:
        """Return bounds on the overlap at the target's best rotations."""
        if not self._witnessed:
            raise NoIntervalError(f"There are no bounds on the overlap after alignment: {self._levels}.")
        return self._tensors(min(max(self._witnessed.least_aligned_overlap(target), 0.0), 1.0), 1.0)

    def _tensors(self, low: object, high: object) -> Interval:
        first, second = (
            torch.tensor(end, dtype=torch.float64, device=self._record.device) for end in (low, high)
        )
        return first, second

    @cached_property
    def _variances(self) -> Variances:
        if not isinstance(self._record, JointRecord):
            raise NoIntervalError(
                "The covariance and Duan's sum have intervals only for samples of quadratures."
            )
        return Variances(self._record, self._ranges)

    @property
    def _remark(self) -> str | None:
        """A sentence on how the bound on the log negativity falls short, if it does."""
        if not isinstance(self._levels, str):
            return None
        return f"The bound on the log negativity rests on the covariance alone: {self._levels}."

    @cached_property
    def _levels(self) -> tuple[FockBasis, Dims] | str:
        return witness_levels(self._record)

    @cached_property
    def _witnessed(self) -> PairWitnessed | None:
        if isinstance(self._levels, str):
            return None
        return PairWitnessed(self._record, self._halves, *self._levels, self._efficiency_error, self._z)

    @cached_property
    def _least_log_negativity(self) -> float:
        """The better of two bounds, each of which may fail in half of the runs that the level allows."""
        low = 0.0
        if isinstance(self._record, JointRecord):
            first, second = (Variances(record_as(JointRecord, half), self._ranges) for half in self._halves)
            low = least_log_negativity(first, second, self._z)
        if not self._remark and pair_estimate(self._record).log_negativity() > low and self._witnessed:
            low = max(low, self._witnessed.least_log_negativity())
        return low
