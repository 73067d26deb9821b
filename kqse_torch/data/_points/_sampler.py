"""Seeded measurements at points, of any state."""

import torch
from torch import Tensor

from ..._core import MAX_SAMPLES, InputError, warn
from ..._numerics import ArrayLike, checks
from ...states import State, require_state
from ._values import CharacteristicData, ParityData, PhotonCountData, PointData, photon_numbers

# A probability this far outside [0, 1] is no rounding error.
_UNPHYSICAL = 1e-4


def _points(name: str, state: State, points: ArrayLike) -> Tensor:
    return torch.atleast_1d(checks.complex_(name, points)).to(require_state("state", state)._device)


@torch.no_grad()
def _measured(state: State, blank: PointData, seed: int | None) -> Tensor:
    """Return values for the points, shots, contrast and offset of `blank`; with no shots they are exact."""
    observables, _, shots = blank._cells()
    values = blank.contrast * observables.of_state(state) + blank.offset
    if shots is not None:
        if shots.max() > MAX_SAMPLES:
            raise InputError(f"shots must be at most {MAX_SAMPLES:.0e}. For exact values, pass None.")
        span = 1 - observables.lowest
        chance = (values - observables.lowest) / span
        if (excess := float((chance - chance.clamp(0, 1)).abs().max())) > _UNPHYSICAL:
            warn(
                f"A shot's probability lies {excess:.2g} outside [0, 1], and is taken as the nearer end. "
                "The state is unphysical, or the contrast and offset are too large."
            )
        successes = torch.binomial(shots, chance.clamp(0, 1), generator=checks.generator(seed, values.device))
        values = observables.lowest + span * successes / shots
    if blank.values.is_complex():
        values = torch.complex(*values.chunk(2))
    return values.reshape(blank.values.shape)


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
    alpha = _points("alpha", state, alpha)
    blank = ParityData(alpha, torch.zeros_like(alpha.real), shots, contrast, offset)
    return blank._with(values=_measured(state, blank, seed))


def characteristic(
    state: State,
    beta: ArrayLike,
    shots: ArrayLike | None,
    contrast: float = 1.0,
    offset: float = 0.0,
    seed: int | None = None,
) -> CharacteristicData:
    """Measure Tr[rho D(beta)] at each point, with `shots` for the real part and as many for the imaginary."""
    beta = _points("beta", state, beta)
    blank = CharacteristicData(beta, torch.zeros_like(beta), shots, contrast, offset)
    return blank._with(values=_measured(state, blank, seed))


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
    alpha = _points("alpha", state, alpha)
    zeros, _ = checks.broadcast(alpha=torch.zeros_like(alpha.real), r=photon_numbers(r))
    blank = PhotonCountData(alpha, r, zeros, shots, contrast, offset)
    return blank._with(values=_measured(state, blank, seed))
