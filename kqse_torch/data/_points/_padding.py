"""Exact zeros that stand for points which were not measured."""

import math

import torch
from torch import Tensor

from .._finding import SIGNIFICANT

# Of the zeros that are left out, no more than this share may be measured ones.
_MISTAKEN = 0.1
# Fewer distinct values are the outcomes of single shots.
_FEWEST_VALUES = 3


def _in_runs(zero: Tensor, length: int) -> Tensor:
    """Return which entries lie in a run of at least this length, along any axis."""
    inside = torch.zeros_like(zero)
    for axis in (axis for axis, size in enumerate(zero.shape) if size >= length):
        starts = zero.unfold(axis, length, 1).all(-1)
        for shift in range(length):
            inside.narrow(axis, shift, starts.shape[axis]).logical_or_(starts)
    return inside


def padding(values: Tensor, zero: float) -> Tensor:
    """Return which real values are `zero` far more often than noise makes them, if the values are noisy.

    Whole shots and rounding make any value recur, so the commonest other value says how many zeros to expect.
    A run of measured zeros is rarer by their share for each further one.
    """
    zeros = values == zero
    others = values[~zeros & ~values.isnan()]
    count = int(zeros.sum())
    if not count or len(others.unique()) < _FEWEST_VALUES:
        return torch.zeros_like(zeros)
    # A chance of 0 is a true limit, and no centre that noise passes through.
    if zero == 0 and not (others.min() < 0 < others.max()):
        return torch.zeros_like(zeros)
    expected = int(others.unique(return_counts=True)[1].max())
    if count <= 2 * expected + SIGNIFICANT * math.sqrt(expected):
        return torch.zeros_like(zeros)
    share = min(2 * expected / len(others), 0.9)
    return _in_runs(zeros, 1 + max(0, math.ceil(math.log(_MISTAKEN * count / expected) / math.log(share))))
