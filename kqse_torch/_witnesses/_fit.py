"""A maximum-likelihood state on a record's cells, which tells how far it can be from the best one."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import torch
from torch import Tensor

from ..data import Cells

# A pilot is done once a round of steps gains under one unit of log-likelihood, or after so many rounds.
_ROUND, _MOST_ROUNDS = 8, 8
# Past steps from which the curvature is estimated.
_MEMORY = 6


class Step(NamedTuple):
    """A state, its prediction and log-likelihood, and the gradient of that, less its mean in the state.

    The log-likelihood is concave, so no state's is higher by more than the gradient's largest eigenvalue.
    """

    rho: Tensor
    predicted: Tensor
    value: float
    gradient: Tensor


def _dot(first: Tensor, second: Tensor) -> float:
    return float(torch.vdot(first.flatten(), second.flatten()).real)


def _direction(slope: Tensor, history: deque[tuple[Tensor, Tensor]]) -> Tensor:
    """Return the step of L-BFGS, from pairs of a past step and the fall of the slope along it."""
    weights = []
    for step, fall in reversed(history):
        weights.append(_dot(step, slope) / _dot(step, fall))
        slope = slope - weights[-1] * fall
    step, fall = history[-1]
    direction = slope * (_dot(step, fall) / _dot(fall, fall))
    for (step, fall), weight in zip(history, reversed(weights), strict=True):
        direction = direction + (weight - _dot(fall, direction) / _dot(step, fall)) * step
    return direction


def ascent(cells: Cells) -> Iterator[Step]:
    """Yield ever likelier states rho = F F^H / trace, by L-BFGS on F from the fully mixed state.

    It is written out because importing the optimisers of SciPy or PyTorch takes longer than many fits.
    """
    noise = cells.noise
    identity = torch.eye(cells.dim, dtype=torch.complex128, device=noise.observed.device)
    factor = identity / math.sqrt(cells.dim)
    direction = slope = torch.zeros_like(factor)
    history: deque[tuple[Tensor, Tensor]] = deque(maxlen=_MEMORY)
    best = None
    while True:
        trial = factor + direction
        trace = _dot(trial, trial)
        rho = trial @ trial.mH / trace
        predicted = cells.predicted(rho)
        value = float(noise.log_likelihood(predicted))
        if best is None or value >= best.value:
            by_cell = noise.slope(predicted)
            best = Step(
                rho, predicted, value, cells.adjoint(by_cell[None])[0] - by_cell @ predicted * identity
            )
            before = slope
            slope = best.gradient @ trial / trace
            if _dot(direction, before - slope) > 0:
                history.append((direction, before - slope))
            factor = trial
            # With no curvature known, this is half a step of Lvovsky's R rho R.
            direction = _direction(slope, history) if history else slope / (2 * noise.total)
        else:
            direction = direction / 3
        yield best


def fitted(cells: Cells) -> Tensor:
    """Return a density matrix that fits the cells well."""
    before = -math.inf
    for step in islice(ascent(cells), _ROUND, _ROUND * _MOST_ROUNDS + 1, _ROUND):
        if step.value < before + 1:
            break
        before = step.value
    return step.rho
