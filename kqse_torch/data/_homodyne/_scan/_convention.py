"""The rule that fixes what no scan can show: the zero of the phase, and its direction."""

import math

import numpy as np

from ._spans import jumps

# A moment sets the zero if it is this many standard errors from 0, which fixes its angle to 0.1 rad.
_CLEAR = 10.0
# A sweep that lies more than this share of a turn from the longest one is moved back by whole turns.
_ASTRAY = 0.75
_MOMENTS = {1: "mean", 2: "mean square"}


def _unwrapped(theta: np.ndarray) -> np.ndarray:
    """Choose the whole turns: the fewest, except where a jump brings a sweep back over the others."""
    theta = np.unwrap(theta)
    runs = np.split(theta, np.flatnonzero(jumps(theta)) + 1)
    middle = max(runs, key=len).mean()
    turns = 0
    for run in runs:
        away = (run.mean() - middle) / math.tau - turns
        turns += round(away) if abs(away) > _ASTRAY else 0
        run -= math.tau * turns
    return theta


def conventional(theta: np.ndarray, moments: np.ndarray) -> tuple[np.ndarray, str]:
    """Return the phases by the rule, and the rule in words.

    Args:
        moments: <a^k> for k = 1, 2, ... at these phases, in standard errors.
    """
    sizes = np.abs(moments)
    order = int((sizes >= min(_CLEAR, sizes.max())).argmax()) + 1
    theta = _unwrapped(theta - np.angle(moments[order - 1]) / order)
    steps = np.diff(theta)
    # The first radian of the scan gives its direction, so that a few stray samples do not.
    first = steps[: np.searchsorted((np.abs(steps) * ~jumps(theta)).cumsum(), 1) + 1]
    theta = theta if np.median(first) >= 0 else -theta
    fringe = math.tau / order
    moment = _MOMENTS.get(order, f"moment of order {order}")
    rule = (
        "A scan shows the state only up to a rotation and a reflection. By convention the phase rises at the "
        f"start of the record, and is 0 where the quadrature's {moment} is largest."
    )
    return theta - fringe * math.floor(theta[0] / fringe), rule
