"""The half-sample bootstrap.

A fit to a random half of the data scatters about the fit to all of it as that does about the truth: twice
the variance, less the part that they share. Unlike a draw with replacement, a half has only the noise that
its size explains, so an adaptive method takes none of it for signal. Every kind of data can be halved.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from scipy.special import stdtrit
from torch import Tensor

from .._core import InputError, KQSEWarning
from .._numerics import ArrayLike, checks, untracked
from ..data import Data, prepared, record_of
from ..estimators import KQSE

# Two independent pairs of halves.
_FEWEST_RUNS = 4


class Bootstrap(NamedTuple):
    """A figure's `value`, its standard `error`, and an approximate interval from `low` to `high`."""

    value: Tensor
    error: Tensor
    low: Tensor
    high: Tensor

    def __repr__(self) -> str:
        fields = (f"{name}={part.numpy(force=True).round(6)}" for name, part in self._asdict().items())
        return f"Bootstrap({', '.join(fields)}; approximate)"


@untracked
def bootstrap(
    data: Data,
    figure: Callable[[Any], ArrayLike],
    runs: int = 200,
    level: float = 0.95,
    seed: int | None = 0,
    *,
    method: Any = None,
) -> Bootstrap:
    """Return a figure of the estimate, with its standard error and an approximate interval.

    The estimate is biased, so the interval can cover less often than `level`: about 92% at 95%, as
    docs/merit.md measures. It has the sampling error only. For a claim, use `kq.confidence`.

    Args:
        data: Any kind of data.
        figure: Takes a state to a real number or array, such as `kq.merit.g2`.
        runs: The number of further fits, each to half of the data.
        level: That of the interval.
        seed: For dealing the halves.
        method: Anything with `fit(data)`; by default `kq.KQSE()`.
    """
    runs, level = checks.integer("runs", runs, _FEWEST_RUNS), checks.scalar("level", level).item()
    if not 0 < level < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95, but it is {level:g}.")
    if not callable(figure):
        raise InputError(f"figure must be a function of a state, such as kq.merit.g2, but it is {figure!r}.")
    if method is not None and (isinstance(method, type) or not hasattr(method, "fit")):
        raise InputError(f"method must be an object with fit(data), such as kq.KQSE(), but it is {method!r}.")
    data = prepared(data)
    record = record_of(data)
    rng = checks.generator(seed, record.device)
    # KQSE reads only the record, which is quicker to deal. Another method may need the single samples.
    fit, source = (KQSE().fit, record) if method is None else (method.fit, data)
    value = checks.real("figure(state)", figure(fit(data)))
    draws: list[Tensor] = []
    with warnings.catch_warnings():
        # The whole data's findings have been warned of.
        warnings.simplefilter("ignore", KQSEWarning)
        while len(draws) < runs:
            try:
                for half in source._dealt(0.5, rng)[: runs - len(draws)]:
                    draws.append(checks.real("figure(state)", figure(fit(half))))
            except InputError as cause:
                raise InputError(f"The bootstrap failed on a half of the data. {cause}") from cause
    error, mean = torch.std_mean(torch.stack(draws), 0)
    # The two halves of one deal err in opposite directions, so they count as one draw.
    margin = float(stdtrit(runs // 2, (1 + level) / 2)) * error
    # An adaptive method's bias falls as its noise does, so a half has sqrt 2 times that of the whole.
    bias = (mean - value) / (math.sqrt(2) - 1)
    return Bootstrap(value, error, value - margin - bias.clamp(min=0), value + margin - bias.clamp(max=0))
