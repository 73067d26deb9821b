"""What the vacuum traces say of the detector: the covariance of its noise, and its response in time.

The light's vacuum noise is white. A detector of finite bandwidth smears it, and the signal with it, so the
vacuum's covariance C shows the smearing. A mode that appears in the traces as the pulse g is best measured
with the weights C^-1 g.
"""

import math

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ._sums import TraceMoments

# No detector's noise falls 40 dB below its shot noise. With this floor, no stop band is undone.
_FLOOR = 1e-4
# The numbers of earlier points from which a point's noise may be predicted.
_MEMORIES = (0, 1, 2, 3, 5, 8, 12, 20, 32)
# The edges of the Marchenko-Pastur law are widened by this factor, for noise that is not quite white.
_EDGE = 1.1
# Lines in the noise's spectrum that are narrower than this many frequencies are hum or drift, not response.
_LINE_WIDTH = 9
# A single pole counts as the response if it fits the spectrum to this share, rms.
_ONE_POLE = 0.08


def floor_of(vacuum: TraceMoments) -> np.ndarray:
    """Return the matrix that is added to the covariances of both the vacuum and the signal."""
    return _FLOOR * vacuum.covariance.diagonal().mean() * np.eye(len(vacuum.mean))


def _banded(covariance: np.ndarray, memory: int) -> np.ndarray:
    """Return the lower triangle whose rows take from each point what `memory` earlier ones predict of it."""
    points = len(covariance)
    padded = np.eye(points + memory)
    padded[memory:, memory:] = covariance
    windows = sliding_window_view(padded, (memory + 1, memory + 1)).diagonal().transpose(2, 0, 1)
    rows = np.linalg.solve(windows, np.eye(memory + 1)[-1])
    band = np.zeros((points, points + memory))
    np.put_along_axis(band, np.arange(points)[:, None] + np.arange(memory + 1), rows / rows[:, -1:] ** 0.5, 1)
    return band[:, memory:]


def best_memory(covariance: np.ndarray, count: float) -> int:
    """Choose by Akaike's criterion how far back the noise is correlated."""

    def criterion(memory: int) -> float:
        parameters = np.minimum(np.arange(len(covariance)), memory) + 1
        misfit = -np.log(_banded(covariance, memory).diagonal()).sum()
        return misfit + (parameters / (count - parameters - 2)).sum()

    return min((memory for memory in _MEMORIES if memory < min(len(covariance), count / 4)), key=criterion)


def noise_edges(points: int, count: float) -> tuple[float, float]:
    """Return the range of the eigenvalues that `count` traces of white noise of variance 1 give."""
    spread = math.sqrt(points / count) + 3 / (math.sqrt(count) * points ** (1 / 6))
    return max(1 - _EDGE * spread, 0) ** 2, (1 + _EDGE * spread) ** 2


def whitener(covariance: np.ndarray, count: float, memory: int) -> np.ndarray:
    """Return W, such that W y is white for vacuum traces y.

    A covariance taken as it is would bring the sampling noise of all its entries into the mode. So it is
    modelled by a short memory, and by those few patterns, such as hum, that stand out of what is left.
    """
    band = _banded(covariance, memory)
    values, vectors = np.linalg.eigh(band @ covariance @ band.T)
    low, high = noise_edges(len(values), count)
    apart = (values < low) | (values > high)
    return band + (vectors[:, apart] * (values[apart] ** -0.5 - 1)) @ (vectors[:, apart].T @ band)


def _is_one_pole(spectrum: np.ndarray) -> bool:
    """Whether white noise behind an RC filter, and white noise after it, make up this spectrum."""
    rising = 1 - np.cos(np.arange(len(spectrum)) * (math.pi / len(spectrum)))

    def misfit(logs: np.ndarray) -> np.ndarray:
        height, slowness, floor = np.exp(logs)
        return np.log((height / (1 + slowness * rising) + floor) * spectrum.max() / spectrum)

    fit = scipy.optimize.least_squares(misfit, [0, 1, -5], bounds=(-20, 20))
    return bool(np.sqrt(np.mean(fit.fun**2)) < _ONE_POLE)


class ImpulseResponse:
    """The detector's smearing, taken from the smooth part of the vacuum's spectrum.

    A spectrum does not show a filter's delay. A single pole has only one, which Cholesky's factor gives. Any
    steeper filter may be a digitiser's, which has none, so there the mode stays at the time of its pulse.
    """

    def __init__(self, covariance: np.ndarray) -> None:
        cosines = scipy.fft.dct(np.eye(len(covariance)), axis=0, norm="ortho")
        spectrum = ((cosines @ covariance) * cosines).sum(1)
        if len(spectrum) > _LINE_WIDTH:
            spectrum = scipy.ndimage.median_filter(spectrum, _LINE_WIDTH, mode="mirror")
        self._undelayed = (cosines.T * np.sqrt(spectrum)) @ cosines
        self._causal = np.linalg.cholesky((cosines.T * spectrum) @ cosines)
        self._smearing = self._causal if _is_one_pole(spectrum) else self._undelayed

    def mode(self, pulse: np.ndarray) -> np.ndarray:
        """Return the mode of the light that appears in the traces as this pulse."""
        return np.linalg.solve(self._smearing, pulse)

    def pulses(self, mode: np.ndarray) -> np.ndarray:
        """Return how a stated mode may appear: smeared and delayed, smeared only, or as it is."""
        return np.stack([self._causal @ mode, self._undelayed @ mode, mode])
