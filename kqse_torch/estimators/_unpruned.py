"""A state of full rank that fits the data, and keeps to a smooth start in what the data does not see.

A few kets can follow all that a noisy detector shows of a well-mixed state. They then have sharp features
where it shows nothing, and no score can tell: each is a guess, and this state makes none.
"""

from itertools import islice

import torch
from torch import Tensor

from ..measurements import MeasurementModel
from ._ascent import ascent
from ._prior import NEGLIGIBLE, pooling

# This share of a start is spread over the levels, so that no direction is empty and stays so.
SPREAD = 0.1
# The ascent takes about ten steps. Where it has not arrived after these, it is too slow to change much.
_MOST_STEPS = 60


def unpruned(model: MeasurementModel, smooth: Tensor, log_likelihood: float) -> Tensor:
    """Maximise the likelihood from the state `smooth`, until it first reaches this value."""
    populations = smooth.diagonal().real
    pooled = pooling(model.dim, populations)
    levels = pooled @ pooled @ populations + NEGLIGIBLE / model.noise.total
    weights, vectors = torch.linalg.eigh(smooth + SPREAD * (levels.diag() - smooth))
    for iterate in islice(ascent(model, (vectors * weights.abs().sqrt()) @ vectors.mH), _MOST_STEPS):
        if iterate.value >= log_likelihood:
            break
    return iterate.rho
