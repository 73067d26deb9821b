"""Samples in the order in which a curve of the phase passes them."""

from typing import NamedTuple

import numpy as np

from ._curve import Curve
from ._tomogram import Tomogram


class Timeline(NamedTuple):
    """Samples at rising `times` from 0 to `length`. Their phases are those of a curve, plus `drift`.

    The time is the sample's number, or for a scan that repeats, its place in the period.
    """

    x: np.ndarray
    times: np.ndarray
    length: float
    drift: np.ndarray

    def phases(self, curve: Curve) -> np.ndarray:
        return curve.at(self.times) + self.drift

    def between(self, start: float, stop: float, most: int) -> "Timeline":
        """Return the samples of a stretch, thinned evenly to at most `most`."""
        first, last = np.searchsorted(self.times, [start, stop])
        part = slice(first, last, (last - first) // most + 1)
        return Timeline(self.x[part], self.times[part], stop - start, self.drift[part])

    def log_densities(self, tomogram: Tomogram, phases: np.ndarray) -> np.ndarray:
        """Return each sample's log-likelihood, where the curve has these `phases[..., sample]`."""
        return tomogram.log_densities(self.x, phases + self.drift)
