"""The mean and the variance as functions of the phase, by regression on the histogram's rows."""

import math
from typing import NamedTuple

import numpy as np
import torch

from .._moments import Moments
from ._histogram import QuadratureHistogram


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


def quadrature_moments(histogram: QuadratureHistogram) -> Moments:
    """Fit mean = q cos(theta) + p sin(theta), and the variance about it, less that of the bins."""
    phases = histogram.phases.cpu().numpy()
    raw = power_sums(histogram)
    first = harmonic_columns(phases, 1)
    second = harmonic_columns(phases, 0, 2)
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


class MeanFit(NamedTuple):
    """mean(theta) = offset + q cos(theta) + p sin(theta), and the rows' power sums about it."""

    coefficients: np.ndarray
    offset_error: float
    central: np.ndarray


def fit_mean(histogram: QuadratureHistogram) -> MeanFit:
    """The offset's error is infinite where the phases cannot tell it from a displacement."""
    raw = power_sums(histogram)
    design = harmonic_columns(histogram.phases.cpu().numpy(), 0, 1)
    fit, error = regress(design, raw[0], raw[1], raw[2], np.ones(len(design)))
    known = np.linalg.matrix_rank(design, tol=1e-3) == 3
    return MeanFit(fit, math.sqrt(error[0, 0]) if known else math.inf, shifted(raw, design @ fit))
