"""Sharing a budget among settings, so as to minimise an error that is convex in their shots n_s.

At the optimum one more shot gains the same, g_s = -d error / d n_s, at every setting that is above its least.
The multiplicative rule n_s <- max(least_s, kappa n_s g_s^power) has that as its fixed point.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

# This share of all shots is spread evenly. So a wrong guess leaves each setting a fifth of an even plan's.
EVEN_SHARE = 0.2
# Even shots are kept if they add over this share of the precision, 1 / squared error, that the best ones
# would. A smaller gain is within what a guess gets wrong.
WORTHWHILE = 0.8


class Criterion(NamedTuple):
    """`evaluate` takes shots[setting] to a squared error and to g[setting], which may have any scale."""

    evaluate: Callable[[Tensor], tuple[float, Tensor]]
    steps: int
    power: float


class Allocation(NamedTuple):
    """The `shots[setting]` with those already spent, and squared errors: theirs, even ones', the spent ones'.

    The last is infinite until every setting has had a shot.
    """

    shots: Tensor
    squared_error: float
    even_squared_error: float
    spent_squared_error: float


def filled(weights: Tensor, least: Tensor, total: float) -> Tensor:
    """Return max(least, kappa weights), with the kappa that makes it add up to `total`.

    If the first k settings in the order of least / weights are the free ones, the sum is linear in kappa. The
    true sum is the largest of these lines, so kappa is the least of their solutions.
    """
    weights = (weights / weights.max().clamp(min=1e-300)).clamp(min=1e-30)
    order = (least / weights).argsort()
    kappa = (total - least.sum() + least[order].cumsum(0)) / weights[order].cumsum(0)
    return torch.maximum(least, kappa.min() * weights)


def whole(shots: Tensor, total: int) -> Tensor:
    """Round to whole numbers that add up to `total`.

    Rounding the running sum moves each by under 1, and spreads the odd shots of an even plan evenly.
    """
    below = shots.floor()
    extra = ((shots - below).cumsum(0)).round().clamp(max=total - float(below.sum()))
    return below + extra.diff(prepend=extra.new_zeros(1))


def evenly(spent: Tensor, total: int) -> Tensor:
    """Return the most even shots that include those `spent`."""
    return whole(filled(torch.ones_like(spent), spent, total), total)


def allocate(criterion: Criterion, spent: Tensor, total: int) -> Allocation:
    """Return the best `total` shots that include those `spent`, or even ones if those are nearly as good."""
    shots = even = evenly(spent, total)
    even_error, gains = criterion.evaluate(even)
    before = criterion.evaluate(spent)[0] if spent.all() else math.inf
    best = Allocation(even, even_error, even_error, before)
    least = spent.clamp(min=max(1, int(EVEN_SHARE * total / len(spent))))
    if len(spent) == 1 or least.sum() >= total or not even_error * before > 0:
        return best
    needed = 1 / before + (1 / even_error - 1 / before) / WORTHWHILE
    for _ in range(criterion.steps):
        shots = filled(shots * gains**criterion.power, least, total)
        error, gains = criterion.evaluate(shots)
        if 0 < error < best.squared_error and 1 / error > needed:
            best = best._replace(shots=whole(shots, total), squared_error=error)
    return best
