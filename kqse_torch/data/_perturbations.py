"""The ways in which a record's calibration may be off, as changes of the state."""

from typing import NamedTuple

import numpy as np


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
