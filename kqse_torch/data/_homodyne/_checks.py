"""Faults of a homodyne recording: an offset, impossible moments, and drift."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from scipy.special import chdtrc
from torch import Tensor

from ..._core import InputError
from .._calibration import Calibration
from .._finding import CHANCE, SIGNIFICANT, Finding
from .._notes import Notes
from .._table import chunks
from ._histogram import QuadratureHistogram
from ._moments import MeanFit, fit_mean, harmonic_columns, mean_square, regress

# Moments are compared in at most this many groups of phases, each with enough samples for a normal error.
_GROUPS, _GROUP_SAMPLES = 48, 400

FEATURES = ("mean", "variance", "displacement or phase", "displacement or phase")


def constant_offset(histogram: QuadratureHistogram, fit: MeanFit) -> Finding | None:
    offset = float(fit.coefficients[0])
    if abs(offset) <= SIGNIFICANT * fit.offset_error or histogram.total < _GROUP_SAMPLES / 4:
        return None
    if histogram.averaged:
        return Finding(
            "offset",
            f"The quadratures have a mean of {offset:.3g} +/- {fit.offset_error:.2g}. Averaged over all "
            "phases, any state's is 0.",
            "If it is an electronic offset, remove it with --subtract-offset. Otherwise the phases are not "
            "uniform: for a scan, use --phases fit.",
            {"offset": offset, "error": fit.offset_error},
        )
    return Finding(
        "offset",
        f"The quadratures have a constant offset of {offset:.3g} +/- {fit.offset_error:.2g}. No state gives "
        "that: a state's mean is a sinusoid in the phase.",
        "It looks like an electronic offset, or its drift. Remove it with --subtract-offset "
        "(kq.diagnostics.subtract_offset). A shot-noise trace gives it too, as --vacuum.",
        {"offset": offset, "error": fit.offset_error},
    )


def impossible_moments(histogram: QuadratureHistogram, fit: MeanFit) -> Finding | None:
    """Any state's mean has only harmonic 1 of the phase, and its variance only 0 and 2."""
    phases = histogram.phases.cpu().numpy()
    count = int(min(_GROUPS, histogram.total // (2 * _GROUP_SAMPLES)))
    member = np.round(phases * count / math.tau) % max(count, 1) == np.arange(count)[:, None]
    member = member[member @ fit.central[0] >= _GROUP_SAMPLES]
    sums = fit.central @ member.T
    for power, name, orders in ((1, "mean", (0, 1)), (2, "variance", (0, 2))):
        mean = sums[power] / sums[0]
        error = np.sqrt(np.maximum(sums[2 * power] / sums[0] - mean**2, histogram.width**4) / sums[0])
        design = (member * fit.central[0]) @ harmonic_columns(histogram, *orders) / sums[0][:, None]
        if (freedom := len(mean) - 3) < 1:
            return None
        misfit = mean - design @ np.linalg.lstsq(design / error[:, None], mean / error)[0]
        if chdtrc(freedom, chi2 := float(np.sum((misfit / error) ** 2))) < CHANCE:
            return Finding(
                "moments",
                f"The {name} varies with the phase as no state's can: it misses the best sinusoid by up to "
                f"{np.abs(misfit).max():.2g} (chi-squared {chi2:.0f} for {freedom} degrees of freedom).",
                "Check the phase calibration and its unit, and look for drift of the gain or the state.",
                {"chi_squared": chi2, "degrees_of_freedom": freedom},
            )
    return None


def fitted_offset(histogram: QuadratureHistogram) -> tuple[float, Notes]:
    """Return the offset, and the notes with which its error reaches the intervals."""
    fit = fit_mean(histogram)
    if math.isinf(fit.offset_error):
        raise InputError(
            "An offset cannot be told from a displacement with fewer than three phases. Add one."
        )
    calibration = replace(histogram.notes.calibration or Calibration(), offset_error=fit.offset_error)
    return float(fit.coefficients[0]), Notes(calibration)


def residuals(
    samples: Tensor, phases: Tensor, scale: float, histogram: QuadratureHistogram
) -> Iterator[Tensor]:
    """Yield [feature, sample], each with mean 0 if one state and one detector hold throughout."""
    fit = fit_mean(histogram)
    design = harmonic_columns(histogram, 0, 2)
    sums = fit.central
    size = mean_square(sums, histogram)
    shape, _ = regress(design, sums[0], sums[2], sums[4], np.full(len(design), 0.5 / size**2), size)
    # Again with weights, so that a squeezed quadrature is fitted to its own precision.
    least = 0.01 * abs(shape[0]) + histogram.width**2
    shape, _ = regress(
        design, sums[0], sums[2], sums[4], 0.5 / np.maximum(design @ shape, 5 * least) ** 2, size
    )
    (offset, q, p) = fit.coefficients.tolist()
    (a, b, c) = shape.tolist()
    for x, theta in chunks(samples, phases):
        x = x.double() * scale
        theta = theta.double()
        cos, sin = theta.cos(), theta.sin()
        variance = a - histogram.width**2 / 12 + b * (cos**2 - sin**2) + 2 * c * cos * sin
        residual = x - offset - q * cos - p * sin
        # Residuals are not scaled by the local variance: the fit's error would swamp a squeezed quadrature's.
        features = torch.stack([residual, residual**2 - variance, residual * cos, residual * sin])
        yield torch.where(x.abs() < histogram.fence, features, 0)
