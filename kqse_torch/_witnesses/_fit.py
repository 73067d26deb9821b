"""A maximum-likelihood state on a record's cells, which tells how far it can be from the best one."""

import math
from collections.abc import Iterator
from itertools import islice

import torch
from torch import Tensor

from ..data import Cells, Step, climb

# A pilot is done once a round of steps gains under one unit of log-likelihood, or after so many rounds.
_ROUND, _MOST_ROUNDS = 8, 8


def ascent(cells: Cells) -> Iterator[Step]:
    """Yield ever likelier states, from the fully mixed one."""
    identity = torch.eye(cells.dim, dtype=torch.complex128, device=cells.noise.observed.device)
    start = identity / math.sqrt(cells.dim)
    return climb(cells.noise, cells.predicted, lambda weights: cells.adjoint(weights[None])[0], start)


def fitted(cells: Cells) -> Tensor:
    """Return a density matrix that fits the cells well."""
    before = -math.inf
    for step in islice(ascent(cells), _ROUND, _ROUND * _MOST_ROUNDS + 1, _ROUND):
        if step.value < before + 1:
            break
        before = step.value
    return step.rho
