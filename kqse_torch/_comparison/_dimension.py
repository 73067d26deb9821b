"""A Fock cutoff for the methods that need one, where the user gives none."""

from .._core import MAX_DIMENSION, KQSEWarning, ignoring, warn
from .._summaries import populated_levels
from ..data import Data, record_of
from ..estimators import KQSE
from ..states import State

# Levels added to those that are visibly populated: a quarter more, within these bounds.
_LEAST_MARGIN, _MOST_MARGIN = 2, 12
# A fit of two modes takes a time that grows as the sixth power of the levels, and minutes past this many.
# So it gets the least margin, on the levels that hold this share of each mode.
_MOST_FOR_PAIRS, _HELD = 16, 0.999


def suggested_dimension(data: Data) -> int:
    """Return the levels that hold 99.8% of the KQSE estimate, at least 10, plus a margin for the tail."""
    if dims := record_of(data).dims:
        return max(dims)
    # Doubts about the data are for the fit that follows to raise.
    with ignoring(category=KQSEWarning):
        state = KQSE().fit(data)
    if state._modes > 1:
        return _for_each_mode([state.reduced(0), state.reduced(1)])
    levels = populated_levels(state)
    return min(levels + min(max(levels // 4, _LEAST_MARGIN), _MOST_MARGIN), MAX_DIMENSION)


def _for_each_mode(modes: list[State]) -> int:
    held = [mode.photon_distribution(_MOST_FOR_PAIRS).cumsum(0) for mode in modes]
    if (least := min(float(shares[-1]) for shares in held)) < _HELD:
        warn(
            f"The Fock cutoff stops at {_MOST_FOR_PAIRS} levels a mode, which hold {least:.1%} of one of the "
            "modes, since more would take minutes. Give --dim (dim= in Python) for more."
        )
    levels = 1 + max(int((shares < _HELD).sum()) for shares in held)
    return min(levels + _LEAST_MARGIN, _MOST_FOR_PAIRS)
