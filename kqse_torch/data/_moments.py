"""Means and covariances of the quadratures, with their sampling errors."""

import math
from typing import NamedTuple

import numpy as np

from ._finding import SIGNIFICANT, Finding

# A calibration this close to the vacuum level is as good as laboratories manage.
_CALIBRATION = 0.005
# No calibration drifts down to this share of the variance, and the nearest other convention gives 1/2.
_OTHER_UNITS = 0.75


class Moments(NamedTuple):
    """The mean (q, p), and `shape` = (a, b, c) in variance(theta) = a + b cos(2 theta) + c sin(2 theta).

    The errors are the covariance matrices of these estimates.
    """

    mean: np.ndarray
    mean_error: np.ndarray
    shape: np.ndarray
    shape_error: np.ndarray

    @property
    def covariance(self) -> np.ndarray:
        return covariance_of(self.shape)


def covariance_of(shape: np.ndarray) -> np.ndarray:
    a, b, c = shape
    return np.array([[a + b, c], [c, a - b]])


def uncertainty(moments: Moments, name: str = "the data") -> Finding | None:
    """With variance a + b cos + c sin, the uncertainty relation says a >= sqrt(b^2 + c^2 + 1/4)."""
    a, b, c = moments.shape
    least = math.sqrt(b**2 + c**2 + 0.25)
    slope = np.array([1, -b / least, -c / least])
    error = math.sqrt(max(slope @ moments.shape_error @ slope, 0))
    if a - least > -SIGNIFICANT * error - _CALIBRATION * 0.5 / least:
        return None
    return Finding(
        "uncertainty",
        f"The variances of {name} break the uncertainty relation: their average over the phase is "
        f"{a:.3g} +/- {error:.2g}, where any state has at least {least:.3g}.",
        "The units are probably raw volts or another convention. A shot-noise trace gives the scale, as "
        "--vacuum FILE (vacuum= in Python). So does the vacuum's variance, as --vacuum-variance "
        "(vacuum_variance=).",
        {"variance": float(a), "error": error, "least": least},
        withholds=True,
    )


def beyond_any_state(finding: Finding) -> bool:
    """Return whether this finding says that the units are wrong, and not just a little off."""
    if finding.kind != "uncertainty":
        return False
    variance, error, least = (finding.values[name] for name in ("variance", "error", "least"))
    return variance + 2 * error < _OTHER_UNITS * least


def grid_moments(
    q: np.ndarray, p: np.ndarray, mass: np.ndarray, variance: np.ndarray, total: float
) -> Moments:
    """Return the moments of the weight `mass[p, q] / total`, where each mass has its own `variance`."""
    q, p = np.meshgrid(q, p)

    def averages(*features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = np.stack(features).reshape(len(features), -1)
        means = rows @ mass.ravel() / total
        rows = (rows - means[:, None]) / total
        return means, (rows * variance.ravel()) @ rows.T

    mean, mean_error = averages(q, p)
    q = q - mean[0]
    p = p - mean[1]
    return Moments(mean, mean_error, *averages((q**2 + p**2) / 2, (q**2 - p**2) / 2, q * p))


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
