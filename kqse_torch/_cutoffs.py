"""Fock cutoffs: those that a known state suggests, and a search for the best by any criterion."""

from collections.abc import Callable
from typing import Any

import torch

from ._core import MAX_DIMENSION, MAX_PAIR_POPULATIONS
from .states import AnyState

_HELD = 0.999
# A cat of four or eight legs fills only every fourth or eighth level, so the search also looks that far.
_JUMPS = 4, 8


@torch.no_grad()
def holding_dimension(state: Any) -> int:
    """Return the number of Fock levels, of each mode, that hold 99.9% of the state."""
    dim, most = 64, MAX_DIMENSION if state._modes == 1 else MAX_PAIR_POPULATIONS
    while True:
        held = state.photon_distribution(dim).cumsum(0)
        held = held if state._modes == 1 else held.cumsum(1).diagonal()
        if held[-1] >= _HELD or dim == most:
            return min(int((held < _HELD).sum()) + 1, most)
        dim = min(2 * dim, most)


def careful_cutoff(state: AnyState) -> int:
    """Return the cutoff that a careful user would pick who knew the state: a margin on its 99.9%."""
    dim = holding_dimension(state)
    if state._modes == 2:
        return dim + 2
    return dim + 4 if dim >= 50 else max(10, 2 * dim)


def search_cutoff(start: int, most: int, better: Callable[[int, int], bool], modes: int = 1) -> int:
    """Return a cutoff that none near it beats, where `better(new, best)` compares two.

    Near means one or two steps either way, of one level or a tenth of them. For one mode it also means 4
    levels either way, 8 more, and a quarter or a half fewer, which gets past the dips of a noisy criterion.
    Fits of two modes are too slow for that. No cutoff is tried twice.
    """
    best = min(start, most)
    tried = {best}
    while True:
        step = max(1, best // 10)
        jumps = (*_JUMPS, -_JUMPS[0], -(best // 4), -(best // 2)) if modes == 1 else ()
        for dim in (best + move for move in (2 * step, -2 * step, step, -step, *jumps)):
            if 1 <= dim <= most and dim not in tried:
                tried.add(dim)
                if better(dim, best):
                    best = dim
                    break
        else:
            return best
