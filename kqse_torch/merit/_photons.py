"""Photon statistics, from the factorial moments <a^+ a> and <a^+ a^+ a a>."""

import math

import torch
from torch import Tensor

from .._core import InputError
from ..states import Frame, State, require_state

# A whole Fock matrix may miss 1e-11 of its state, so a ratio to fewer photons than this is rounding.
_DARK = 1e-9


def factorial_moments(frame: Frame, dim: int, device: torch.device) -> Tensor:
    """Return n and n (n - 1) as [2, dim, dim] on the levels of `frame`.

    There a = (q + ip) / sqrt 2 also raises a level, so the products are taken on two levels more.
    """
    q, p = frame.quadratures(dim + 2, device)
    lower = (q + 1j * p) / math.sqrt(2)
    powers = torch.stack([lower[:, :dim], lower @ lower[:, :dim]])
    return powers.mH @ powers


def _means(state: State, figure: str) -> tuple[Tensor, Tensor]:
    frame, rho = require_state("state", state)._own_matrix()
    photons, pairs = (factorial_moments(frame, len(rho), rho.device) * rho.T).real.sum((1, 2))
    if photons < _DARK:
        raise InputError(f"{figure} is not defined for a state with no photons, since it divides by <n>.")
    return photons, pairs


def g2(state: State) -> Tensor:
    """Return g2(0) = <n (n - 1)> / <n>^2: 0 for one photon, 1 for coherent and 2 for thermal light.

    >>> import kqse_torch as kq
    >>> round(kq.merit.g2(kq.states.fock(2).with_loss(0.3)).item(), 6)
    0.5
    """
    photons, pairs = _means(state, "g2(0)")
    return pairs / photons**2


def mandel_q(state: State) -> Tensor:
    """Return Var(n) / <n> - 1: -1 for a Fock state, 0 for coherent light and <n> for thermal light."""
    photons, pairs = _means(state, "Mandel's Q")
    return pairs / photons - photons
