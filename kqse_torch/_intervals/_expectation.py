"""A user's operator on the levels of the witnesses, with what the levels beyond those could add."""

from functools import reduce
from typing import NamedTuple

import torch
from torch import Tensor

from ..states import FockBasis
from ._operators import photon_kets


def mean_range(operators: Tensor) -> tuple[Tensor, Tensor]:
    """Return the least and the greatest mean of `operators[K, D, D]`, which are 0 beyond their levels."""
    values = torch.linalg.eigvalsh(operators)
    return values[:, 0].clamp(max=0), values[:, -1].clamp(min=0)


class Restricted(NamedTuple):
    """The `blocks[K, dim, dim]` P A P, for the projector P on a basis, and an allowance `beyond[K]`."""

    blocks: Tensor
    beyond: Tensor


def restricted(
    operators: Tensor, dims: tuple[int, ...], basis: FockBasis, pilot: Tensor, unseen: float
) -> Restricted:
    """Take `operators[K, D, D]` on the laboratory's `dims` levels to the basis.

    A weight u = `unseen` beyond it adds at most u |A| by itself, and by Cauchy and Schwarz at most
    2 sqrt(u <P A (1 - P) A P>) by its coherence with the rest. That last mean is the pilot's.
    """
    kets = reduce(
        torch.kron,
        (photon_kets(basis.mode(k), dim, pilot.device).contiguous() for k, dim in enumerate(dims)),
    )
    images = operators @ kets.conj()
    blocks = kets.T @ images
    leaving = ((images.mH @ images - blocks @ blocks) * pilot.T).real.sum((1, 2)).clamp(min=0)
    least, most = mean_range(operators)
    return Restricted(blocks, unseen * torch.maximum(-least, most) + 2 * (unseen * leaving).sqrt())
