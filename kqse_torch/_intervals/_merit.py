"""Intervals for the figures of merit that are functions of a few expectations, which are bounded at once."""

import math
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from ..merit import factorial_moments
from ..states import characteristic_table
from ._witnessed import Interval, Witnessed

# Values of <n> within its interval, over which a figure's extremes are found.
_POINTS = 1001
# A pilot with fewer photons than this gives the slope that this many would.
_DIM_LIGHT = 1e-3


class PhotonFigure(NamedTuple):
    """A function f(x, y) of x = <n> and y = <n (n - 1)> that rises with y; `slope` is dy/dx at a fixed f."""

    name: str
    value: Callable[[Tensor, Tensor], Tensor]
    slope: Callable[[Tensor, Tensor], Tensor]
    least: float


G2 = PhotonFigure("g2(0)", lambda x, y: y / x**2, lambda x, y: 2 * y / x, 0.0)
MANDEL_Q = PhotonFigure("Mandel's Q", lambda x, y: y / x - x, lambda x, y: y / x + x, -1.0)


def photon_figure(witnessed: Witnessed, figure: PhotonFigure) -> Interval:
    """The errors of x and y largely cancel in f. So x and y - c x are bounded, with the pilots' slope c.

    The ends are the extremes of f over that rectangle, in which it hardly depends on x.
    """
    basis, pilots = witnessed.basis, witnessed.pilots
    number, pairs = moments = factorial_moments(basis.frame, basis.dim, pilots.device)
    x, y = torch.einsum("kmn,fnm->kf", moments, pilots).real
    slopes = figure.slope(x.clamp(min=_DIM_LIGHT), y)
    operators = torch.stack([torch.stack([number, pairs - slope * number]) for slope in slopes])
    limits = x.new_tensor([0, -math.inf]), x.new_tensor(math.inf)
    low, high = witnessed.together(figure.name, operators, limits)
    if not (low[0] > 0 and torch.cat([low, high]).isfinite().all()):
        return x.new_tensor(figure.least), x.new_tensor(math.inf)
    x = torch.lerp(low[0], high[0], torch.linspace(0, 1, _POINTS).to(x))
    lower, upper = (figure.value(x, end[1] + slopes.mean() * x) for end in (low, high))
    # By chance the whole rectangle can lie under the least that a state has. It is then moved up.
    lift = (figure.least - (lower.min() + upper.max()) / 2).clamp(min=0)
    return lower.min().clamp(min=figure.least), upper.max() + lift


def moduli(witnessed: Witnessed, points: Tensor) -> Interval:
    """Bound |phi| at each of `points[(mu, nu), K]`, from the rectangle that holds its two parts."""
    basis = witnessed.basis
    ends = []
    for unitary in characteristic_table(basis.frame, basis.dim, *points.to(witnessed.pilots.device)).mT:
        parts = torch.stack([unitary + unitary.mH, (unitary - unitary.mH) / 1j]) / 2
        low, high = witnessed.together("a stabiliser", parts, (-1.0, 1.0))
        nearest, furthest = torch.zeros_like(low).clamp(low, high), torch.maximum(-low, high)
        ends.append(torch.stack([nearest.norm(), furthest.norm()]))
    low, high = torch.stack(ends, 1).clamp(max=1)
    return low, high
