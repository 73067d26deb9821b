"""Phase noise: a normal error of deviation s in each phase damps harmonic m of phi by exp(-m^2 s^2 / 2).

Uniform, unknown phases are the limit of infinite s, which leaves m = 0 alone.
"""

import math

import torch
from torch import Tensor

from ..._core import InputError
from ..._numerics import checks, cis
from ...states import State

# At this rms, in radians, the second harmonic keeps 1% of its height: nothing is left to undo.
_MOST_NOISE = 1.5


def checked_phase_noise(value: float) -> float:
    noise = checks.scalar("phase_noise", value).item()
    if not 0 <= noise <= _MOST_NOISE:
        raise InputError(
            f"phase_noise is an rms in radians, from 0 to {_MOST_NOISE:g}, but it is {noise:g}. For degrees, "
            "write --phase-noise 8deg or math.radians(8); for unknown phases, use --phases averaged."
        )
    return noise


def coherence(m: Tensor, phase_noise: float) -> Tensor:
    """Return the factor on each harmonic m."""
    if phase_noise == math.inf:
        return (m == 0).double()
    return (-((m.double() * phase_noise) ** 2) / 2).exp()


def seen_characteristic(state: State, r: Tensor, angles: Tensor, phase_noise: float) -> Tensor:
    """Return phi[angle, r], averaged over the phase noise."""
    if not phase_noise:
        return state.characteristic(r * angles.cos()[:, None], r * angles.sin()[:, None])
    # A point at distance z has harmonics up to r z, and level n up to n = z^2 / 2.
    centre, reach, _ = (math.hypot(*pair) for pair in state._support)
    extent = centre + reach
    count = math.ceil(extent * min(extent / 2, float(r.abs().max()))) + 8
    half_turn = seen_characteristic(state, r, torch.arange(count).to(r) * (math.pi / count), 0.0)
    harmonics = torch.fft.fft(torch.cat([half_turn, half_turn.conj()]), dim=0, norm="forward")
    m = torch.fft.fftfreq(2 * count, 1 / (2 * count), dtype=r.dtype, device=r.device)
    return (cis(angles[:, None] * m) * coherence(m, phase_noise)) @ harmonics


def phase_assumptions(phase_noise: float) -> tuple[str, ...]:
    if phase_noise == math.inf:
        return (
            "The phases are taken as unknown and uniform, so this is the state averaged over its phase: "
            "its photon distribution, with no coherences.",
        )
    if phase_noise:
        return (
            f"Gaussian phase noise of {math.degrees(phase_noise):.3g} degrees rms, independent from sample "
            "to sample, is undone.",
        )
    return ()
