"""The paper's integrand for one state and one function, and the rules that integrate it.

    Theta(q, p) = integral of G(mu, nu) exp(-i (mu q + nu p)),      G = c phi weight

The weight is 1 for the Wigner function, phi of the vacuum for Husimi's, and phi of Fock r for w_r.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import torch
from scipy.special import roots_legendre
from torch import Tensor

from .._core import InputError
from .._numerics import cis, fock_characteristic, fock_reach
from ..states import State

# Nodes on one axis of a rule: a table of G is then 270 MB.
_MOST_NODES = 4096
# Gauss-Legendre needs half a node for each radian of the fastest wave. The integrals of |G| have kinks,
# and this many bring them within 1%.
_NODES_A_RADIAN = 0.75


def require_size(nodes: float) -> int:
    if nodes > _MOST_NODES:
        raise InputError(
            f"This analysis needs {nodes:.0f} nodes on an axis, over the limit of {_MOST_NODES}. "
            "Use a smaller state, shorter axes q and p, or a coarser grid."
        )
    return math.ceil(nodes)


@dataclass(frozen=True)
class Integrand:
    """`level` is the Fock level whose phi is the weight, if any. The errors are wanted on the grid [p, q]."""

    state: State
    constant: float
    level: int | None
    q: Tensor
    p: Tensor

    @property
    def margin(self) -> float:
        """How much further than W the function reaches in phase space."""
        return 0.0 if self.level is None else fock_reach(self.level + 1)

    @property
    def band(self) -> float:
        """G is at the level of rounding where |mu| or |nu| is past this."""
        return min(max(self.state._support.band), 2 * self.margin or math.inf)

    def kernel(self, mu: Tensor, nu: Tensor) -> Tensor:
        """Return c weight[nu, mu] on two axes."""
        if self.level is None:
            return mu.new_full((len(nu), len(mu)), self.constant)
        return self.constant * fock_characteristic(self.level, mu, nu[:, None])

    def __call__(self, mu: Tensor, nu: Tensor) -> Tensor:
        return self.state._characteristic_grid(mu, nu) * self.kernel(mu, nu)

    def fourier(self, values: Tensor, nodes: Tensor) -> Tensor:
        """Sum values[nu, mu] exp(-i (mu q + nu p)) over a square grid, and return the real part."""
        left, right = cis(-self.p[:, None] * nodes), cis(-self.q[:, None] * nodes)
        return (left @ values.to(left) @ right.T).real

    def rule(self, *edges: float) -> tuple[Tensor, Tensor]:
        """Return Gauss-Legendre (nodes, weights), a panel between each pair of edges, cut off at the band."""
        support, furthest = self.state._support, float(torch.cat([self.q, self.p]).abs().max())
        speed = max(map(abs, support.centre)) + max(support.reach) + self.margin + furthest
        ends = [min(max(edge, -self.band), self.band) for edge in edges]
        require_size(_NODES_A_RADIAN * speed * (ends[-1] - ends[0]))
        nodes, weights = [], []
        for low, high in pairwise(ends):
            x, w = map(self.q.new_tensor, roots_legendre(16 + int(_NODES_A_RADIAN * speed * (high - low))))
            nodes.append((high + low + (high - low) * x) / 2)
            weights.append((high - low) * w / 2)
        return torch.cat(nodes), torch.cat(weights)


def outside(nodes: Tensor, radius: float) -> Tensor:
    """Mark the points of a square grid that lie outside the window."""
    beyond = nodes.abs() > radius
    return beyond | beyond[:, None]
