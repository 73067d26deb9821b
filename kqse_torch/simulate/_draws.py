"""What the samplers share: drawing from tabulated densities, and the detector's loss."""

import math
import numbers

import torch
from torch import Tensor

from .._core import MAX_SAMPLES, InputError, warn
from .._numerics import ArrayLike, checks


def samples_each(n: int, settings: int) -> int:
    n = checks.integer("n", n)
    if not 0 < n * settings <= MAX_SAMPLES:
        raise InputError(
            f"{settings} setting(s) of {n} samples each were asked for; the total must be from 1 to "
            f"{MAX_SAMPLES:.0e}. For more, add batches to an accumulator."
        )
    return n


def phases_of(phases: ArrayLike, n: int = 1, most: int = MAX_SAMPLES) -> Tensor:
    """Return the phases, for an array of them or for a number of even ones on [0, pi)."""
    if isinstance(phases, numbers.Integral):
        count = checks.integer("phases", phases, 1, most)
        samples_each(n, count)
        return torch.arange(count, dtype=torch.float64) * (math.pi / count)
    return checks.real("phases", phases).detach()


def lose(values: Tensor, eta: float, vacuum_variance: float, rng: torch.Generator) -> Tensor:
    if eta == 1:
        return values
    noise = torch.randn(values.shape, generator=rng, dtype=values.dtype, device=values.device)
    return math.sqrt(eta) * values + math.sqrt((1 - eta) * vacuum_variance) * noise


def draw_cells(density: Tensor, rows: Tensor, rng: torch.Generator) -> Tensor:
    """Draw one position, in cells, from each of the given rows of a table of densities."""
    negative = float((density.clamp(max=0).sum(1) / density.sum(1)).min())
    if negative < -1e-4:
        warn(f"The state is unphysical: up to {-negative:.2%} of its density is negative, and is taken as 0.")
    cumulative = density.clamp(min=0).cumsum(1)
    # Row k's distribution function runs from k to k + 1, so that one search serves all rows.
    cumulative = cumulative / cumulative[:, -1:] + torch.arange(len(density), device=rows.device)[:, None]
    uniform = torch.rand(2, len(rows), generator=rng, dtype=torch.float64, device=rows.device)
    cells = (
        torch.searchsorted(cumulative.reshape(-1), rows + uniform[0], right=True) - rows * density.shape[1]
    )
    return cells.clamp(max=density.shape[1] - 1) + uniform[1]
