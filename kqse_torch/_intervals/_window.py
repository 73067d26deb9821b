"""A flat window in (r, m), wide enough that what lies outside is small beside the noise inside."""

import math

import torch
from torch import Tensor

from ..estimators._filter import Spectrum
from ..estimators._harmonics import Design
from ..estimators._kernel_estimate import KernelEstimate
from ..estimators._polar import RayPolar, Window

# The signal ends where its smoothed power last stands this far above the noise's.
_SEEN = 8.0
# Or where the sum over the harmonics stands this many standard errors above it.
_SEEN_TOGETHER = 3.0
# The window goes on by this share, and at least by this length, over which phi falls about tenfold ...
_MARGIN_SHARE, _MARGIN = 0.25, 1.0
# ... or until the noise's variance has grown this much, which with a lossy detector comes sooner.
_NOISE_GROWTH = 12.0
# A detector that passes less of the power than this can hide whole fringes.
_BLIND = 0.1
# Uneven phases may raise the noise of the worst-measured combination of harmonics by this factor.
_CONDITION = 200.0
# W is evaluated this far beyond the samples' extent; further out it is the same 0.
BEYOND = 8.0


def _last(r: Tensor, marked: Tensor) -> float:
    return float(r[marked].max()) if marked.any() else float(r[0])


def _radius(spectrum: Spectrum) -> float:
    polar, r = spectrum.polar, spectrum.polar.r
    slowest = float(torch.linalg.eigvalsh(torch.tensor(spectrum.pilot.covariance))[0])
    pilot_seen = (-slowest * r**2).exp() > _SEEN * spectrum.noise[0]
    # Smoothing spreads a strong signal outwards, so the unsmoothed power must stand out too.
    ratio = torch.minimum(spectrum.ratio, spectrum.raw.abs().square() / spectrum.noise)
    # A narrow peak of phi is spread over many harmonics, and shows only in their sum.
    allowed = ratio[:: spectrum.symmetry or len(ratio)]
    together = (allowed.clamp(max=_SEEN).sum(0) - len(allowed)) / math.sqrt(len(allowed)) > _SEEN_TOGETHER
    seen = _last(r, (ratio.amax(0) > _SEEN) | together | pilot_seen)
    variance = (polar.weights * r / polar.attenuation).cumsum(0)
    noisier = _last(r, variance <= _NOISE_GROWTH * variance[r <= seen][-1])
    radius = min(seen + max(_MARGIN, _MARGIN_SHARE * seen), noisier)
    if polar.attenuation[-1] < _BLIND:
        # Two parts of the state can make fringes at their distance from each other, seen or not.
        populations = KernelEstimate(spectrum).physical().abs().square().sum(1)
        fringes = 2 * math.sqrt(2 * int((populations.cumsum(0) < 0.9).sum()) + 1)
        if fringes > _last(r, polar.attenuation >= _BLIND):
            radius = max(radius, fringes)
    return radius


def _orders(spectrum: Spectrum, radius: float) -> int:
    polar = spectrum.polar
    present = spectrum.power[:, polar.r <= radius].any(1).nonzero()
    top = int(present.max()) if len(present) else 0
    wanted = math.ceil(1.2 * top) + 2 * max(spectrum.symmetry, 2) + 1
    if radius > _last(polar.r, polar.attenuation >= _BLIND):
        # What the detector hides may lie in any harmonic.
        wanted = polar.orders
    if not isinstance(polar, RayPolar):
        return min(wanted, polar.orders)
    m, precision = Design(polar, torch.ones(2, len(polar.r)).to(polar.r)).system(0)
    for orders in range(min(wanted, polar.orders, len(polar.gaps)), 1, -1):
        # Even and odd orders have the same Toeplitz matrix, and the larger of the two has `orders` rows.
        size = min(orders, len(m))
        values = torch.linalg.eigvalsh(precision[0, :size, :size])
        if values[0] * _CONDITION > precision[0, 0, 0].real:
            return orders
    return 1


def flat_window(spectrum: Spectrum) -> Window:
    radius = _radius(spectrum)
    return Window(radius, 2 * spectrum.polar.extent + BEYOND + 2, _orders(spectrum, radius))
