"""Maximising the posterior, by L-BFGS in units of each parameter's standard error."""

from collections import deque
from itertools import islice
from typing import NamedTuple

import torch
from torch import Tensor

from ..._numerics import maximise
from ...measurements import MeasurementModel
from .._starts import Start
from ._likelihood import Likelihood
from ._prior import Prior

# The most loss, as -log(transmission), and the most dephasing, in square radians. Beyond, A is hardly seen.
_MOST = (1.6, 1.0)
# The search stops once this many steps together gain less than this much log-likelihood.
_WINDOW, _SETTLED = 4, 0.7


class _Evaluated(NamedTuple):
    value: float
    gradient: Tensor
    fit: Start


def maximised(model: MeasurementModel, start: Start, prior: Prior, units: Tensor, steps: int) -> Start:
    """Take up to `steps` steps on L(A) - sum of precision |core|^2, where the core is A in the prior's axes.

    `units[mode]` are the standard errors of the strengths of a mode's channel.
    """
    scale = (2 * (prior.information + prior.precision)).rsqrt()

    def posterior(x: Tensor) -> _Evaluated:
        core = torch.view_as_complex(x[4:].view(*scale.shape, 2)) * scale
        norm = core.norm()
        core = core / norm
        fit = Start(prior.axes.factor(core), None if start.strengths is None else x[:4].view(2, 2) * units)
        likelihood = Likelihood(model, fit)
        operator, by_strengths = likelihood.gradients()
        pull = prior.precision * core
        penalty = float(torch.vdot(pull.flatten(), core.flatten()).real)
        # The last term takes out the part of the pull that would only change the norm.
        by_core = prior.axes.core(operator @ fit.factor) - pull + penalty * core
        gradient = [by_strengths * units, torch.view_as_real(by_core * (scale * (2 / norm)))]
        return _Evaluated(likelihood.value - penalty, torch.cat([part.flatten() for part in gradient]), fit)

    core = torch.view_as_real(prior.axes.core(start.factor) / scale).flatten()
    strengths = 0 * units if start.strengths is None else start.strengths / units
    x, low, high = (
        torch.cat([first.flatten(), rest.expand_as(core)])
        for first, rest in (
            (strengths, core),
            (0 * units, core.new_tensor(-torch.inf)),
            (units.new_tensor(_MOST) / units, core.new_tensor(torch.inf)),
        )
    )
    values: deque[float] = deque(maxlen=_WINDOW + 1)
    taken = 0
    # A step that fails is tried again shorter, and does not count.
    for best in islice(maximise(posterior, x, 1.0, (low, high)), 3 * steps + 1):
        if not values or best.value > values[-1]:
            values.append(best.value)
            taken += 1
        if taken > steps or (len(values) > _WINDOW and values[-1] - values[0] < _SETTLED):
            break
    return best.fit
