"""Take out fringes that the data cannot see.

Where the detector hides the fringes between two lobes of a state, a pure fit still gives the lobes some
relative phase, which is then a guess. The mean over the phases that the data allows has no such fringes.
"""

import math

import torch
from torch import Tensor

from .._numerics import cis, identity, quadrature_operators
from ..measurements import MeasurementModel
from ._fits import TEMPERATURE
from ._prior import NEGLIGIBLE

# Cuts are tried across this many directions, which parts the legs of a cat of up to six.
_DIRECTIONS = 6


def without_unseen_fringes(model: MeasurementModel, rho: Tensor) -> Tensor:
    """Average `rho` with its copies that have one side of a gap turned by pi, as their likelihoods allow."""
    dim = model.dim
    n = torch.arange(dim).to(rho.real)
    # The eigenvectors of q are as near to positions as `dim` levels come.
    positions = torch.linalg.eigh(quadrature_operators(dim, rho.device)[0].real)[1]
    bases = cis(torch.arange(_DIRECTIONS).to(n)[:, None] * (math.pi / _DIRECTIONS) * n)[..., None] * positions
    while len(bases) and dim > 1:
        density = (bases.conj() * (rho[:dim, :dim] @ bases)).real.sum(1).clamp(min=0)
        below = density.cumsum(1)[:, :-1]
        # How much lies beside each cut, over the weight that it parts. Under 1, the cut lies in a gap.
        beside = density[:, 1:] + density[:, :-1] + NEGLIGIBLE**2
        ties, cuts = (beside / (below * (1 - below)).clamp(min=NEGLIGIBLE**2)).min(1)
        if not (ties < 1).any():
            break
        first = int((ties < 1).nonzero()[0])
        basis, bases = bases[first], bases[first + 1 :]
        turn = identity(len(rho), rho.device)
        turn[:dim, :dim] = (basis * torch.where(n > cuts[first], -1, 1)) @ basis.mH
        turned = turn @ rho @ turn
        before, after = model.log_likelihood(torch.stack([rho, turned])[:, :dim, :dim])
        rho = rho + ((after - before) / TEMPERATURE).sigmoid().clamp(max=0.5) * (turned - rho)
    return rho
