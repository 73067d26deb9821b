"""From a noisy Hermitian matrix to a density matrix."""

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from ..functional import onto_simplex


def _eigensystem(rho: Tensor) -> tuple[Tensor, Tensor]:
    """As `torch.linalg.eigh`. A state with no phase is diagonal already, and may have thousands of levels."""
    if rho.count_nonzero() > rho.diagonal().count_nonzero():
        return torch.linalg.eigh(rho)
    weights, order = rho.diagonal().real.sort()
    return weights, one_hot(order, len(rho)).T.to(rho)


def project(rho: Tensor, error: float) -> Tensor:
    """Return A, in falling order of weight, such that A A^H is positive with trace 1.

    Noise with spectral edge e pushes a true eigenvalue up, and turns its eigenvector. sqrt(w^2 - e^2) is the
    weight with the least squared error (Gavish and Donoho's shrinker), and drops all that noise can explain.
    The most negative eigenvalue marks that edge.
    `error` is the forecast Hilbert-Schmidt size of the noise, which bounds e where the data is unphysical.
    """
    weights, vectors = _eigensystem(rho)
    edge = min(max(-float(weights[0]), 0.0), error)
    kept = max(1, int((weights > edge).sum()))
    weights = onto_simplex((weights[-kept:].clamp(min=edge) ** 2 - edge**2).sqrt())
    return (vectors[:, -kept:] * weights.sqrt())[:, weights > 0].flip(1)
