"""Seeded heterodyne samples of any state."""

import math

import torch

from .._numerics import checks
from ..data import HeterodyneData
from ..states import GAUSSIAN_REACH, State, require_state
from ._draws import draw_cells, lose, samples_each

# The Husimi function is tabulated this finely, unless that takes more than _PLANE_POINTS on an axis.
_PLANE_STEP, _PLANE_POINTS = 1 / 32, 2048


@torch.no_grad()
def heterodyne(state: State, n: int, efficiency: float = 1.0, seed: int | None = None) -> HeterodyneData:
    """Draw `n` outcomes alpha from the Husimi function of the state after the detector's loss."""
    state = require_state("state", state)
    n = samples_each(n, 1)
    eta = checks.efficiency(efficiency)
    rng = checks.generator(seed, state._device)
    axes = []
    for centre, reach in zip(state._support.centre, state._support.reach, strict=True):
        reach = reach if state._finite_sum else math.hypot(reach, GAUSSIAN_REACH / math.sqrt(2))
        points = min(math.ceil(2 * reach / _PLANE_STEP), _PLANE_POINTS)
        axes.append(centre + torch.linspace(-reach, reach, points, dtype=torch.float64, device=state._device))
    q, p = axes
    position = draw_cells(
        state.husimi(q, p).reshape(1, -1), torch.zeros(n, dtype=torch.int64).to(q.device), rng
    )
    row = (position / len(q)).floor()
    across = torch.rand(n, generator=rng, dtype=torch.float64, device=q.device)
    alpha = torch.complex(
        q[0] + (position - row * len(q) - 0.5) * (q[1] - q[0]), p[0] + (row + across - 0.5) * (p[1] - p[0])
    ) / math.sqrt(2)
    return HeterodyneData(lose(alpha, eta, 1.0, rng), eta)
