"""The moments of the state before the detector, from those that it shows."""

import math

import numpy as np

from ._moments import Moments


def before_detector(
    seen: Moments, efficiency: float, phase_noise: float = 0.0, offset_error: float = 0.0
) -> Moments:
    """Undo the loss and the phase noise, carrying the errors along.

    Phase noise s damps the mean by exp(-s^2 / 2), and the part of <x^2> that turns with the phase by
    exp(-2 s^2). The errors of the mean and of the variances are taken as independent.
    """
    mean_gain = math.exp(phase_noise**2 / 2)
    gains = np.array([1, mean_gain**4, mean_gain**4])
    q, p = seen.mean
    # The mean's part of <x^2> at each phase, in the form of `shape`, and its slope in (q, p).
    square = np.array([q**2 + p**2, q**2 - p**2, 2 * q * p]) / 2
    slope = (gains - mean_gain**2)[:, None] * np.array([[q, p], [q, -p], [p, q]])
    shape = gains * (seen.shape + square) - mean_gain**2 * square - [(1 - efficiency) / 2, 0, 0]
    mean_error = seen.mean_error + offset_error**2 * np.eye(2)
    shape_error = gains[:, None] * seen.shape_error * gains + slope @ mean_error @ slope.T
    return Moments(
        seen.mean * mean_gain / math.sqrt(efficiency),
        mean_error * mean_gain**2 / efficiency,
        shape / efficiency,
        shape_error / efficiency**2,
    )
