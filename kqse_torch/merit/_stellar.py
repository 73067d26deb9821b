"""Witnesses of the stellar rank (Chabaud et al., arXiv:2011.04320; Fiurasek, arXiv:2412.14356).

A pure state of rank under r is a Gaussian unitary G on the first r Fock levels, and a mixed one is a mixture
of those. So none has a mean of W above the largest eigenvalue of <j|G^+ W G|k>, for j, k < r, over all G.

The witnesses are W = p_n + c (p_0 + ... + p_(n-1)), for 0 <= c < 1. Loss moves weight from p_n to the levels
below, so with c near 1 it costs little.
"""

import math
from functools import cache

import torch
from torch import Tensor

from ._gaussian import gaussian_kets, grid_peaks, maxima

_SHARES = (0.0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.88, 0.94)
# The first grid's points along beta and along each half axis of xi, how far it squeezes, and its peaks that
# are followed up. Up to 8 photons, searches from random starts find no higher maximum.
_BETAS, _XIS, _MOST_XI, _STARTS = 36, 9, 1.2, 12
# Added to each maximum, for what the search leaves.
_SAFETY = 1e-5


def _largest_means(weights: Tensor, x: Tensor, rank: int) -> Tensor:
    """A diagonal W does not see a rotation, so beta is real: `x[..., 3]` is (beta, Re xi, Im xi)."""
    kets = gaussian_kets(x[..., 0] + 0j, torch.complex(x[..., 1], x[..., 2]), weights.shape[-1], rank)
    return torch.linalg.eigvalsh(kets.mH @ (kets * weights[..., None]))[..., -1]


@cache
def stellar_witnesses(level: int, rank: int) -> tuple[Tensor, Tensor]:
    """Return the diagonals [K, level + 1] of W for n = `level`, and the most [K] that a lower rank has."""
    weights = torch.tensor([[share] * level + [1.0] for share in _SHARES], dtype=torch.float64)
    # Beyond this displacement the two sets of levels hardly meet. A mirror image has Im xi of the other sign.
    reach = math.sqrt(level) + math.sqrt(rank) + 1
    # The peaks are narrowest near the identity, so the points crowd there. None is on an axis of symmetry,
    # on which a search would stay.
    beta, xi = (((torch.arange(count).double() + 0.5) / count) ** 2 for count in (_BETAS, _XIS))
    axes = reach * beta, _MOST_XI * torch.cat([-xi.flip(0), xi]), _MOST_XI * xi
    grid = torch.cartesian_prod(*axes)
    coarse = _largest_means(weights[:, None], grid, rank).unflatten(1, [len(axis) for axis in axes])
    _, values = maxima(lambda x: _largest_means(weights[:, None], x, rank), grid[grid_peaks(coarse, _STARTS)])
    return weights, values.amax(1) + _SAFETY
