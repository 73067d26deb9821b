"""The ways in which a detector's numbers may be off: by how much, and as changes of the state."""

import math
from typing import NamedTuple

import numpy as np


class Errors(NamedTuple):
    """One standard error of each of a detector's numbers.

    Attributes:
        gain: Relative. It scales the samples, or the displacements of points.
        efficiency: Absolute.
        offset: As a quadrature, or as an ideal value at a point.
        contrast: Relative.
        reference: The sampling errors of a heterodyne reference, in multiples of those that it has.
        leak: The share of one mode's outcome that shows in the other's.
        correlation: The covariance of two amplifiers' noise.
    """

    gain: float = 0.0
    efficiency: float = 0.0
    offset: float = 0.0
    contrast: float = 0.0
    reference: float = 0.0
    leak: float = 0.0
    correlation: float = 0.0

    def plus(self, other: "Errors") -> "Errors":
        """Add independent errors."""
        return Errors(*map(math.hypot, self, other))

    def times(self, factor: float) -> "Errors":
        return Errors(*(factor * error for error in self))


NO_ERRORS = Errors()
# A witness finds whatever its model gets wrong, so a certificate must also stand what a careful laboratory
# leaves and the data need not show. Twice these are 1% of scale, an offset of 0.05 and a leak of 5%.
USUAL_GAIN, USUAL_OFFSET, USUAL_LEAK = 0.005, 0.025, 0.025


class Perturbation(NamedTuple):
    """A small Gaussian change of the state: (q, p) -> (1 + gain) (q, p) + shift + noise of this covariance.

    The covariance need not be positive, since an error can have either sign.
    """

    gain: float = 0.0
    shift: np.ndarray = np.zeros(2)
    covariance: np.ndarray = np.zeros((2, 2))

    def times(self, factor: float) -> "Perturbation":
        return Perturbation(factor * self.gain, factor * self.shift, factor * self.covariance)


def rescaling(error: float, noise: np.ndarray) -> Perturbation:
    """Return the effect of a relative error in the outcomes' scale, which scales the detector's noise too."""
    return Perturbation(gain=error, covariance=2 * error * noise)
