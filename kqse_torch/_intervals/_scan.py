"""Intervals for a scan whose phases were fitted to its own samples.

Such phases follow the noise, and a witness that read them would count that as signal. So they only choose
samples that are spread evenly over the phase, and are then forgotten. What remains is a record of the state
averaged over its phase, which has the same populations and the same W(0, 0).
"""

import math
from dataclasses import replace

import torch

from .._core import NoIntervalError
from .._numerics import ArrayLike, checks, untracked
from ..data import NO_ERRORS, Data, Errors, HomodyneRecord, Record
from ..states import State, checked_operator, require_state
from ._confidence import Confidence
from ._witnessed import WIGNER_RANGE, Interval

# Half a turn is evened out in this many sectors of 5 degrees, which is about the error of a poor fit.
_SECTORS = 36
# Keeps a row of the record, whose phase is near a multiple of a quarter degree, off a sector's edge.
_EDGE = math.radians(1 / 8)
# A state's overlap with its turned self is within this of its purity only if it is round.
_ROUNDING = 1e-9

ONLY_INVARIANTS = (
    "The phases were fitted to the same samples, so there are intervals only for what does not depend on "
    "the rotation. For the rest, record the phase."
)


def _refusal(quantity: str) -> NoIntervalError:
    return NoIntervalError(f"There are no bounds on {quantity}. {ONLY_INVARIANTS}")


def is_round(state: State) -> bool:
    """Whether the state is the same at every rotation. No multiple of one radian is a whole turn."""
    return bool(state.purity() - state.overlap(state.rotated(1.0)) < _ROUNDING)


def has_fitted_phases(record: Record) -> bool:
    """Nothing else bars the quadratures of one mode from the usual intervals."""
    return isinstance(record, HomodyneRecord) and record.notes.unbounded is not None


def evened(record: HomodyneRecord, rng: torch.Generator) -> HomodyneRecord:
    """Thin each sector to the samples of the emptiest, and pool them with random signs.

    The quadrature at theta + pi is minus that at theta, so the signs make half a turn stand for a whole one.
    """
    sectors = ((record.phases + _EDGE) * (_SECTORS / math.pi)).floor().long() % _SECTORS
    counts = record.counts.new_zeros(_SECTORS, record.counts.shape[1]).index_add_(0, sectors, record.counts)
    totals = counts.sum(1, True)
    if totals.min() < 1 or record.shift:
        raise NoIntervalError(
            "There are no intervals, since the phases were fitted to the same samples, and these do not fill "
            "half a turn about a known zero. Scan further, or record the phase."
        )
    kept = torch.binomial(counts, (totals.min() / totals).expand_as(counts), generator=rng).sum(0, True)
    turned = torch.binomial(kept, torch.full_like(kept, 0.5), generator=rng)
    pooled = kept - turned + turned.flip(1)
    return replace(record, counts=pooled, phases=pooled.new_zeros(1), phase_noise=math.inf, outliers=0)


class ScanConfidence(Confidence):
    """As `Confidence`, but it refuses what depends on the rotation.

    Averaging over the phase raises the least W and lowers the purity, so those have one end each.
    """

    @untracked
    def __init__(self, data: Data, level: float, seed: int | None, stated: Errors = NO_ERRORS) -> None:
        self._scan_seed = seed
        super().__init__(data, level, seed if seed is None else checks.integer("seed", seed, 0) + 1, stated)
        self._unchecked[0] = "the phases that were fitted to the scan are right"

    def _bounded(self, record: Record) -> Record:
        assert isinstance(record, HomodyneRecord)
        return evened(record, checks.generator(self._scan_seed, record.device))

    def wigner(self, q: ArrayLike, p: ArrayLike, simultaneous: bool = False) -> Interval:
        if checks.axis("q", q).any() or checks.axis("p", p).any():
            raise _refusal("W away from the origin")
        return super().wigner(q, p, simultaneous)

    def wigner_min(self) -> Interval:
        low, high = super().wigner_min()
        return torch.full_like(low, WIGNER_RANGE[0]), high

    def purity(self) -> Interval:
        low, high = super().purity()
        return low, torch.ones_like(high)

    def overlap(self, target: State) -> Interval:
        if not is_round(require_state("target", target)):
            raise _refusal("the overlap with this target")
        return super().overlap(target)

    def expectation(self, operator: ArrayLike) -> Interval:
        if checked_operator(operator, 1)[0].triu(1).any():
            raise _refusal("an operator that is not diagonal")
        return super().expectation(operator)

    def gkp_stabilisers(self, length: ArrayLike | None = None, angle: float = 0.0) -> Interval:
        raise _refusal("the stabilisers")

    def squeezing(self) -> Interval:
        raise NoIntervalError(
            "The squeezing has no interval, since the phases were fitted to the same samples."
        )
