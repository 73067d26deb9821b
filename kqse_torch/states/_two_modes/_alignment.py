"""The rotations of a target's two modes that bring it closest to a state."""

import math
from itertools import product

import numpy as np
import torch

from ._state import TwoModeState

# The overlap is scanned at this many angles a mode, which resolves coherences between up to 6 photons.
_ANGLES = 13
# In radians, and in the fidelity.
_TOLERANCES = {"xatol": 1e-4, "fatol": 1e-7}


@torch.no_grad()
def best_rotations(state: TwoModeState, target: TwoModeState) -> tuple[float, float]:
    """Return the angle in [-pi, pi] for each mode at which the target's fidelity with the state is largest.

    Many states do not change if both modes turn together, or against each other, and then this is one of
    many equally good pairs.
    """
    # SciPy's optimisers are slow to import.
    from scipy.optimize import minimize

    step = math.tau / _ANGLES
    starts = [(step * j, step * k) for j, k in product(range(_ANGLES), repeat=2)]
    # A bright state's peak is narrower than the scan, but its mean points at it.
    own, other = (torch.view_as_complex(each.mean().reshape(2, 2)).angle() for each in (state, target))
    starts.append((float(own[0] - other[0]), float(own[1] - other[1])))
    overlaps = np.array([state.overlap(target._rotated(angles)).item() for angles in starts])
    start = np.array(starts[int(np.argmax(overlaps > overlaps.max() * (1 - 1e-9)))])
    simplex = start + step / 4 * np.array([[0, 0], [1, 0], [0, 1]])
    found = minimize(
        lambda angles: -state.fidelity(target._rotated(tuple(angles))).item(),
        start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, **_TOLERANCES},
    )
    angles = list(found.x)
    for mode in (0, 1):
        # Of the angles that a symmetry of the mode makes equal, take the nearest to 0.
        for order in range(_ANGLES // 2, 0, -1):
            trial = angles.copy()
            trial[mode] = math.remainder(angles[mode], math.tau / order)
            if (
                order == 1
                or state.fidelity(target._rotated(tuple(trial))) > -found.fun - _TOLERANCES["fatol"]
            ):
                angles = trial
                break
    return angles[0], angles[1]
