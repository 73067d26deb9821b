"""Whether a bound that shows a claim also stands the usual errors of a detector, and how much it would take.

An error d in one of the detector's numbers adds e(d) to the mean of the bound's scores. A certificate pays
for e at the record's `guards`, in quadrature with its other errors. Its margin there is the d at which
e(d) alone uses up what the bound has to spare. Another witness might stand more, so margins are lower bounds.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from torch import Tensor

from .._witnesses import Scored, Witnesses
from ..data import Errors, Histogram, JointRecord, Record

# Margins are followed up to this error. Further out, a change of the state is no longer small.
_LARGEST = 0.2
# An efficiency scales the state by its root, so it can be followed further: by this share of itself.
_EFFICIENCY_SHARE = 0.4
# The errors at which e is worked out, as shares of the largest. Between them it is taken as straight.
_LADDER = (1 / 27, 1 / 9, 1 / 3, 1.0)

# Takes errors to what they add to the claim, as [number, sign].
Effects = Callable[[Errors], np.ndarray]


class Certificate(NamedTuple):
    """A claim that a bound shows.

    Attributes:
        spare: What the bound has left once the guards are paid for. The claim is certified if it is positive.
        margins: By field of `Errors`, the error that it stands; infinite if no error can void it.
        weakest: The guard that costs the most.
    """

    spare: float
    margins: dict[str, float]
    weakest: str


def _margin(effects: Effects, name: str, slack: float, largest: float) -> float:
    """Where several numbers have this name, as two modes' gains do, all are off in their worse direction."""
    size = effect = 0.0
    for share in _LADDER:
        reached = float(effects(Errors(**{name: share * largest})).max(1, initial=0).sum())
        if reached >= slack:
            return size + (share * largest - size) * (slack - effect) / (reached - effect)
        size, effect = share * largest, reached
    return largest


def _margins(record: Record, effects: Effects, slack: float) -> dict[str, float]:
    """Loss makes no negativity and no entanglement, so only a higher efficiency than stated can void them."""
    names = [
        name for name in ("gain", "offset", "leak") if name in record.numbers or getattr(record.guards, name)
    ]
    margins = {name: _margin(effects, name, slack, _LARGEST) for name in names}
    if isinstance(record, Histogram | JointRecord) and not record.guards.offset:
        # Under heterodyne detection an offset only displaces the state.
        margins["offset"] = math.inf
    eta = float(np.min(record.efficiency))
    if eta < 1:
        largest = min(_EFFICIENCY_SHARE * eta, 1 - eta)
        margin = _margin(effects, "efficiency", slack, largest)
        margins["efficiency"] = math.inf if margin == 1 - eta else margin
    return margins


class Judge:
    """Holds claims on one record against its guards, at `z` standard errors.

    A guard gives way to an error that is `stated`, by the user or the data: every bound has that already.
    """

    def __init__(self, record: Record, stated: Errors, z: float) -> None:
        self._record = record
        self.z = z
        self.guards = Errors(
            *(0.0 if own else guard for own, guard in zip(stated, record.guards, strict=True))
        )

    def _costs(self, effects: Effects) -> dict[str, float]:
        guards = self.guards.times(self.z)._asdict().items()
        return {name: float(np.linalg.norm(effects(Errors(**{name: g})).clip(0))) for name, g in guards if g}

    def certificate(self, excess: float, error: float, effects: Effects) -> Certificate | None:
        """Judge a mean that passes the claim's threshold by `excess`. It shows nothing within its `error`."""
        if not excess > error:
            return None
        costs = self._costs(effects)
        weakest = max(costs, key=costs.__getitem__, default="")
        spare = excess - math.hypot(error, *costs.values())
        return Certificate(spare, _margins(self._record, effects, excess - error), weakest)

    def witnessed(
        self,
        witnesses: Witnesses,
        operators: Tensor,
        plain: Scored,
        sound: bool,
        error_of: Callable[[float], float],
    ) -> Certificate | None:
        """Judge the claim that `operators[fold, 1]` have a positive mean.

        Their `plain` scores are tried first, and then scores that are blind to the guards. Unless the data
        seems `sound`, an error may be far beyond its guard, and only those count. `error_of` takes a bound's
        error to the one that the claim must stand.
        """

        def judged(scored: Scored) -> Certificate | None:
            mean, error = map(float, scored.bound)
            return self.certificate(
                mean,
                error_of(error),
                lambda errors: witnesses.effects(scored.scores, errors).cpu().numpy(),
            )

        first = judged(plain)
        if sound and (first is None or first.spare > 0):
            return first
        blind = judged(witnesses.scored(operators, self.z, self.guards))
        if first is None or (blind is not None and blind.spare > 0):
            return blind
        return first._replace(spare=min(first.spare, 0.0))
