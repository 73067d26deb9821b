"""A Fock cutoff for the methods that need one, where the user gives none."""

import warnings

from .._core import MAX_DIMENSION, KQSEWarning
from .._summaries import populated_levels
from ..data import Data
from ..estimators import KQSE

# Levels added to those that are visibly populated: a quarter more, within these bounds.
_LEAST_MARGIN, _MOST_MARGIN = 2, 12


def suggested_dimension(data: Data) -> int:
    """Return the levels that hold 99.8% of the KQSE estimate, at least 10, plus a margin for the tail."""
    with warnings.catch_warnings():
        # Doubts about the data are for the fit that follows to raise.
        warnings.simplefilter("ignore", KQSEWarning)
        levels = populated_levels(KQSE().fit(data))
    return min(levels + min(max(levels // 4, _LEAST_MARGIN), _MOST_MARGIN), MAX_DIMENSION)
