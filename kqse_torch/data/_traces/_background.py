"""A pulse in steady light, as a photon that is heralded in a continuous squeezed beam.

Such light has an excess variance in every mode, most in the slowest, so the loudest direction is wider than
the pulse. The excess is fitted as T + a g g^T, where T depends on the lag alone. The squeezing that makes T
has also widened the pulse, by the root of the steady light's covariance, and that is undone.
"""

import math

import numpy as np

from ._modes import Contrast, unit

# Turns of fitting T and g. A wide pulse looks much like a part of T, so they converge slowly.
_TURNS = 60
# T counts from this many times the squared size that noise gives it, in signal and vacuum together.
_SEEN = 4.0
# A pulse that is steady to this share of its square fills the trace, and cannot be told from T.
_FILLS = 0.75
# The least variance of the steady light in any mode, over the vacuum's: 10 dB of squeezing.
_QUIETEST = 0.1


def _steady(matrix: np.ndarray) -> np.ndarray:
    """Return the nearest matrix whose entries depend on the lag alone."""
    times = np.arange(len(matrix))
    lags = np.abs(times[:, None] - times)
    return (np.bincount(lags.ravel(), matrix.ravel()) / np.bincount(lags.ravel()))[lags]


def heralded(contrast: Contrast, loudest: np.ndarray, vacuum_shots: float) -> np.ndarray | None:
    """Return the pulse's direction, or None unless the variance shows both a pulse and steady light."""
    excess, pulse = contrast.quadratic[0], loudest
    noise = len(excess) * (1 + contrast.shots / vacuum_shots)
    rest = contrast.without(loudest).quadratic[0]
    # A second pulse, as from timing jitter, is not steady light.
    if np.square(_steady(rest)).sum() < max(_SEEN * noise, np.square(np.linalg.eigvalsh(rest)).max()):
        return None
    steady = _steady(excess)
    for _ in range(_TURNS):
        own = _steady(np.outer(pulse, pulse))
        height = pulse @ (excess - steady) @ pulse / max(1 - np.square(own).sum(), 1e-9)
        background = steady - height * own
        pulse = unit((excess - background) @ pulse)
    if height < math.sqrt(_SEEN * noise) or np.square(own).sum() > _FILLS:
        return None
    values, vectors = np.linalg.eigh(background * math.sqrt(2 / contrast.shots))
    return unit(vectors @ (pulse @ vectors / np.sqrt((1 + values).clip(_QUIETEST))))
