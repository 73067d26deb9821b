"""The linear estimate of the harmonics, whose error is drawn by a multiplier bootstrap on the record."""

from typing import NamedTuple

import torch
from torch import Tensor

from .._core import InputError
from ._polar import Polar

# Numbers in one temporary array.
DRAW_BLOCK = 2**21


class NoIntervalError(InputError):
    """The data admits no interval of the kind asked for."""


class LinearEstimate(NamedTuple):
    """`harmonics[m, r]` of phi minus the pilot's, and `draws[draw, m, r]` from the law of their error."""

    polar: Polar
    harmonics: Tensor
    draws: Tensor


def fluctuations(counts: Tensor, draws: int, rng: torch.Generator) -> Tensor:
    """Return [draw, row, cell] with the covariance of multinomial counts whose row totals are fixed."""
    # Single precision makes the random numbers several times faster, and is ample for noise.
    noise = torch.randn(draws, *counts.shape, generator=rng, dtype=torch.float32, device=counts.device)
    noise = noise * counts.sqrt()
    total = counts.sum(1, True)
    centred = noise - counts / total * noise.sum(2, True)
    return torch.where(total > 2, centred * (total / (total - 1).clamp(min=1)).sqrt(), noise)


def require_efficient(efficiency: float) -> None:
    if efficiency <= 0.5:
        raise NoIntervalError(
            f"At efficiency {efficiency:.3g}, at or below 1/2, undoing the loss has no finite variance."
        )
