"""The mean and the variance as functions of the phase, by regression on the histogram's rows."""

import math
from typing import NamedTuple

import numpy as np
import torch

from .._moments import Moments
from ._histogram import QuadratureHistogram


def harmonic_columns(histogram: QuadratureHistogram, *orders: int) -> np.ndarray:
    """Return [row, column]: 1 for order 0, and otherwise the cos and sin of order times phase, if known."""
    phases = histogram.phases.cpu().numpy()
    columns = []
    for order in orders:
        if order == 0:
            columns.append(np.ones_like(phases))
        else:
            columns += [wave(order * phases) * (not histogram.averaged) for wave in (np.cos, np.sin)]
    return np.stack(columns, 1)


def power_sums(histogram: QuadratureHistogram) -> np.ndarray:
    """Return [power, row]: the sums of x^power, for powers 0 to 4."""
    return (histogram.counts @ torch.linalg.vander(histogram.centres, N=5)).T.cpu().numpy()


def shifted(raw: np.ndarray, centre: np.ndarray | float) -> np.ndarray:
    """Turn `power_sums` into the sums of (x - centre[row])^power."""
    return np.array(
        [sum(math.comb(k, j) * raw[j] * (-centre) ** (k - j) for j in range(k + 1)) for k in range(5)]
    )


def mean_square(sums: np.ndarray, histogram: QuadratureHistogram) -> float:
    """Return the mean square over all rows, from their power sums; it is at least a bin's."""
    return max(sums[2].sum() / sums[0].sum(), histogram.width**2)


def regress(
    design: np.ndarray,
    count: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
    weight: np.ndarray,
    size: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Fit samples, given by each row's sum and sum of squares; return the fit and its covariance.

    `weight[row]` is about 1 over a sample's variance. Each coefficient has a normal prior of deviation
    `size`, so one that the phases hardly show goes smoothly to 0, and its error to `size`.
    """
    prior = np.eye(design.shape[1]) / size**2
    inverse = np.linalg.inv((design.T * (weight * count)) @ design + prior)
    fit = inverse @ (design.T @ (weight * sums))
    predicted = design @ fit
    scatter = np.maximum(squares - 2 * predicted * sums + count * predicted**2, 0)
    return fit, inverse @ ((design.T * (weight**2 * scatter)) @ design + prior) @ inverse


def quadrature_moments(histogram: QuadratureHistogram) -> Moments:
    """Fit mean = q cos(theta) + p sin(theta), and the variance about it, less that of the bins.

    These are the moments of the state as detected, so phase noise is not undone.
    """
    raw = power_sums(histogram)
    first = harmonic_columns(histogram, 1)
    second = harmonic_columns(histogram, 0, 2)
    power = mean_square(raw, histogram)
    weight = np.full(len(first), 1 / power)
    # Weighting by the fitted variance matters for squeezed states; three rounds settle it up to 20 dB.
    for _ in range(3):
        mean, mean_error = regress(first, raw[0], raw[1], raw[2], weight, math.sqrt(2 * power))
        central = shifted(raw, first @ mean)
        shape, shape_error = regress(second, raw[0], central[2], central[4], weight**2 / 2, 2 * power)
        # No state's variance is under 1 / (8a), whatever a noisy fit says.
        least = max(min(shape[0], 1 / (8 * max(shape[0], 1e-12))), histogram.width**2)
        weight = 1 / np.maximum(second @ shape, least)
    shape[0] -= histogram.width**2 / 12 + histogram.added
    if histogram.averaged:
        # The averaged state's other moments are 0 exactly.
        return Moments(mean, np.zeros((2, 2)), shape, np.diag([shape_error[0, 0], 0, 0]))
    return Moments(mean, mean_error, shape, shape_error)


class MeanFit(NamedTuple):
    """mean(theta) = offset + q cos(theta) + p sin(theta), and the rows' power sums about it."""

    coefficients: np.ndarray
    offset_error: float
    central: np.ndarray


def fit_mean(histogram: QuadratureHistogram) -> MeanFit:
    """The offset's error is infinite where the phases tell less of it than the size of the samples does."""
    raw = power_sums(histogram)
    design = harmonic_columns(histogram, 0, 1)
    power = mean_square(raw, histogram)
    scatter = power
    if histogram.total > 2 * len(design):
        scatter = mean_square(shifted(raw, raw[1] / raw[0]), histogram)
    size = math.sqrt(2 * power)
    fit, error = regress(design, raw[0], raw[1], raw[2], np.full(len(design), 1 / scatter), size)
    offset_error = math.sqrt(error[0, 0])
    return MeanFit(fit, offset_error if offset_error < size / 4 else math.inf, shifted(raw, design @ fit))
