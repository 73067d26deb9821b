"""Whether the mean, the variance or the phase changes over the record."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from scipy.special import chdtrc
from torch import Tensor

from ..data._binning import chunks
from ..data._histograms import Data, Histogram, QuadratureHistogram
from ..data._moments import harmonic_columns, measured_moments, regress
from ..data._samples import HeterodyneData, HomodyneData
from ._finding import Finding
from ._record import CHANCE, fit_mean

# The record is compared in this many equal parts: few see a slow drift best, and many a brief one.
_PARTS = (2, 8, 64)
# A part needs this many samples for its mean to be normal.
_PART_SAMPLES = 400
_HOMODYNE = ("mean", "variance", "displacement or phase", "displacement or phase")
_HETERODYNE = ("mean of q", "mean of p", "variance")


def _homodyne_residuals(data: HomodyneData, histogram: QuadratureHistogram) -> Iterator[Tensor]:
    """Yield [feature, sample], each with mean 0 if one state and one detector hold throughout."""
    fit = fit_mean(histogram)
    design, sums = harmonic_columns(histogram.phases.cpu().numpy(), 0, 2), fit.central
    shape, _ = regress(design, sums[0], sums[2], sums[4], np.ones(len(design)))
    # Again with weights, so that a squeezed quadrature is fitted to its own precision.
    least = 0.01 * abs(shape[0]) + histogram.width**2
    shape, _ = regress(design, sums[0], sums[2], sums[4], np.maximum(design @ shape, 5 * least) ** -2.0)
    (offset, q, p), (a, b, c) = fit.coefficients.tolist(), shape.tolist()
    for x, theta in chunks(data._x, data._theta):
        x, theta = x.double() * data._scale, theta.double()
        cos, sin = theta.cos(), theta.sin()
        variance = a - histogram.width**2 / 12 + b * (cos**2 - sin**2) + 2 * c * cos * sin
        residual = x - offset - q * cos - p * sin
        # Residuals are not scaled by the local variance: the fit's error would swamp a squeezed quadrature's.
        features = torch.stack([residual, residual**2 - variance, residual * cos, residual * sin])
        yield torch.where(x.abs() < histogram.fence, features, 0)


def _heterodyne_residuals(alpha: Tensor, histogram: Histogram) -> Iterator[Tensor]:
    moments = measured_moments(histogram)
    for (part,) in chunks(alpha):
        outcomes = math.sqrt(2) * torch.stack([part.real, part.imag]).double()
        residual = outcomes - torch.tensor(moments.mean).to(outcomes)[:, None]
        features = torch.cat([residual, residual.square().mean(0, True) - moments.shape[0]])
        yield torch.where(outcomes.abs().amax(0) < histogram.fence, features, 0)


def drift(data: Data, histogram: Histogram) -> Finding | None:
    names: tuple[str, ...]
    if isinstance(data, HomodyneData) and isinstance(histogram, QuadratureHistogram):
        names, residuals = _HOMODYNE, _homodyne_residuals(data, histogram)
    elif isinstance(data, HeterodyneData) and isinstance(data._source, Tensor):
        names, residuals = _HETERODYNE, _heterodyne_residuals(data._source, histogram)
    else:
        return None
    finest, start = max(_PARTS), 0
    sums = histogram.counts.new_zeros(2, len(names), finest)
    for features in residuals:
        part = torch.arange(start, start + features.shape[1], device=sums.device) * finest // len(data)
        sums.index_add_(2, part, torch.stack([features, features**2]))
        start += features.shape[1]
    tests = []
    for parts in (n for n in _PARTS if len(data) >= n * _PART_SAMPLES):
        total, squares = sums.unflatten(2, (parts, -1)).sum(3).cpu().numpy()
        for name, chi2, values in zip(
            names, (total**2 / np.maximum(squares, 1e-30)).sum(1), total, strict=True
        ):
            tests.append(
                (chdtrc(parts, chi2), -chi2 / parts, name, parts, np.ptp(values) * parts / len(data))
            )
    if not tests or min(tests)[0] >= CHANCE:
        return None
    _, ratio, name, parts, change = min(tests)
    return Finding(
        "drift",
        f"The {name} drifts over the record: it differs by {change:.2g} between {parts} equal parts, "
        f"beyond what the phase explains (chi-squared {-ratio * parts:.0f} for {parts} parts).",
        "Use a steady stretch of the record, or interleave the phases and recalibrate as you measure. "
        "If the phases were measured in turn, a wrong phase calibration can look the same.",
        {"change": float(change), "chi_squared": float(-ratio * parts), "parts": parts},
    )
