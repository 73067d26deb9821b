"""The reverse question: the budget that reaches an error, or that certifies negativity."""

import math

from torch import Tensor

from .._core import MAX_SAMPLES, InputError
from .._cutoffs import careful_cutoff
from .._intervals import confidence
from .._numerics import ArrayLike, untracked
from .._summaries import wigner_window
from ..measurements import Measurement, Parity
from ..states import State
from ._operator import Z
from ._plan import Plan, checked_spent, plan
from ._rehearsal import quietly, simulated

# With fewer shots than this in all, errors follow no law that a search could use.
_FEWEST = 500
# The search ends within this factor of the shots, which is finer than a forecast is. It aims at the middle.
_CLOSE = 1.2
# One round changes the shots by at most this factor.
_LEAP = 100.0
# A bound passes its expected value by this many standard errors in one experiment of ten.
_LUCK = 1.28
# A budget must certify this many simulated experiments in a row. Else it grows by the factor, so many times.
_IN_A_ROW, _GROWTH, _ROUNDS = 6, 1.5, 10
# A W above minus this would take more than `MAX_SAMPLES` to tell from 0.
_SHALLOW = 1e-4
# Levels of W's operator beyond the guess's own, so that it is whole on those of any interval.
_SPARE = 64


def _rounded(budget: float, least: int) -> int:
    return max(least, min(int(float(f"{budget:.2g}")), MAX_SAMPLES))


def reaching(state: State, m: Measurement, error: float, goal: ArrayLike | None, spent: ArrayLike) -> Plan:
    """Return the plan with about the least budget whose `error` is at most this.

    The ISE falls about as 1 / shots, and a standard error as the root of that.
    """
    before = checked_spent(spent, m)
    used = int(before.sum())
    least = max(len(before), _FEWEST - used)
    budget, short = _rounded(100 * least, least), 0
    enough = None
    while True:
        tried = plan(state, m, budget, goal, spent)
        factor = (tried.error / error) ** (1 if goal is None else 2)
        if factor <= 1:
            enough = tried
            if factor * _CLOSE >= 1 or budget == least:
                return enough
        elif (short := budget) == MAX_SAMPLES:
            raise InputError(
                f"Even {MAX_SAMPLES:.0e} shots leave an error of {tried.error:.2g}, so these settings do not "
                "show all that matters. Use more of them, or a wider grid, or allow a larger error."
            )
        factor = min(max(factor * math.sqrt(_CLOSE), 1 / _LEAP), _LEAP)
        budget = _rounded((used + budget) * factor - used, least)
        if enough is not None:
            most = int(enough.shots.sum())
            if not short < budget < most:
                budget = _rounded((short + most) / 2, least)
            if not short < budget < most or used + most <= _CLOSE * (used + short):
                return enough


def wigner_operator(state: State, q: float, p: float) -> Tensor:
    """Return the operator whose mean is W(q, p), on more levels than states near this one fill."""
    parity = Parity([complex(q, p) / math.sqrt(2)])
    return parity.adjoint([1 / math.pi], careful_cutoff(state) + _SPARE)


@untracked
def certifying(state: State, m: Measurement, spent: ArrayLike) -> tuple[Plan, tuple[float, float]]:
    """Return a plan for W at its deepest point that is enough for a certificate, and that (q, p).

    A certificate also pays for finding the point, and for a detector's usual errors. So the budget that the
    forecast gives is only the start, and simulated experiments decide.
    """
    q, p = wigner_window(state)
    values = state.wigner(q, p)
    row, column = divmod(int(values.argmin()), len(q))
    point, depth = (round(float(q[column]), 2) + 0.0, round(float(p[row]), 2) + 0.0), -float(values.min())
    if depth < _SHALLOW:
        raise InputError(
            "The guess has no negative W, so no number of shots certifies any. Plan for an error."
        )
    goal = wigner_operator(state, *point)
    found = reaching(state, m, depth / (Z + _LUCK), goal, spent)
    before = checked_spent(spent, m).view(found.shots.shape)
    used = int(before.sum())
    for attempt in range(_ROUNDS):
        budget = int(found.shots.sum())
        if attempt:
            budget = _rounded(_GROWTH * (used + budget) - used, 1)
            found = plan(state, m, budget, goal, spent)
        with quietly():
            runs = (simulated(state, m, before + found.shots, run) for run in range(_IN_A_ROW))
            if all(confidence(data).wigner_min()[1] < 0 for data in runs):
                return found, point
    raise InputError(
        f"Even {budget:,} shots do not certify this guess, whose least W is {-depth:.2g}: a detector's usual "
        "errors could account for that. Plan for W at a point, and state smaller errors when you reconstruct."
    )
