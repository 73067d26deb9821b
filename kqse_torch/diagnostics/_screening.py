"""The checks that every method runs before it fits: they cost nothing beside the histogram."""

import math
from collections.abc import Callable

import numpy as np

from .._core import warn
from ..data._histograms import Data, Histogram, PlaneHistogram, QuadratureHistogram, histogram_of
from ..data._moments import Moments, detected_moments
from ..data._samples import require_two_phases
from ._finding import Finding

# Standard errors that make a finding: sound data passes this by chance in 1 of 30,000 tries.
SIGNIFICANT = 4.0
# A calibration this close to the vacuum level is as good as laboratories manage.
_CALIBRATION = 0.005


def outliers(histogram: Histogram, name: str = "the data") -> Finding | None:
    if not histogram.outliers:
        return None
    return Finding(
        "outliers",
        f"{histogram.outliers} outlier(s) in {name}, with a quadrature beyond {histogram.fence:.3g}, "
        "far from all other samples, were left out.",
        "Check the record for glitches.",
        {"count": histogram.outliers, "fence": histogram.fence},
    )


def uncertainty(moments: Moments, name: str = "the data") -> Finding | None:
    """With variance a + b cos + c sin, the uncertainty relation says a >= sqrt(b^2 + c^2 + 1/4)."""
    a, b, c = moments.shape
    least = math.sqrt(b**2 + c**2 + 0.25)
    slope = np.array([1, -b / least, -c / least])
    error = math.sqrt(max(slope @ moments.shape_error @ slope, 0))
    if a - least > -SIGNIFICANT * error - _CALIBRATION * 0.5 / least:
        return None
    return Finding(
        "uncertainty",
        f"The variances of {name} break the uncertainty relation: their average over the phase is "
        f"{a:.3g} +/- {error:.2g}, where any state has at least {least:.3g}.",
        "The units are probably raw volts or another convention. Give a shot-noise trace with --vacuum FILE, "
        "or the vacuum's variance with --vacuum-variance (vacuum= and vacuum_variance= in Python).",
        {"variance": float(a), "error": error, "least": least},
    )


def screen(histogram: Histogram, moments: Moments) -> list[Finding]:
    """Return the findings on outliers and units, for the data and its vacuum reference."""
    findings = [outliers(histogram), uncertainty(moments)]
    if isinstance(histogram, PlaneHistogram) and (reference := histogram.reference) is not None:
        name = "the vacuum reference"
        findings += [outliers(reference, name), uncertainty(detected_moments(reference), name)]
    return [finding for finding in findings if finding]


def screened(
    data: Data, moments_of: Callable[[Histogram], Moments] = detected_moments
) -> tuple[Histogram, Moments]:
    """Bin the data, refuse a single phase, and warn about what `screen` finds."""
    histogram = histogram_of(data)
    if isinstance(histogram, QuadratureHistogram):
        require_two_phases(histogram.phases)
    moments = moments_of(histogram)
    for finding in screen(histogram, moments):
        warn(str(finding))
    return histogram, moments


def checked_histogram(data: Data) -> Histogram:
    """Return the histogram of `screened` alone."""
    return screened(data)[0]
