"""What one mode contributes to a quantity of two: tables T[..., a, b] = Tr(|a><b| O) on a frame's levels."""

import math

import torch
from torch import Tensor

from ..._core import MAX_DIMENSION, InputError
from ..._numerics import cis, displacement_table, hermitian
from ...functional import thinning
from .._geometry import Frame

# Levels hold a basis once they miss less than this of each of its states.
MISSING = 1e-11


def _displaced_parity(z: Tensor, dim: int) -> Tensor:
    """Return <b|D(z / sqrt 2) (-1)^n|a> as [points, a, b]. Unlike D alone, this operator is Hermitian."""
    return hermitian(displacement_table(z, z.real.new_ones(dim, 1), alternate=True)).mT


def characteristic_table(frame: Frame, dim: int, mu: Tensor, nu: Tensor) -> Tensor:
    """Return the table of exp(i (mu q + nu p)), which is D((i mu - nu) / sqrt 2), at 1-D points."""
    own_mu, own_nu = frame.own(mu, nu)
    parity = 1 - 2 * (torch.arange(dim, device=mu.device) % 2)
    table = _displaced_parity(torch.complex(-own_nu, own_mu), dim) * parity[:, None]
    return table * cis(frame.offset(mu, nu))[:, None, None]


def wigner_table(frame: Frame, dim: int, q: Tensor, p: Tensor) -> Tensor:
    """Return the table of the displaced parity over pi, which is D(2 alpha) (-1)^n / pi."""
    return _displaced_parity(2 * frame.point(q, p), dim) / math.pi


def unsqueezed_basis(frame: Frame, dim: int, device: torch.device) -> Tensor:
    """Return <n|a> for the frame's levels a, on as many photon numbers n about its centre as they reach."""
    levels = dim
    while True:
        change = frame.centred.fock_overlaps(levels, dim, device)
        if 1 - change.abs().square().sum(0).min() < MISSING:
            return change
        if levels == MAX_DIMENSION:
            raise InputError(
                f"This needs the photon numbers of a mode squeezed too far for {MAX_DIMENSION} levels."
            )
        levels = min(2 * levels + 8, MAX_DIMENSION)


def loss_operators(frame: Frame, dim: int, eta: Tensor, most: int) -> tuple[Frame, Tensor]:
    """Return a frame that suits the mode after a loss, and the Kraus operators [k, new level, level] into it.

    A squeezed frame's levels spread over more after the loss; at most `most` are given.
    """
    gain = math.sqrt(eta.item())
    centre = gain * frame.q0, gain * frame.p0
    basis = unsqueezed_basis(frame, dim, eta.device)
    photons = len(basis)
    after = Frame()
    if frame.squeezed:
        covariance = gain**2 * frame.matrix @ frame.matrix.T + (1 - gain**2) * after.matrix
        after = Frame.of_moments(0 * covariance[0], covariance)
    back = after.fock_overlaps(photons, most if frame.squeezed else dim, eta.device).mH
    amplitudes = thinning(photons, photons, eta).sqrt()
    operators = [back[:, : photons - k] * amplitudes.diagonal(k) @ basis[k:] for k in range(photons)]
    return Frame(*centre, after.stretch, after.shear), torch.stack(operators)
