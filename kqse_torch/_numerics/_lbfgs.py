"""The package's one quasi-Newton solver: L-BFGS (Nocedal and Wright, algorithm 7.4), as a generator.

The caller sees every iterate and so sets its own stopping rule, which `torch.optim.LBFGS` does not allow.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import torch
from torch import Tensor

# Past steps from which the Hessian is estimated.
_MEMORY = 6
# A step that lowers the objective is tried again this much shorter.
_BACKTRACK = 3


class Evaluated(Protocol):
    """The objective's `value` at a point, and its `gradient` there: by conj(x), if x is complex."""

    @property
    def value(self) -> float: ...

    @property
    def gradient(self) -> Tensor: ...


_Evaluated = TypeVar("_Evaluated", bound=Evaluated)


def _dot(first: Tensor, second: Tensor) -> float:
    return torch.vdot(first.flatten(), second.flatten()).item().real


def _direction(gradient: Tensor, history: deque[tuple[Tensor, Tensor, float]]) -> Tensor:
    """Return -H^-1 gradient, from past steps s, the falls y of the gradient along them, and s . y."""
    weights = []
    for s, y, product in reversed(history):
        weights.append(_dot(s, gradient) / product)
        gradient = gradient.add(y, alpha=-weights[-1])
    _, y, product = history[-1]
    direction = gradient * (product / _dot(y, y))
    for (s, y, product), weight in zip(history, reversed(weights), strict=True):
        direction = direction.add(s, alpha=weight - _dot(y, direction) / product)
    return direction


def maximise(
    objective: Callable[[Tensor], _Evaluated],
    x: Tensor,
    rate: float,
    bounds: tuple[Tensor, Tensor] | None = None,
) -> Iterator[_Evaluated]:
    """Yield the best point so far after each evaluation of `objective`, starting with `x` itself.

    The first step is `rate` times the gradient. A real `x` may have `bounds` (low, high): steps are clipped
    to them, and the gradient is ignored where it pushes an entry against its bound.
    """
    history: deque[tuple[Tensor, Tensor, float]] = deque(maxlen=_MEMORY)
    step = gradient = torch.zeros_like(x)
    best = None
    while True:
        trial = x + step if bounds is None else (x + step).clamp(*bounds)
        found = objective(trial)
        if best is None or found.value >= best.value:
            s, y = trial - x, gradient - found.gradient
            best, x, gradient = found, trial, found.gradient
            free = 1 if bounds is None else torch.where(gradient < 0, x > bounds[0], x < bounds[1])
            if (product := _dot(s, y)) > 0:
                history.append((s, y * free, product))
            step = (_direction(gradient * free, history) if history else rate * gradient) * free
        else:
            step = step / _BACKTRACK
        yield best
