"""Take out fringes that the data cannot see.

Where the detector hides the fringes between two lobes of a state, a pure fit still gives the lobes some
relative phase, which is then a guess. The mean over the phases that the data allows has no such fringes.
"""

import math

import numpy as np
from scipy.special import expit

from ._fits import TEMPERATURE
from ._prior import NEGLIGIBLE
from ._response import Response

# Cuts are tried across this many directions, which parts the legs of a cat of up to six.
_DIRECTIONS = 6


def without_unseen_fringes(response: Response, rho: np.ndarray) -> np.ndarray:
    """Average `rho` with its copies that have one side of a gap turned by pi, as their likelihoods allow."""
    dim = response.dim
    n = np.arange(dim)
    # The eigenvectors of q are as near to positions as `dim` levels come.
    positions = np.linalg.eigh(np.diag(np.sqrt(n[1:]), -1))[1]
    for angle in np.arange(_DIRECTIONS) * (math.pi / _DIRECTIONS):
        basis = np.exp(1j * angle * n)[:, None] * positions
        own = rho[:dim, :dim]
        density = np.maximum((basis.conj() * (own @ basis)).real.sum(0), 0)
        below = density.cumsum()[:-1]
        # How much lies beside each cut, over the weight that it parts. Under 1, the cut lies in a gap.
        ties = (density[1:] + density[:-1] + NEGLIGIBLE**2) / np.maximum(below * (1 - below), NEGLIGIBLE**2)
        cut = ties.argmin()
        if ties[cut] >= 1:
            continue
        turn = np.eye(len(rho), dtype=complex)
        turn[:dim, :dim] = (basis * np.where(n > cut, -1, 1)) @ basis.conj().T
        turned = turn @ rho @ turn
        before, after = map(response.log_likelihood, response.predicted(np.stack([own, turned[:dim, :dim]])))
        rho = rho + min(expit((after - before) / TEMPERATURE), 0.5) * (turned - rho)
    return rho
