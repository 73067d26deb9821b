"""The Wiener filter on the harmonics of phi, with the signal's power estimated from the data."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ._frames import Pilot
from ._harmonics import Polar

# Power is smoothed over this many 1 / sd(x) in r, about the distance over which its noise is correlated.
_SMOOTHING = 1.2
# Smoothed noise passes this many times its mean in about 1 of 300 places, and the second level hardly ever.
_DETECTED, _CERTAIN = 4.5, 10.0
# Those levels suit a search of this many places. Raising them by _DOUBT makes a chance peak e times rarer.
_PLACES, _DOUBT = 40, 0.7
# phi counts as hidden where the detector weakens its power by more than this factor.
HIDDEN = 20.0


def _power(values: Tensor) -> Tensor:
    return values.real**2 + values.imag**2


class Signal(NamedTuple):
    """How much of the harmonics [m, r] is signal.

    Attributes:
        power: The estimated |signal|^2, which is 0 outside the window.
        ratio: The smoothed power over the noise's.
        certain: For each harmonic, whether it holds signal beyond doubt.
        symmetry: The signal lies in multiples of this order; 0 if it does not depend on the phase.
    """

    power: Tensor
    ratio: Tensor
    certain: Tensor
    symmetry: int


def _smoothing_kernel(polar: Polar, deviation: float) -> Tensor:
    """Return [r, r'], which takes values along r to their local averages."""
    r = polar.r
    kernel = (-(((r[:, None] - r) * deviation / _SMOOTHING) ** 2) / 2).clamp(min=-50).exp()
    kernel = kernel * (polar.weights / r)[:, None]
    return kernel / kernel.sum(0)


def _stretch_peaks(values: Tensor, above: Tensor) -> Tensor:
    """Return [m, r]: the largest of `values` on the unbroken stretch of `above` that each place lies in."""
    stretch = (~above).cumsum(1)
    peaks = values.new_zeros(len(values), values.shape[1] + 1)
    return peaks.scatter_reduce(1, stretch, values * above, "amax").gather(1, stretch)


class Spectrum:
    """The harmonics [m, r] of phi minus the pilot's phi, and how much of them is signal.

    Attributes:
        raw, noise: The unbiased estimate and its variance.
        power, ratio, certain, symmetry: As in `Signal`.
        area: The weights of `Polar.area`.
        correlation_length: A harmonic has one independent value in each stretch of r of this length.
    """

    def __init__(self, polar: Polar, pilot: Pilot) -> None:
        self.polar = polar
        self.pilot = pilot
        self.area = polar.area
        deviation = math.sqrt(pilot.covariance.trace() / 2)
        self.correlation_length = math.sqrt(math.tau) / deviation
        self._kernel = _smoothing_kernel(polar, deviation)
        self._harmonics = polar.harmonics(pilot.characteristic)
        self.raw, self.noise = self._unmixed()
        self.power, self.ratio, self.certain, self.symmetry = self._signal(self.raw, self.noise)

    def _unmixed(self) -> tuple[Tensor, Tensor]:
        """Uneven phases mix the harmonics. Start from a broad guess of their power, and sharpen it."""
        raw, noise, unmix = self._harmonics
        if unmix is None:
            return raw, noise
        power = _power(raw)
        power = power + 0.1 * power.flip(0).cummax(0).values.flip(0)
        return unmix(self._signal(*unmix(power)).power)

    def smoothed(self, values: Tensor) -> Tensor:
        """Return the local average of [m, r] along r."""
        return values @ self._kernel

    def _possible(self, noise: Tensor) -> Tensor:
        """Mark the places [m, r] at which a state within the samples' extent could show any signal."""
        r = self.polar.r
        m = torch.arange(self.polar.orders, device=r.device)[:, None]
        # A point at distance z adds J_m(r z) to harmonic m, which is negligible until r z nears m.
        reached = m <= r * self.polar.extent + 2
        # The purity is at most 1, which bounds any signal's power.
        return reached & (noise * r * self.correlation_length < 1)

    def _evidence(self, ratio: Tensor, possible: Tensor) -> Tensor:
        """Discount the ratio for the number of places searched, and where the noise is amplified."""
        places = float((possible * self.polar.weights / self.polar.r).sum()) / self.correlation_length
        amplified = (1 / (HIDDEN * self.polar.attenuation)).clamp(min=1)
        return ratio - _DOUBT * (max(places / _PLACES, 1) * amplified).log()

    def _signal(self, raw: Tensor, noise: Tensor) -> Signal:
        """Estimate the power as (S - 1) noise, where the smoothed ratio S = |raw|^2 / noise stands out."""
        possible = self._possible(noise)
        ratio = self.smoothed(_power(raw) / noise * possible)
        evidence = self._evidence(ratio, possible)
        certain = evidence.amax(1) > _CERTAIN
        symmetry = math.gcd(*certain.nonzero()[:, 0].tolist())
        above = (ratio > 1) & possible
        excess = (ratio - 1) * above * (_stretch_peaks(evidence, above) > _DETECTED)
        # Where the noise grows steeply with r, the smoothed ratio speaks of the quieter side.
        attenuation = self.polar.attenuation
        power = excess * noise * (attenuation / self.smoothed(attenuation)).clamp(max=1)
        return Signal(power, ratio, certain, symmetry)

    def filtered(self) -> Tensor:
        """Return the Wiener estimate for the power that was found."""
        return self.raw * (self.power / (self.power + self.noise))

    def refiltered(self, power: Tensor, fallback: Tensor) -> Tensor:
        """Return the Wiener estimate for another `power`, shrunk towards `fallback` in place of 0."""
        unmix = self._harmonics.unmix
        raw, noise = (self.raw, self.noise) if unmix is None else unmix(power)
        return (raw * power + fallback * noise) / (power + noise)

    def risk(self) -> float:
        """Return the filter's own forecast of its squared Hilbert-Schmidt error."""
        return float((self.area * self.noise * self.power / (self.power + self.noise)).sum())

    def parameters(self) -> float:
        """Return the number of independent real values that the filter lets through."""
        passed = self.area / self.polar.r * self.power / (self.power + self.noise)
        return float(passed.sum()) / self.correlation_length

    def highest_harmonic(self) -> int:
        """Return the highest order whose loss would add visibly to the estimate's error."""
        energy = (self.area * self.power).sum(1)
        strong = (self.certain & (energy > 0.5 * self.risk())).nonzero()
        return int(strong.max()) if len(strong) else 0
