"""The test of goodness of fit: whether any state explains the record.

The best state's deviance is at most the true state's, whose law is known. So the test needs no count of
fitted parameters, and errs on the side of silence.
"""

import math
from itertools import islice

import torch
from scipy.special import chdtri
from torch import Tensor

from .._witnesses import basis_of, calibration_shifts
from ..data import CHANCE, NO_ERRORS, SIGNIFICANT, Errors, Finding, Record
from ..estimators import Iterate, ascent
from ..measurements import Multinomial, Noise

# The fit is judged after every so many steps, at most so often. One that is still undecided gives no finding.
_STEPS, _ROUNDS = 25, 20
# From this expected count on, a cell's deviance has the mean 1 and the variance 2 to within 2%.
_MANY = 20

MISFIT_REMEDY = (
    "The intervals assume that some state fits. Check the efficiency, the units and the settings of the "
    "measurement, and look for drift."
)


def _poisson_deviance(counts: Tensor, means: Tensor) -> Tensor:
    return 2 * (torch.xlogy(counts, counts / means) - counts + means)


def _deviance(noise: Noise, predicted: Tensor) -> tuple[float, float, float]:
    """Return the deviance of this prediction, and its mean and variance if the prediction is right."""
    if not isinstance(noise, Multinomial):
        cells = len(predicted)
        return float((noise.observed - predicted).square() @ noise.precision(predicted)), cells, 2 * cells
    means = (noise.total * predicted).clamp(min=1e-9)
    few = means[means < _MANY, None]
    counts = torch.arange(3 * _MANY).to(means)
    chances = (counts * few.log() - few - (counts + 1).lgamma()).exp()
    terms = _poisson_deviance(counts, few)
    mean = (chances * terms).sum(1)
    variance = (chances * terms**2).sum(1) - mean**2
    many = len(means) - len(few)
    deviance = _poisson_deviance(noise.counts, means).sum()
    return float(deviance), float(mean.sum()) + many, float(variance.sum()) + 2 * many


def _limit(mean: float, variance: float, shift: float) -> float:
    """Return the deviance that sound data passes by `CHANCE`, allowing a squared `shift` of its mean."""
    mean += shift
    variance += 4 * shift
    return variance / (2 * mean) * float(chdtri(2 * mean**2 / variance, CHANCE))


def _least(step: Iterate, deviance: float) -> float:
    """Return a deviance that no state goes under."""
    return deviance - 2 * float(torch.linalg.eigvalsh(step.operator)[-1])


def _tested(record: Record, errors: Errors = NO_ERRORS) -> Finding | None:
    found = basis_of(record)
    if isinstance(found, str):
        return None
    cells, rho, _ = found
    deviance, mean, variance = _deviance(cells.noise, cells.predicted(rho))
    if deviance < _limit(mean, variance, 0.0):
        return None
    for step in islice(ascent(cells), _STEPS, _STEPS * _ROUNDS + 1, _STEPS):
        deviance, mean, variance = _deviance(cells.noise, step.predicted)
        shifts = calibration_shifts(record, cells, step.rho, errors, 1.0) / math.sqrt(2)
        sizes = shifts.square() @ cells.noise.precision(torch.maximum(step.predicted, cells.noise.observed))
        limit = _limit(mean, variance, SIGNIFICANT**2 * float(sizes.sum()))
        if deviance < limit:
            return None
        if (least := _least(step, deviance)) > limit:
            return Finding(
                "misfit",
                f"No state fits the data: the best has a deviance of over {least:.0f}, where about "
                f"{mean:.0f} is expected and sound data stays under {limit:.0f}.",
                MISFIT_REMEDY,
                {"deviance": least, "expected": mean, "limit": limit},
            )
    return None


def misfit(record: Record, errors: Errors) -> Finding | None:
    """Say whether no state fits the record, within the errors of its calibration and those stated."""
    if record.notes.unbounded is not None:
        return None
    finding = record.once(_tested)
    return _tested(record, errors) if finding and any(errors) else finding
