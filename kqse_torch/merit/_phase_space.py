"""Figures that are read from the covariance, the characteristic function or W."""

import math

import torch
from torch import Tensor

from .._core import InputError
from .._numerics import ArrayLike, checks
from ..states import AnyState, State, require_state, rotation

# The stabilisers of the square qubit code displace by this much.
_QUBIT_LATTICE = 2 * math.sqrt(math.pi)


def decibels_below_vacuum(variance: Tensor) -> Tensor:
    return -10 * (2 * variance).log10()


def squeezing(state: AnyState) -> Tensor:
    """Return how many dB the least variance of any quadrature lies below the vacuum's.

    For two modes the quadrature may mix both, as (q1 - q2) / sqrt 2 does.
    """
    state = state if isinstance(state, AnyState) else require_state("state", state)
    least = torch.linalg.eigvalsh(state.covariance())[0]
    if least <= 0:
        raise InputError("This estimate has a variance under 0, so no squeezing. Use a physical one.")
    return decibels_below_vacuum(least)


def stabiliser_points(length: ArrayLike | None, angle: ArrayLike) -> Tensor:
    """Return [(mu, nu), stabiliser]: where phi is the mean of each stabiliser."""
    lengths = checks.real("length", _QUBIT_LATTICE if length is None else length).reshape(-1)
    if len(lengths) not in (1, 2) or lengths.min() <= 0:
        raise InputError(f"length must be one positive number, or one for q and one for p, not {length!r}.")
    return rotation(checks.scalar("angle", angle).to(lengths)) * lengths


def effective_decibels(moduli: Tensor, points: Tensor) -> Tensor:
    """Peaks of variance Delta^2 / 2 give |S| = exp(-u^2 Delta^2 / 4). Return -10 log10(Delta^2)."""
    return decibels_below_vacuum(2 * moduli.clamp(max=1).log().abs() / points.square().sum(0).to(moduli))


def gkp_stabilisers(state: State, length: ArrayLike | None = None, angle: ArrayLike = 0.0) -> Tensor:
    """Return the complex means of exp(i u q) and exp(i u p). An ideal code state has 1 for both.

    Args:
        state: Of one mode.
        length: u, or one for each of the two. The default is the square qubit code's, 2 sqrt(pi).
        angle: The phase of the quadrature that stands for q, if the lattice is turned.
    """
    mu, nu = stabiliser_points(length, angle)
    return require_state("state", state).characteristic(mu, nu)


def effective_squeezing(state: State, length: ArrayLike | None = None, angle: ArrayLike = 0.0) -> Tensor:
    """Return -10 log10(Delta^2) for q and for p, in dB, where Delta^2 = -4 ln|S| / u^2 for each stabiliser S.

    Vacuum has 0 dB, and `kq.states.gkp(delta)` has Delta near delta. The arguments are `gkp_stabilisers`'.

    >>> import kqse_torch as kq
    >>> kq.merit.effective_squeezing(kq.states.gkp(0.1**0.5)).round(decimals=1).tolist()
    [10.0, 10.0]
    """
    return effective_decibels(gkp_stabilisers(state, length, angle).abs(), stabiliser_points(length, angle))


def wigner_log_negativity(state: State) -> Tensor:
    """Return the natural logarithm of the integral of |W|: 0.355 for one photon, and 0 if W is positive."""
    return torch.log1p(require_state("state", state).negativity())
