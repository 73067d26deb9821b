"""Windows and extremes of a state, for plots and reports that need no input from the user."""

import math

import torch
from torch import Tensor

from ._core import MAX_DIMENSION
from .states import State, own_view, phase_space

# A plot shows everything above this share of the largest |W|, and this much of the photon distribution.
_VISIBLE, _SHOWN = 0.02, 0.998
# An estimate on a grid has noise of several percent all over the plane.
_ABOVE_NOISE = 0.1
_FEWEST_LEVELS = 10
# Points on each axis of the grid over which a report searches for negativity.
BAND_POINTS = 101


@torch.no_grad()
def wigner_window(state: State, points: int = 201) -> tuple[Tensor, Tensor]:
    """Return q and p axes of equal length around all that is visible of the Wigner function."""
    frame, view = own_view(state)
    q, p, mass = phase_space(view, 201)
    visible = mass.abs() > (_ABOVE_NOISE if state._windowed else _VISIBLE) * mass.abs().max()
    rows, columns = visible.nonzero().T
    spans = [(float(axis.min()), float(axis.max())) for axis in frame.position(q[columns], p[rows])]
    half = max(high - low for low, high in spans) / 2 + 1
    centres = [(low + high) / 2 for low, high in spans]
    # Keep the origin in the middle unless the state is far from it.
    if max(map(abs, centres)) < half / 2:
        half, centres = max(abs(edge) for span in spans for edge in span) + 1, [0.0, 0.0]
    if state._finite_sum:
        half = min(half, state._support.reach[0])
    line = torch.linspace(-half, half, points, dtype=torch.float64, device=q.device)
    return centres[0] + line, centres[1] + line


def band_axis(axis: Tensor) -> Tensor:
    """Return the points along this axis at which negativity is tested, in a figure and in its summary."""
    return torch.linspace(float(axis[0]), float(axis[-1]), BAND_POINTS, dtype=torch.float64)


@torch.no_grad()
def wigner_minimum(state: State) -> float:
    """Return the least W: found on a grid over the whole state, then on finer ones around that point."""
    _, view = own_view(state)
    q, p, values = phase_space(view, 401)
    for _ in range(2):
        row, column = divmod(int(values.argmin()), len(q))
        near = torch.linspace(-1, 1, 21).to(q)
        q, p = q[column] + near * (q[1] - q[0]), p[row] + near * (p[1] - p[0])
        values = view._quasiprobability(q, p, 0.0)
    return float(values.min())


@torch.no_grad()
def populated_levels(state: State) -> int:
    """Return how many Fock levels hold nearly all of the state, and at least 10."""
    most = len(state._own_matrix()[1]) if state._windowed else MAX_DIMENSION
    dim = min(most, 32 + math.ceil(2 * max(0.0, state.mean_photon_number().item())))
    while True:
        enough = (state.photon_distribution(dim).cumsum(0) >= _SHOWN).nonzero()
        if len(enough) or dim == most:
            return max(_FEWEST_LEVELS, min(int(enough[0]) + 2, dim) if len(enough) else dim)
        dim = min(2 * dim, most)
