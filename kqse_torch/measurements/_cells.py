"""Bins of a continuous outcome: their edges, and the Fourier sum that gives their probabilities."""

import math

import torch
from torch import Tensor

from .._core import MAX_QUADRATURE, InputError
from .._numerics import ArrayLike, checks, cis


def even_edges(name: str, edges: ArrayLike, most: float = MAX_QUADRATURE) -> Tensor:
    """Check edges that rise in equal steps. A tensor stays the caller's own."""
    checked = checks.axis(name, edges)
    checks.step(name, checked)
    if (largest := float(checked.detach().abs().max())) > most:
        raise InputError(f"{name} reaches {largest:g}, beyond the limit of {most:.0f}. Check its units.")
    return edges if isinstance(edges, Tensor) else checked


def fourier_cells(
    edges: Tensor, open_ends: bool, extent: float, band: float, whole: bool = False
) -> tuple[Tensor, Tensor]:
    """Return nodes r > 0, and w[..., r, cell] = (dr / 2 pi) times the integral of exp(-i r x) over the cell.

    An outcome with the characteristic function f falls in a cell with the probability 2 Re sum_r f(r) w.
    That midpoint rule repeats in x. It is exact to rounding if the outcome lies within +-`extent` and f
    within +-`band`, since its period is then longer than the way from any edge to any outcome.

    Args:
        edges: [..., edge], rising. With `open_ends` there is a further cell on either side.
        whole: Make the period long enough for any edges, so that the nodes do not depend on these.
    """
    edges = edges.clamp(-extent, extent)
    if open_ends:
        end = edges.new_full((*edges.shape[:-1], 1), extent)
        edges = torch.cat([-end, edges, end], -1)
    step = math.tau / (extent + (extent if open_ends or whole else float(edges.detach().abs().max())))
    r = (torch.arange(math.ceil(band / step) + 1).to(edges) + 0.5) * step
    return r, cis(-r[:, None] * edges[..., None, :]).diff() * (1j * step / math.tau / r[:, None])
