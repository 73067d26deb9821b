"""Means and covariances of the measured quadratures, with their sampling errors, from a histogram."""

import math
from typing import NamedTuple

import numpy as np
import torch

from ._histograms import Histogram, PlaneHistogram, QuadratureHistogram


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


def harmonic_columns(phases: np.ndarray, *orders: int) -> np.ndarray:
    """Return the columns 1 (for order 0), or cos and sin of order times phase."""
    waves = [wave(order * phases) for order in orders for wave in (np.cos, np.sin)[: 2 if order else 1]]
    return np.stack(waves, 1)


def power_sums(histogram: QuadratureHistogram) -> np.ndarray:
    """Return [power, row]: the sums of x^power, for powers 0 to 4."""
    return (histogram.counts @ torch.linalg.vander(histogram.centres, N=5)).T.cpu().numpy()


def shifted(raw: np.ndarray, centre: np.ndarray | float) -> np.ndarray:
    """Turn `power_sums` into the sums of (x - centre[row])^power."""
    return np.array(
        [sum(math.comb(k, j) * raw[j] * (-centre) ** (k - j) for j in range(k + 1)) for k in range(5)]
    )


def regress(
    design: np.ndarray, count: np.ndarray, sums: np.ndarray, squares: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit samples, given by each row's sum and sum of squares; return the fit and its sandwich covariance."""
    inverse = np.linalg.pinv((design.T * (weight * count)) @ design, rcond=1e-12, hermitian=True)
    fit = inverse @ (design.T @ (weight * sums))
    predicted = design @ fit
    scatter = np.maximum(squares - 2 * predicted * sums + count * predicted**2, 0)
    return fit, inverse @ (design.T * (weight**2 * scatter)) @ design @ inverse


def _quadrature_moments(histogram: QuadratureHistogram) -> Moments:
    phases, raw = histogram.phases.cpu().numpy(), power_sums(histogram)
    first, second = harmonic_columns(phases, 1), harmonic_columns(phases, 0, 2)
    weight = np.ones_like(phases)
    # Weighting by the fitted variance matters for squeezed states; three rounds settle it up to 20 dB.
    for _ in range(3):
        mean, mean_error = regress(first, raw[0], raw[1], raw[2], weight)
        central = shifted(raw, first @ mean)
        shape, shape_error = regress(second, raw[0], central[2], central[4], weight**2)
        # No state's variance is under 1 / (8a), whatever a noisy fit says.
        least = max(min(shape[0], 1 / (8 * max(shape[0], 1e-12))), histogram.width**2)
        weight = 1 / np.maximum(second @ shape, least)
    shape[0] -= histogram.width**2 / 12
    return Moments(mean, mean_error, shape, shape_error)


def _plane_moments(histogram: PlaneHistogram) -> Moments:
    total = histogram.total
    mass, q, p = (part.cpu().numpy() for part in (histogram.counts / total, histogram.q, histogram.p))
    mean = np.array([mass.sum(0) @ q, mass.sum(1) @ p])
    # central[i, j] is the mean of q^i p^j.
    central = np.vander(q - mean[0], 5, True).T @ mass.T @ np.vander(p - mean[1], 5, True)
    second = np.array([central[2 - j, j] for j in range(3)])
    fourth = np.array([[central[4 - j - k, j + k] for k in range(3)] for j in range(3)])
    to_shape = np.array([[0.5, 0, 0.5], [0.5, 0, -0.5], [0, 1, 0]])
    width_q, width_p = histogram.widths
    shape = to_shape @ (second - np.array([width_q**2, 0, width_p**2]) / 12)
    shape_error = to_shape @ (fourth - np.outer(second, second)) @ to_shape.T / total
    return Moments(mean, covariance_of(shape) / total, shape, shape_error)


def measured_moments(histogram: Histogram) -> Moments:
    """Return the moments of the outcomes themselves, corrected for the bins' width only."""
    if isinstance(histogram, PlaneHistogram):
        return _plane_moments(histogram)
    return _quadrature_moments(histogram)


def detected_moments(histogram: Histogram) -> Moments:
    """Return the moments of the state after its loss: heterodyne and amplifier noise are taken out."""
    mean, mean_error, shape, shape_error = measured_moments(histogram)
    if isinstance(histogram, QuadratureHistogram):
        return Moments(mean, mean_error, shape, shape_error)
    vacuum = np.array([0.5, 0, 0])
    if histogram.reference is None:
        return Moments(mean, mean_error, shape - vacuum, shape_error)
    noise = measured_moments(histogram.reference)
    return Moments(
        mean - noise.mean,
        mean_error + noise.mean_error,
        shape - noise.shape + vacuum,
        shape_error + noise.shape_error,
    )
