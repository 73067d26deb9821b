"""From a noisy Hermitian matrix to a density matrix."""

import torch
from torch import Tensor

# The most negative eigenvalue marks the edge of the noise's spectrum; the positive edge scatters about it.
_EDGE_MARGIN = 1.15


def onto_simplex(values: Tensor) -> Tensor:
    """Return the nearest probabilities to values in rising order."""
    falling = values.flip(0)
    shifts = (falling.cumsum(0) - 1) / torch.arange(1, len(values) + 1, device=values.device)
    return (values - shifts[int((falling > shifts).sum()) - 1]).clamp(min=0)


def project(rho: Tensor, error: float) -> Tensor:
    """Return A, in falling order of weight, such that A A^H is positive with trace 1.

    Noise with spectral edge e pushes a true eigenvalue up, and turns its eigenvector. sqrt(w^2 - e^2) is the
    weight with the least squared error (Gavish and Donoho's shrinker), and drops all that noise can explain.
    `error` is the forecast Hilbert-Schmidt size of the noise, which bounds e where the data is unphysical.
    """
    weights, vectors = torch.linalg.eigh(rho)
    edge = min(_EDGE_MARGIN * max(-float(weights[0]), 0.0), error)
    kept = max(1, int((weights > edge).sum()))
    weights = onto_simplex((weights[-kept:].clamp(min=edge) ** 2 - edge**2).sqrt())
    return (vectors[:, -kept:] * weights.sqrt())[:, weights > 0].flip(1)
