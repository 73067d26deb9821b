"""Faults of the recording that show in the histogram: an offset, impossible moments, and clipping."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import chdtrc
from torch import Tensor
from torch.nn.functional import pad

from .._core import InputError
from ..data._histograms import Data, Histogram, PlaneHistogram, QuadratureHistogram, histogram_of
from ..data._moments import harmonic_columns, power_sums, regress, shifted
from ..data._samples import HomodyneData, SymplecticData
from ._finding import Finding
from ._screening import SIGNIFICANT

# A chi-squared test fires under this chance; there are few, so sound data rarely trips any.
CHANCE = 2e-4
# Moments are compared in at most this many groups of phases, each with enough samples for a normal error.
_GROUPS, _GROUP_SAMPLES = 48, 400


class MeanFit(NamedTuple):
    """mean(theta) = offset + q cos(theta) + p sin(theta), and the rows' power sums about it."""

    coefficients: np.ndarray
    offset_error: float
    central: np.ndarray


def fit_mean(histogram: QuadratureHistogram) -> MeanFit:
    """The offset's error is infinite where the phases cannot tell it from a displacement."""
    raw, design = power_sums(histogram), harmonic_columns(histogram.phases.cpu().numpy(), 0, 1)
    fit, error = regress(design, raw[0], raw[1], raw[2], np.ones(len(design)))
    known = np.linalg.matrix_rank(design, tol=1e-3) == 3
    return MeanFit(fit, math.sqrt(error[0, 0]) if known else math.inf, shifted(raw, design @ fit))


def _offset(histogram: QuadratureHistogram, fit: MeanFit) -> Finding | None:
    offset = float(fit.coefficients[0])
    if abs(offset) <= SIGNIFICANT * fit.offset_error or histogram.total < _GROUP_SAMPLES / 4:
        return None
    return Finding(
        "offset",
        f"The quadratures have a constant offset of {offset:.3g} +/- {fit.offset_error:.2g}. No state gives "
        "that: a state's mean is a sinusoid in the phase.",
        "It looks like an electronic offset, or its drift. Remove it with --subtract-offset "
        "(kq.diagnostics.subtract_offset), or take it from a shot-noise trace with --vacuum.",
        {"offset": offset, "error": fit.offset_error},
    )


def _moments(histogram: QuadratureHistogram, fit: MeanFit) -> Finding | None:
    """Any state's mean has only harmonic 1 of the phase, and its variance only 0 and 2."""
    phases = histogram.phases.cpu().numpy()
    count = int(min(_GROUPS, histogram.total // (2 * _GROUP_SAMPLES)))
    member = np.round(phases * count / math.tau) % max(count, 1) == np.arange(count)[:, None]
    member = member[member @ fit.central[0] >= _GROUP_SAMPLES]
    sums = fit.central @ member.T
    for power, name, orders in ((1, "mean", (0, 1)), (2, "variance", (0, 2))):
        mean = sums[power] / sums[0]
        error = np.sqrt(np.maximum(sums[2 * power] / sums[0] - mean**2, histogram.width**4) / sums[0])
        design = (member * fit.central[0]) @ harmonic_columns(phases, *orders) / sums[0][:, None]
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


def _piled_up(counts: Tensor, centres: Tensor) -> list[tuple[float, float]]:
    """Return (position, count) for each end whose last bin stands above its neighbours, as no tail does."""
    used = counts > 0
    counts, centres, piles = counts[used], centres[used], []
    for inwards, edge in ((counts, centres[0]), (counts.flip(0), centres[-1])):
        last = float(inwards[0])
        if len(counts) > 8 and last >= 8 and last - 2 * math.sqrt(last) > 1.3 * float(inwards[1:4].mean()):
            piles.append((float(edge), last))
    return piles


def _clipping(histogram: Histogram) -> Finding | None:
    counts = histogram.counts
    if isinstance(histogram, PlaneHistogram):
        piles = _piled_up(counts.sum(0), histogram.q) + _piled_up(counts.sum(1), histogram.p)
    else:
        piles = _piled_up(counts.sum(0), histogram.centres)
    if not piles:
        return None
    clipped = sum(count for _, count in piles)
    places = " and ".join(f"{edge:.3g}" for edge, _ in piles)
    return Finding(
        "clipping",
        f"About {clipped:.0f} samples ({clipped / histogram.total:.2%}) pile up at the end of the range, "
        f"at a quadrature of {places}: the digitiser is clipping.",
        "Widen its range or lower the gain, and measure again.",
        {"count": clipped},
    )


def histogram_findings(histogram: Histogram) -> list[Finding]:
    findings = [_clipping(histogram)]
    if isinstance(histogram, QuadratureHistogram):
        fit = fit_mean(histogram)
        findings += [_offset(histogram, fit), _moments(histogram, fit)]
    return [finding for finding in findings if finding]


def subtract_offset(data: Data) -> tuple[Data, float]:
    """Return homodyne data without its constant offset, and that offset at vacuum variance 1/2."""
    histogram = histogram_of(data)
    if isinstance(histogram, PlaneHistogram) or isinstance(data, SymplecticData):
        raise InputError(
            "An offset can be found in homodyne data only; in heterodyne data it is the same as a "
            "displacement. Take it from a vacuum measurement, with --vacuum or --reference."
        )
    fit = fit_mean(histogram)
    if math.isinf(fit.offset_error):
        raise InputError(
            "An offset cannot be told from a displacement with fewer than three phases. Add one."
        )
    offset = float(fit.coefficients[0])
    if isinstance(data, HomodyneData):
        return HomodyneData(data.x - offset, data.theta, data.efficiency), offset
    # Without the samples, each bin is shared between the two that it overlaps after the shift.
    whole, part = divmod(-offset / histogram.width, 1)
    counts = pad(histogram.counts, (abs(int(whole)) + 1,) * 2).roll(int(whole), 1)
    return replace(histogram, counts=torch.lerp(counts, counts.roll(1, 1), part)), offset
