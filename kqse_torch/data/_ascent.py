"""A climb of the likelihood over all density matrices, with no prior."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from ._noise import Noise

# Past steps from which the curvature is estimated.
_MEMORY = 6

_Map = Callable[[Tensor], Tensor]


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


def climb(noise: Noise, predict: _Map, summed: _Map, factor: Tensor) -> Iterator[Step]:
    """Yield ever likelier states rho = F F^H / trace, by L-BFGS on F from `factor`, of norm 1.

    `predict` takes a state to the cells, and `summed`, its adjoint, takes their weights to a matrix.
    It is written out because importing the optimisers of SciPy or PyTorch takes longer than many fits.
    """
    identity = torch.eye(len(factor), dtype=factor.dtype, device=factor.device)
    direction = slope = torch.zeros_like(factor)
    history: deque[tuple[Tensor, Tensor]] = deque(maxlen=_MEMORY)
    best = None
    while True:
        trial = factor + direction
        trace = _dot(trial, trial)
        rho = trial @ trial.mH / trace
        predicted = predict(rho)
        value = float(noise.log_likelihood(predicted))
        if best is None or value >= best.value:
            by_cell = noise.slope(predicted)
            best = Step(rho, predicted, value, summed(by_cell) - by_cell @ predicted * identity)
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
