"""Whether the fitted sweeps are long enough to fix the angle of a fringe.

Only a sweep that passes both a crest and a trough shows the fringe's height, and so how many radians a change
of the signal stands for. Shorter ones fit just as well when stretched, and so does a drift of the detector.
"""

import math

import numpy as np
import scipy

from ..._core import InputError
from .._finding import SIGNIFICANT, Finding

# Between neighbouring samples, a step of this many radians more than the scan's own is a jump.
JUMP = 0.5
# This share of the samples must lie in sweeps of half a turn, less a tenth for the error of the fit.
_IN_LONG_SWEEPS = 0.25
_LONG = 0.9 * math.pi
# An offset under this share of the mean's amplitude is too small to come from a short sweep.
_OFF_CENTRE = 0.1


def jumps(theta: np.ndarray) -> np.ndarray:
    """Return whether the unwrapped phase jumps after each sample but the last."""
    steps = np.abs(np.diff(theta))
    return steps > JUMP + 3 * np.median(steps)


def require_long_sweeps(theta: np.ndarray, order: int) -> None:
    """Refuse unwrapped phases that seldom run one way for half a turn, or pass no whole fringe of `order`."""
    # A joint may step back for one sample, which ends no sweep.
    rising = scipy.ndimage.median_filter((np.diff(theta) > 0).astype(np.int8), 3)
    ends = jumps(theta) | (np.diff(rising, append=rising[-1]) != 0)
    sweeps = np.split(theta, np.flatnonzero(ends) + 1)
    long = [sweep for sweep in sweeps if np.ptp(sweep) > _LONG]
    if sum(map(len, long)) < _IN_LONG_SWEEPS * len(theta) or order * sum(map(np.ptp, long)) < 2 * _LONG:
        raise InputError(
            "The samples change in time, but too little or too unevenly to show the phase: that takes sweeps "
            "of 180 degrees, and a whole fringe. A drift of the gain or the offset looks the same. Scan "
            "the phase over 360 degrees or more, or record it. If it is random, use --phases averaged."
        )


def off_centre(x: np.ndarray, theta: np.ndarray) -> Finding | None:
    """A short sweep's turning points can pass for crests. The mean then swings about a level other than 0."""
    design = np.stack([np.ones_like(theta), np.cos(theta), np.sin(theta)], 1)
    inverse = np.linalg.pinv(design.T @ design)
    offset, q, p = fit = inverse @ (design.T @ x)
    error = float(np.std(x - design @ fit)) * math.sqrt(inverse[0, 0])
    amplitude = math.hypot(q, p)
    if min(abs(offset), amplitude) <= SIGNIFICANT * error or abs(offset) <= _OFF_CENTRE * amplitude:
        return None
    return Finding(
        "short-sweeps",
        f"At the fitted phases the mean swings about {offset:.3g}, not about 0. Either the detector has that "
        "offset, or the sweeps are shorter than 180 degrees, and then the phases and the state are wrong.",
        "Take the offset from a shot-noise trace with --vacuum. If that does not mend it, widen the scan.",
        {"offset": float(offset), "error": error},
    )
