"""The rotation of a target that brings it closest to a state."""

import math

import numpy as np
import torch

from .._numerics import radial_rule
from ._state import State

# The scan reads phi at about this many points. That is all of it up to some 20 photons; a brighter state is
# placed by its coarser features.
_SCAN_POINTS = 2**15
# A state lies within this many standard deviations of its mean, as far as the scan needs.
_DEVIATIONS = 5.0
# Peaks of the overlap whose fidelity is compared. For a pure target the highest is the best.
_CANDIDATES = 6
# Fidelities closer than this are equal, as at the angles of a symmetry.
_TIE = 1e-9
# In radians; far below what any data fixes.
_TOLERANCE = 1e-5


def _extent(state: State) -> float:
    """Return the distance from the origin within which the state lies."""
    centre, reach, _ = state._support
    edge = math.hypot(*centre) + math.hypot(*reach)
    if state._windowed:
        return edge
    mean, covariance = state._moments()
    return min(edge, float(mean.norm() + _DEVIATIONS * torch.linalg.eigvalsh(covariance)[1].sqrt()))


def _overlap_scan(state: State, target: State) -> np.ndarray:
    """Return the overlap at evenly spaced rotations, up to a factor: phi's correlation around circles."""
    extent = max(_extent(state), _extent(target))
    band = min(math.hypot(*each._support.band) for each in (state, target))
    radius = min(band, math.sqrt(_SCAN_POINTS) / extent)
    r, weights = radial_rule(radius, 2 * extent, torch.zeros((), dtype=torch.float64))
    # phi has harmonics up to radius times extent.
    count = 2 * math.ceil(radius * extent) + 16
    angles = torch.arange(count).to(r)[:, None] * (math.tau / count)
    first, second = (
        torch.fft.fft(each.characteristic(r * angles.cos(), r * angles.sin()), dim=0)
        for each in (state, target)
    )
    harmonics = (first * second.conj()) @ (r * weights).to(first)
    return torch.fft.irfft(harmonics[: count // 2], 8 * count).numpy()


@torch.no_grad()
def best_rotation(state: State, target: State) -> float:
    """Return the angle in [-pi, pi] at which `state.fidelity(target.rotated(angle))` is largest.

    Of angles that are equally good, it is the one nearest to 0.
    """
    # SciPy's optimisers are slow to import.
    from scipy.optimize import minimize_scalar

    def infidelity(angle: float) -> float:
        return 1 - state.fidelity(target.rotated(angle)).item()

    scan = _overlap_scan(state, target)
    step, rise = math.tau / len(scan), scan - scan.min()
    if rise.max() <= _TIE * np.abs(scan).max():
        return 0.0
    peaks = np.flatnonzero((scan >= np.roll(scan, 1)) & (scan > np.roll(scan, -1)))
    results = []
    for peak in peaks[np.argsort(-scan[peaks])][:_CANDIDATES]:
        if rise[peak] < rise.max() / 2:
            break
        # The search stays on this peak's upper half.
        around = np.roll(rise, -peak)
        ahead, behind = (
            1 + int(np.argmax((side[1:] > side[:-1]) | (side[1:] < rise[peak] / 2)))
            for side in (around, np.roll(around[::-1], 1))
        )
        span = (peak - behind) * step, (peak + ahead) * step
        found = minimize_scalar(infidelity, bounds=span, method="bounded", options={"xatol": _TOLERANCE})
        results.append((found.fun, math.remainder(found.x, math.tau)))
    least = min(value for value, _ in results)
    # Each search ends within its tolerance of the peak, which a sharp peak turns into this much fidelity.
    tie = max(_TIE, (_TOLERANCE * _extent(state)) ** 2)
    return min((angle for value, angle in results if value <= least + tie), key=abs)
