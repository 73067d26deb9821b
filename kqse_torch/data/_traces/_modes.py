"""The direction, among whitened traces, in which the signal differs most from vacuum."""

import math
from typing import NamedTuple, Self

import numpy as np
import scipy

from ._sums import TraceMoments

# Steps of the search, which changes nothing that matters after these.
_STEPS = 3
# A statistic takes part in the search if it is this many standard deviations above what noise gives.
_DEVIATIONS = 2.0
# The power near a coefficient is averaged over this many, and counts once it is this many times the noise's.
_NEIGHBOURS = 9
_ABOVE_NOISE = 1.5


class Contrast(NamedTuple):
    """How traces differ from vacuum. Along a unit vector f, f Q f and m f are in standard errors.

    The first Q is the excess or deficit of the variance. With known phases, the others are the variance's
    swing with 2 theta, and the m are the mean's with theta.
    """

    quadratic: np.ndarray
    linear: np.ndarray
    shots: float

    @classmethod
    def of(cls, signal: TraceMoments, whitener: np.ndarray, floor: np.ndarray) -> Self:
        covariance = whitener @ (signal.covariance + floor) @ whitener.T
        # A change of gain lifts all directions alike, and is no mode.
        level = np.median(np.linalg.eigvalsh(covariance)) if len(covariance) >= _NEIGHBOURS else 1
        excess = covariance - level * np.eye(len(covariance))
        quadratic = np.concatenate([excess[None], whitener @ signal.squeezes @ whitener.T])
        root = math.sqrt(signal.shots)
        return cls(quadratic * (root / math.sqrt(2)), signal.swings @ whitener.T * root, signal.shots)

    def along(self, direction: np.ndarray) -> np.ndarray:
        return np.concatenate([self.quadratic @ direction @ direction, self.linear @ direction])

    def strength(self, direction: np.ndarray) -> float:
        return float((self.along(direction) ** 2).sum())

    def without(self, direction: np.ndarray) -> "Contrast":
        """Return what is left at right angles to a unit vector."""
        rest = np.eye(len(direction)) - np.outer(direction, direction)
        return Contrast(rest @ self.quadratic @ rest, self.linear @ rest, self.shots)

    def loudest(self) -> "Contrast":
        """Return the contrast without those Q and m that noise alone could give, unless that is all of them.

        Among n directions, the largest (f Q f)^2 of noise is 2 n, and the largest (m f)^2 is n.
        """
        points = self.quadratic.shape[1]
        margin = 1 + _DEVIATIONS * math.sqrt(2 / points)
        quadratic = (np.linalg.eigvalsh(self.quadratic) ** 2).max(1) > 2 * points * margin
        linear = (self.linear**2).sum(1) > points * margin
        if not (quadratic.any() or linear.any()):
            return self
        return Contrast(self.quadratic * quadratic[:, None, None], self.linear * linear[:, None], self.shots)

    def strongest(self) -> np.ndarray:
        """Return the unit vector of the greatest `strength`.

        With a = f Q f at the present f, the top eigenvector of 2 sum a Q + sum m m^T is at least as strong.
        """
        matrices = [matrix for matrix in self.quadratic if matrix.any()] or self.quadratic[:1]
        starts = [vector for matrix in matrices for vector in np.linalg.eigh(matrix)[1].T[[0, -1]]]
        starts += [unit(vector) for vector in self.linear if vector.any()]
        direction = max(starts, key=self.strength)
        top = [len(direction) - 1] * 2
        for _ in range(_STEPS if len(self.linear) else 0):
            matrix = 2 * np.tensordot(self.quadratic @ direction @ direction, self.quadratic, 1)
            direction = scipy.linalg.eigh(matrix + self.linear.T @ self.linear, subset_by_index=top)[1][:, 0]
        return direction

    def noise(self, direction: np.ndarray) -> float:
        """Return the variance of each entry of `strongest`, by first-order perturbation theory."""
        values = self.along(direction)
        quadratic = 2 * (values[: len(self.quadratic)] ** 2).sum()
        linear = (values[len(self.quadratic) :] ** 2).sum()
        variance = max(1 + values[0] * math.sqrt(2 / self.shots), 0)
        return (quadratic * variance + linear) / max(quadratic + linear, 1e-100) ** 2


def unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)


def _wiener_gains(coefficients: np.ndarray, noise: float) -> np.ndarray:
    power = scipy.ndimage.uniform_filter1d(coefficients**2, _NEIGHBOURS)
    return np.where(power > _ABOVE_NOISE * noise, 1 - noise / power.clip(1e-300), 0)


def denoised(direction: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
    """Return a unit vector without the frequencies and times that hold only noise, and its squared error.

    A mode is brief, or narrow in frequency, or both, while its sampling noise is neither.
    """
    spectrum = scipy.fft.dct(direction, norm="ortho")
    gains = _wiener_gains(spectrum, noise)
    smooth = scipy.fft.idct(spectrum * gains, norm="ortho")
    windows = _wiener_gains(smooth, noise * np.mean(gains**2))
    if not (smooth * windows).any():
        return direction, 1.0
    return unit(smooth * windows), noise * gains.sum() * windows.mean()
