"""A state of full rank that fits the data, and keeps to a smooth start in what the data does not see.

A few kets can follow all that a noisy detector shows of a well-mixed state. They then have sharp features
where it shows nothing, and no score can tell: each is a guess, and this state makes none.
"""

from itertools import islice

import numpy as np
import torch

from ..data import climb
from ._prior import NEGLIGIBLE, pooled
from ._response import Response

# This share of the start is spread over the levels, so that no direction is empty and stays so.
_SPREAD = 0.1
# The climb takes about ten steps. Where it has not arrived after these, it is too slow to change much.
_MOST_STEPS = 60


def unpruned(response: Response, smooth: np.ndarray, log_likelihood: float) -> np.ndarray:
    """Climb from the state `smooth`, and stop at the first state that reaches this log-likelihood."""
    noise = response.noise
    device = noise.observed.device
    levels = pooled(pooled(smooth.diagonal().real)) + NEGLIGIBLE / noise.total
    weights, vectors = np.linalg.eigh(smooth + _SPREAD * (np.diag(levels) - smooth))
    root = (vectors * np.sqrt(abs(weights))) @ vectors.conj().T
    steps = climb(
        noise,
        lambda rho: torch.tensor(response.predicted(rho[None].cpu().numpy())[0], device=device),
        lambda slope: torch.tensor(response.summed(slope.cpu().numpy()), device=device),
        torch.tensor(root / np.linalg.norm(root), device=device),
    )
    for step in islice(steps, _MOST_STEPS):
        if step.value >= log_likelihood:
            break
    return step.rho.cpu().numpy()
