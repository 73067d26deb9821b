"""The operators whose means are bounded, as matrices on the levels of a basis."""

import math

import torch
from torch import Tensor

from .._numerics import cis, diagonal_table
from .._witnesses import Basis, quadratures
from ..states import LABORATORY, Frame


def own_points(frame: Frame, q: Tensor, p: Tensor) -> Tensor:
    """Return points of the laboratory as q' + i p' in `frame`."""
    q = q - frame.q0
    return torch.complex(q / frame.stretch, (p - frame.p0 - frame.shear * q) * frame.stretch)


def wigner_operators(points: Tensor, dim: int) -> Tensor:
    """Return the displaced parity over pi, whose mean is W, as [K, dim, dim] for `own_points[K]`.

    Its element [n + m, n] is (-1)^n l_n^m(2 |z|) exp(i m arg z) / pi.
    """
    levels = torch.arange(dim, device=points.device)
    laguerre = diagonal_table(2 * points.abs(), levels, dim)[0]
    lag = levels[:, None] - levels
    lower = torch.minimum(levels[:, None], levels)
    moduli = laguerre[lag.abs(), lower].permute(2, 0, 1) * (1 - 2 * (lower % 2)) / math.pi
    return moduli * cis(points.angle()[:, None, None] * lag)


def photon_kets(basis: Basis, levels: int, device: torch.device) -> Tensor:
    """Return <j|n> as [n, j], for `levels` photon numbers n and the basis's levels j."""
    if basis.frame == LABORATORY:
        return torch.eye(levels, basis.dim, dtype=torch.complex128, device=device)
    return basis.frame.fock_overlaps(levels, basis.dim, device).conj().resolve_conj()


def photon_number(basis: Basis, device: torch.device) -> Tensor:
    """Return (q^2 + p^2 - 1) / 2."""
    z = quadratures(basis.frame, basis.dim + 1, device)
    return ((z @ z).sum(0)[:-1, :-1] - torch.eye(basis.dim).to(z)) / 2
