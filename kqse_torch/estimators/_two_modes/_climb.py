"""One climb of the posterior, by L-BFGS in units of each parameter's standard error."""

import numpy as np
import torch
from scipy.optimize import Bounds, OptimizeResult, minimize
from torch import Tensor

from ._likelihood import Fit, Likelihood
from ._prior import Prior

# The most loss, as -log(transmission), and the most dephasing, in square radians. Beyond, A is hardly seen.
_MOST = np.array([1.6, 1.0])
# A climb stops once this many steps together gain less than this much log-likelihood.
_WINDOW, _SETTLED = 4, 0.7


def climbed(likelihood: Likelihood, start: Fit, prior: Prior, units: np.ndarray, steps: int) -> Fit:
    """Take up to `steps` steps. `units[mode]` are the errors of a mode's channel; where 0, it stays 0."""
    total = likelihood.model.noise.total
    scale = (2 * (prior.information + prior.precision)).rsqrt()
    costs: list[float] = []

    def unpacked(x: np.ndarray) -> tuple[Tensor, float, Fit]:
        core = torch.from_numpy(x[4:].view(complex)).view(scale.shape) * scale
        norm = float(core.norm())
        core = core / norm
        return core, norm, Fit(prior.axes.factor(core), x[:4].reshape(2, 2) * units)

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        core, norm, fit = unpacked(x)
        slopes = likelihood.slopes(fit)
        pull = prior.precision * core
        penalty = float(torch.vdot(pull.flatten(), core.flatten()).real)
        # The last term keeps the norm at 1.
        by_core = prior.axes.core(slopes.operator @ fit.factor) - pull - (total - penalty) * core
        by_x = (by_core * (scale * (2 / norm))).numpy().view(float)
        return penalty - slopes.value, -np.concatenate([(slopes.channels * units).ravel(), by_x.ravel()])

    def watch(intermediate_result: OptimizeResult) -> None:
        costs.append(intermediate_result.fun)
        if len(costs) > _WINDOW and costs[-1 - _WINDOW] - costs[-1] < _SETTLED:
            raise StopIteration

    per_unit = np.divide(1, units, out=np.zeros((2, 2)), where=units > 0)
    first = (prior.axes.core(start.factor) / scale).numpy().view(float)
    x = np.concatenate([(start.channels * per_unit).ravel(), first.ravel()])
    free = np.full(first.size, np.inf)
    bounds = Bounds(np.append(np.zeros(4), -free), np.append(_MOST * per_unit, free))
    options = {"maxiter": steps, "ftol": 0, "gtol": 0}
    found = minimize(cost, x, jac=True, method="L-BFGS-B", bounds=bounds, callback=watch, options=options)
    return unpacked(found.x)[2]
