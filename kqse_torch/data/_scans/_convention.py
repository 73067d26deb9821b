"""The rules that fix what no scan can show: the zero of the phase, its direction, and its whole turns."""

import math
from itertools import product

import numpy as np

from ._spans import JUMP, jumps
from ._tomogram import Tomogram

# A moment sets the zero if it is this many standard errors from 0, which fixes its angle to 0.1 rad.
_CLEAR = 10.0
# A state counts as symmetric if its image costs less log-likelihood than the noise in its fit explains, plus
# this much a sample, which is worth about 0.1% of fidelity.
_FIT_NOISE = 40.0
_HARMLESS = 5e-4
_MOMENTS = {1: "mean", 2: "mean square"}


def lowest_order(moments: np.ndarray) -> int:
    """Return the first k at which <a^k>, given in standard errors, clearly shows the phase."""
    sizes = np.abs(moments)
    return int((sizes >= min(_CLEAR, sizes.max())).argmax()) + 1


def _symmetries(x: np.ndarray, theta: np.ndarray, order: int) -> list[tuple[int, float]]:
    """Return each (sign, shift) for which the state looks the same at sign * theta + shift, itself first."""
    tomogram = Tomogram(x, theta)
    least = tomogram.log_densities(x, theta).sum() - _FIT_NOISE - _HARMLESS * len(x)
    images = product((1, -1), np.arange(order) * (math.tau / order))
    return [(s, shift) for s, shift in images if tomogram.log_densities(x, s * theta + shift).sum() >= least]


def _tidied(theta: np.ndarray, symmetries: list[tuple[int, float]]) -> np.ndarray:
    """After each jump, take the image of the run that closes it; or else, as on a ramp, repeats the last."""
    theta = np.unwrap(theta)
    first, *runs = np.split(theta, np.flatnonzero(jumps(theta)) + 1)
    last = longest = first
    for run in runs:
        images = [sign * run + shift for sign, shift in symmetries]
        joined = [image - math.tau * round((image[0] - last[-1]) / math.tau) for image in images]
        best = min(joined, key=lambda image: abs(image[0] - last[-1]))
        if abs(best[0] - last[-1]) > JUMP:
            laid = [image - math.tau * round((image.mean() - longest.mean()) / math.tau) for image in images]
            alike = [image for image in laid if (image[-1] - image[0]) * (longest[-1] - longest[0]) >= 0]
            best = min(alike or laid, key=lambda image: abs(image.mean() - longest.mean()))
        run[:] = best
        last = run
        longest = max(longest, run, key=len)
    return theta


def conventional(x: np.ndarray, theta: np.ndarray, moments: np.ndarray, falling: bool) -> np.ndarray:
    """Return the phases as `rule` describes them.

    Args:
        moments: <a^k> for k = 1, 2, ... at these phases, in standard errors.
        falling: Whether the phase is to fall at first, which mirrors the state.
    """
    order = lowest_order(moments)
    theta = theta - np.angle(moments[order - 1]) / order
    theta = _tidied(theta, _symmetries(x, theta, order))
    steps = np.diff(theta)
    # The first radian of the scan gives its direction, so that a few stray samples do not.
    first = steps[: np.searchsorted((np.abs(steps) * ~jumps(theta)).cumsum(), 1) + 1]
    theta = theta if np.median(first) >= 0 else -theta
    fringe = math.tau / order
    theta = theta - fringe * math.floor(theta[0] / fringe)
    return -theta if falling else theta


def rule(order: int, falling: bool) -> str:
    """Return the convention in words."""
    return (
        "A scan shows the state only up to a rotation and a reflection. By convention the phase "
        f"{'falls' if falling else 'rises'} at the start of the record, and is 0 where the quadrature's "
        f"{_MOMENTS.get(order, f'moment of order {order}')} is largest. If the state has a mirror axis, the "
        "plot of the phase may miss a turning point on it, which does not change the state."
    )
