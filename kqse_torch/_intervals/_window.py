"""A flat window in (r, m), wide enough that what lies outside is small beside the noise inside."""

import math

import torch
from torch import Tensor

from .._core import NoIntervalError
from ..estimators import KernelEstimate, Spectrum, Window

# The signal ends where its smoothed power last stands this far above the noise's.
_SEEN = 8.0
# Or where the sum over the harmonics stands this many standard errors above it.
_SEEN_TOGETHER = 3.0
# The window goes on by this share, and at least by this length, over which phi falls about tenfold ...
_MARGIN_SHARE, _MARGIN = 0.3, 1.0
# ... or until the noise's variance has grown this much, which with a lossy detector comes sooner.
_NOISE_GROWTH = 150.0
# A narrow ridge of phi has many harmonics beyond the highest that shows, so this many times as many are kept.
_ORDER_MARGIN = 1.5
# A detector that passes less of the power than this can hide whole fringes.
_BLIND = 0.1
# At the spectrum's last radius noise swamps any signal. Fringes this many times further out leave no bounds.
_HOPELESS = 2.0
# W is evaluated this far beyond the samples' extent; further out it is the same 0.
BEYOND = 8.0


def _last(r: Tensor, marked: Tensor) -> float:
    return float(r[marked].max()) if marked.any() else float(r[0])


def _reach(spectrum: Spectrum) -> float:
    """Return the radius out to which the signal is seen."""
    r, slowest = spectrum.polar.r, float(torch.linalg.eigvalsh(torch.tensor(spectrum.pilot.covariance))[0])
    # Smoothing spreads a strong signal outwards, so the unsmoothed power must stand out too.
    ratio = torch.minimum(spectrum.ratio, spectrum.raw.abs().square() / spectrum.noise)
    strongest = torch.maximum(ratio.amax(0), (-slowest * r**2).exp() / spectrum.noise[0])
    seen = strongest > _SEEN
    if spectrum.symmetry:
        # A narrow peak of phi is spread over many harmonics, and shows only in their sum.
        allowed = ratio[:: spectrum.symmetry].clamp(max=_SEEN)
        seen |= (allowed.sum(0) - len(allowed)) / math.sqrt(len(allowed)) > _SEEN_TOGETHER
    return _last(r, seen)


def _hidden_fringes(spectrum: Spectrum) -> float:
    """Return the radius out to which the state may have fringes that the detector hides, or 0 for none.

    Two parts of a state can make fringes at their distance from each other. A Gaussian has no parts.
    """
    polar = spectrum.polar
    if polar.attenuation[-1] >= _BLIND or not spectrum.certain.any():
        return 0.0
    populations = KernelEstimate(spectrum).state._own_matrix()[1].diagonal().real
    radius = 2 * math.sqrt(2 * int((populations.cumsum(0) < 0.9).sum()) + 1)
    return radius if radius > _last(polar.r, polar.attenuation >= _BLIND) else 0.0


def _radius(spectrum: Spectrum) -> float:
    polar, r, seen = spectrum.polar, spectrum.polar.r, _reach(spectrum)
    margin = max(_MARGIN, _MARGIN_SHARE * seen)
    variance = (polar.weights * r / polar.attenuation).cumsum(0)
    radius = min(seen + margin, _last(r, variance <= _NOISE_GROWTH * variance[r <= seen][-1]))
    fringes = _hidden_fringes(spectrum)
    if fringes > _HOPELESS * r[-1]:
        raise NoIntervalError(
            "The detector's noise hides most of the detail that a state of this size can have."
        )
    return max(radius, min(fringes, float(r[-1])))


def _orders(spectrum: Spectrum, radius: float) -> int:
    polar = spectrum.polar
    present = spectrum.power[:, polar.r <= radius].any(1).nonzero()
    top = int(present.max()) if len(present) else 0
    wanted = math.ceil(_ORDER_MARGIN * top) + 2 * max(spectrum.symmetry, 2) + 1
    if radius > _last(polar.r, polar.attenuation >= _BLIND):
        # What the detector hides may lie in any harmonic.
        wanted = max(wanted, polar.orders)
    return polar.resolvable(wanted)


def fewest_orders(spectrum: Spectrum) -> int:
    """Return the harmonics that a window must hold: the margin, and two more of each parity.

    Those beyond are taken for lower ones, and a faint arm of W then comes out many errors too low.
    """
    return min(math.ceil(_ORDER_MARGIN * spectrum.highest_harmonic()) + 4, spectrum.polar.dim)


def flat_window(spectrum: Spectrum) -> Window:
    radius = _radius(spectrum)
    return Window(radius, 2 * spectrum.polar.extent + BEYOND + 2, _orders(spectrum, radius))
