"""The operators whose means are bounded, as matrices on the levels of a basis."""

import math

import torch
from torch import Tensor

from .._numerics import hermitian
from ..measurements import Parity
from ..states import LABORATORY, FockBasis


def wigner_operators(points: Tensor, dim: int) -> Tensor:
    """Return the displaced parity over pi, whose mean is W, as [K, dim, dim] for `Frame.point`s [K]."""
    return hermitian(Parity._at(points, dim).contiguous()) / math.pi


def photon_kets(basis: FockBasis, levels: int, device: torch.device) -> Tensor:
    """Return <j|n> as [n, j], for `levels` photon numbers n and the basis's levels j."""
    if basis.frame == LABORATORY:
        return torch.eye(levels, basis.dim, dtype=torch.complex128, device=device)
    return basis.frame.fock_overlaps(levels, basis.dim, device).conj().resolve_conj()
