"""Whether the fitted sweeps are long enough to fix the angle of a fringe.

Only a sweep that passes both a crest and a trough shows the fringe's height, and so how many radians a change
of the signal stands for. Shorter ones fit just as well when stretched, and so does a drift of the detector.
"""

import math

import numpy as np
import scipy

from ...._core import InputError

# Between neighbouring samples, a step of this many radians more than the scan's own is a jump.
_JUMP = 0.5
# This share of the samples must lie in sweeps of half a turn, less a tenth for the error of the fit.
_IN_LONG_SWEEPS = 0.25
_LONG = 0.9 * math.pi


def jumps(theta: np.ndarray) -> np.ndarray:
    """Return whether the unwrapped phase jumps after each sample but the last."""
    steps = np.abs(np.diff(theta))
    return steps > _JUMP + 3 * np.median(steps)


def require_long_sweeps(theta: np.ndarray) -> None:
    """Refuse unwrapped phases that seldom run in one direction for half a turn."""
    # A joint may step back for one sample, which ends no sweep.
    rising = scipy.ndimage.median_filter((np.diff(theta) > 0).astype(np.int8), 3)
    ends = jumps(theta) | (np.diff(rising, append=rising[-1]) != 0)
    sweeps = np.split(theta, np.flatnonzero(ends) + 1)
    if sum(len(sweep) for sweep in sweeps if np.ptp(sweep) > _LONG) < _IN_LONG_SWEEPS * len(theta):
        raise InputError(
            "The samples change in time, but too little or too unevenly to show the phase: hardly any sweep "
            "passes 180 degrees. A drift of the gain or the offset looks the same. Scan the phase over 360 "
            "degrees or more, or record it. If it is random, use --phases averaged."
        )
