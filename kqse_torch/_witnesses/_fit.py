"""A maximum-likelihood state on a record's cells."""

import math
from itertools import islice

from torch import Tensor

from ..estimators import ascent
from ..measurements import MeasurementModel

# A pilot is done once a round of steps gains under one unit of log-likelihood, or after so many rounds.
_ROUND, _MOST_ROUNDS = 8, 8


def fitted(cells: MeasurementModel) -> Tensor:
    """Return a density matrix that fits the cells well."""
    before = -math.inf
    for step in islice(ascent(cells), _ROUND, _ROUND * _MOST_ROUNDS + 1, _ROUND):
        if step.value < before + 1:
            break
        before = step.value
    return step.rho
