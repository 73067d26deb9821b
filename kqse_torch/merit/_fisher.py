"""The quantum Fisher information for t in exp(-i t G) rho exp(i t G).

With rho = sum of w_j |j><j|, it is the matrix F_ab = 2 sum of (w_j - w_k)^2 / (w_j + w_k) Re(G^a_jk G^b_kj).
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from .._core import InputError
from .._numerics import checks, untracked
from ..states import State, require_state
from ._photons import factorial_moments


@untracked
def fisher_information(state: State, kind: str = "displacement", angle: float | None = None) -> Tensor:
    """Return the quantum Fisher information F; N copies give the parameter a variance of at least 1 / (N F).

    An unphysical estimate counts by its positive part. No gradient passes.

    Args:
        state: Of one mode.
        kind: "displacement" is for a shift of a quadrature, where coherent states have F = 2. "rotation" is
            for an angle in radians, where they have 4 <n>.
        angle: The phase of the quadrature that is shifted. By default it is the one with the largest F.
    """
    if kind not in ("displacement", "rotation"):
        raise InputError(f"kind must be 'displacement' or 'rotation', but it is {kind!r}.")
    if kind == "rotation" and angle is not None:
        raise InputError("angle is the direction of a displacement. For a rotation, leave it out.")
    frame, rho = require_state("state", state)._own_matrix()
    # A generator takes the state up to two levels further.
    weights, vectors = torch.linalg.eigh(pad(rho, (0, 2, 0, 2)))
    if kind == "rotation":
        generators = factorial_moments(frame, len(weights), rho.device)[:1]
    else:
        q, p = frame.quadratures(len(weights), rho.device)
        generators = torch.stack([p, -q])
    weights = weights.clamp(min=0) / weights.clamp(min=0).sum()
    factors = 2 * (weights[:, None] - weights) ** 2 / (weights[:, None] + weights).clamp(min=1e-300)
    elements = (vectors.mH @ generators @ vectors * factors.sqrt()).flatten(1)
    information = (elements @ elements.mH).real
    if angle is None:
        return torch.linalg.eigvalsh(information)[-1]
    phase = checks.scalar("angle", angle).to(information)
    direction = torch.stack([phase.cos(), phase.sin()])
    return direction @ information @ direction
