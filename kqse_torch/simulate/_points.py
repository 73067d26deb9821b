"""Seeded measurements at points, of any state."""

from typing import Any

import torch
from torch import Tensor

from .._numerics import ArrayLike, checks
from ..data import CharacteristicData, ParityData, PhotonCountData
from ..measurements import Characteristic, Parity, PhotonCount, Points
from ..states import State, require_state


def _points(name: str, state: State, points: ArrayLike) -> Tensor:
    return torch.atleast_1d(checks.complex_(name, points)).to(require_state("state", state)._device)


def _measured(state: State, measurement: Points, shots: ArrayLike | None, seed: int | None) -> Any:
    return measurement.data(measurement.sample(state, shots, seed), shots)


def parity(
    state: State,
    alpha: ArrayLike,
    shots: ArrayLike | None,
    contrast: float = 1.0,
    offset: float = 0.0,
    seed: int | None = None,
) -> ParityData:
    """Measure the displaced parity `shots` times at each point of `alpha`; with None, the values are exact.

    >>> import kqse_torch as kq
    >>> kq.simulate.parity(kq.states.fock(1), [0], shots=100, seed=0).values
    tensor([-1.], dtype=torch.float64)
    """
    return _measured(state, Parity(_points("alpha", state, alpha), contrast, offset), shots, seed)


def characteristic(
    state: State,
    beta: ArrayLike,
    shots: ArrayLike | None,
    contrast: float = 1.0,
    offset: float = 0.0,
    seed: int | None = None,
) -> CharacteristicData:
    """Measure Tr[rho D(beta)] at each point, with `shots` for the real part and as many for the imaginary."""
    return _measured(state, Characteristic(_points("beta", state, beta), contrast, offset), shots, seed)


def photon_counts(
    state: State,
    alpha: ArrayLike,
    r: ArrayLike,
    shots: ArrayLike | None,
    contrast: float = 1.0,
    offset: float = 0.0,
    seed: int | None = None,
) -> PhotonCountData:
    """Ask `shots` times whether the state, displaced by `alpha`, holds `r` photons. The two broadcast."""
    return _measured(state, PhotonCount(_points("alpha", state, alpha), r, contrast, offset), shots, seed)
