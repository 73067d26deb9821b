"""A maximum-likelihood state on a record's cells, which tells how far it can be from the best one."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import torch
from torch import Tensor

from ..data import Cells

# A fit that stops here still has a little weight on every level, which suits a witness better than none.
_STEPS = 100
# The step grows by this factor while the likelihood rises, and halves when it falls.
_GROWTH = 1.1


class Step(NamedTuple):
    """A state, its prediction and log-likelihood, and the gradient of that, less its mean in the state.

    The log-likelihood is concave, so no state's is higher by more than the gradient's largest eigenvalue.
    """

    rho: Tensor
    predicted: Tensor
    value: float
    gradient: Tensor


def ascent(cells: Cells) -> Iterator[Step]:
    """Yield ever likelier states rho = F F^H: Lvovsky's R rho R from the fully mixed state, with momentum."""
    noise = cells.noise
    identity = torch.eye(cells.dim, dtype=torch.complex128, device=noise.observed.device)
    factor = trial = identity / math.sqrt(cells.dim)
    rate = 0.5 / noise.total
    best = None
    run = 0
    while True:
        trial = trial / trial.norm()
        rho = trial @ trial.mH
        predicted = cells.predicted(rho)
        value = float(noise.log_likelihood(predicted))
        if best is None or value >= best.value:
            slope = noise.slope(predicted)
            best = Step(rho, predicted, value, cells.adjoint(slope[None])[0] - slope @ predicted * identity)
            accepted = trial
            rate *= _GROWTH
            run += 1
        else:
            rate /= 2
            run = 0
        yield best
        previous = factor
        factor = accepted + rate * best.gradient @ accepted
        trial = factor + max(run - 1, 0) / (run + 2) * (factor - previous)


def fitted(cells: Cells) -> Tensor:
    """Return a density matrix that fits the cells well."""
    return next(islice(ascent(cells), _STEPS, None)).rho
