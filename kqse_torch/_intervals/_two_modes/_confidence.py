"""The public intervals for two modes."""

import math
from functools import cached_property
from typing import cast

import torch

from ..._core import InputError, warn
from ..._numerics import checks, untracked
from ..._witnesses import efficiency_channels
from ...data import Data, JointRecord, NoIntervalError, beyond_any_state, prepared, screened
from ...diagnostics import findings_of
from ...estimators import pair_estimate
from ...states import Dims, Frames, GaussianPair, TwoModeState, require_state
from .._witnessed import Interval, quantile
from ._variances import Variances, least_log_negativity
from ._witnessed import PairWitnessed, witness_levels

# Fewer pairs in each half do not give the error of a variance.
_FEWEST_PAIRS = 100


def _tensors(low: object, high: object) -> Interval:
    return torch.tensor(low, dtype=torch.float64), torch.tensor(high, dtype=torch.float64)


class PairConfidence:
    """Intervals for two modes at one `level`. Each method returns `(low, high)`."""

    @untracked
    def __init__(self, data: Data, level: float, seed: int | None, efficiency_error: float = 0.0) -> None:
        self.level = checks.scalar("level", level).item()
        if not 0 < self.level < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.95, but it is {self.level:g}.")
        efficiency_error = checks.scalar("efficiency_error", efficiency_error, 0, 1).item()
        data = prepared(data)
        self._record = record = cast(JointRecord, screened(data))
        if any(map(beyond_any_state, record.doubts)):
            raise NoIntervalError(
                "No honest interval exists: the data breaks the uncertainty relation, so no state gives it. "
                "Give each mode's scale with --vacuum or --vacuum-variance."
            )
        if record.unbounded is not None:
            raise NoIntervalError(record.unbounded)
        if record.total < 2 * _FEWEST_PAIRS:
            raise NoIntervalError(
                f"Intervals for two modes need {2 * _FEWEST_PAIRS} pairs of samples, not {len(data)}."
            )
        self._z = z = quantile(self.level)
        self._channels = [
            efficiency_channels(own, efficiency_error, z)
            + [channel.times(sign * z) for channel in own.uncertain_channels() for sign in (1, -1)]
            for own in record.own_records
        ]
        self._halves = record.split(0.5, checks.generator(seed))
        self._variances = Variances(record, self._channels)
        self._findings = findings_of(data, efficiency_error)
        for finding in self._findings:
            serious = finding.withholds or finding.kind == "misfit" or finding in record.faults
            if serious and finding not in record.doubts:
                warn(str(finding))

    def __repr__(self) -> str:
        return f"Confidence(level={self.level:g}, two modes)"

    @untracked
    def covariance(self) -> Interval:
        """Return bounds [4, 4] on each entry. One that the phases do not measure has infinite ends."""
        return _tensors(*self._variances.covariance(self._z))

    @untracked
    def duan_sum(self) -> Interval:
        """Return bounds on `TwoModeState.duan_sum`. An upper end under 2 certifies entanglement.

        Where a finding puts the scale or the samples' independence in doubt, that end is never under 2.
        """
        low, high = self._variances.duan_sum(self.level)
        return _tensors(low, max(high, 2.0) if self._withheld else high)

    @untracked
    def log_negativity(self) -> Interval:
        """Return bounds to base 2. A lower end above 0 certifies entanglement; the upper end is infinite.

        No samples bound it from above, since little weight on high levels can hold any amount. Where a
        finding puts the scale or the samples' independence in doubt, the lower end is 0.
        """
        return _tensors(0.0 if self._withheld else self._least_log_negativity, math.inf)

    @untracked
    def overlap(self, target: TwoModeState) -> Interval:
        """Return bounds on Tr(rho target), which is the fidelity if the target is pure.

        Raises:
            InputError: If the state is past the witnesses' levels, unless the target is pure and Gaussian.
        """
        target = cast(TwoModeState, require_state("target", target, 2))
        if self._witnessed:
            low, high = (min(max(end, 0.0), 1.0) for end in self._witnessed.overlap(target))
            # Bounds that cross say that no state fits, and then nothing is known.
            return _tensors(low, high) if low <= high else _tensors(0.0, 1.0)
        if isinstance(target, GaussianPair) and target.purity() > 1 - 1e-9:
            mean, covariance = (part.numpy(force=True) for part in target._moments())
            return _tensors(self._variances.least_overlap(mean, covariance, self._z), 1.0)
        raise NoIntervalError(f"There are no bounds on the overlap: {self._levels}.")

    @untracked
    def _aligned_overlap(self, target: TwoModeState) -> Interval:
        """Return bounds on the overlap at the target's best rotations."""
        if not self._witnessed:
            raise NoIntervalError(f"There are no bounds on the overlap after alignment: {self._levels}.")
        return _tensors(min(max(self._witnessed.least_aligned_overlap(target), 0.0), 1.0), 1.0)

    @property
    def _withheld(self) -> bool:
        return any(finding.withholds for finding in self._findings)

    @property
    def _remark(self) -> str | None:
        """A sentence on how the bound on the log negativity falls short, if it does."""
        if not isinstance(self._levels, str):
            return None
        return f"The bound on the log negativity rests on the covariance alone: {self._levels}."

    @cached_property
    def _levels(self) -> tuple[Frames, Dims] | str:
        return witness_levels(self._record)

    @cached_property
    def _witnessed(self) -> PairWitnessed | None:
        if isinstance(self._levels, str):
            return None
        frames, used = self._levels
        return PairWitnessed(self._halves, frames, used, self._channels, self._z)

    @cached_property
    def _least_log_negativity(self) -> float:
        """The better of two bounds, each of which may fail in half of the runs that the level allows."""
        first, second = (Variances(half, self._channels) for half in self._halves)
        low = least_log_negativity(first, second, self._z)
        if not self._remark and pair_estimate(self._record).log_negativity() > low:
            low = max(low, cast(PairWitnessed, self._witnessed).least_log_negativity())
        return low
