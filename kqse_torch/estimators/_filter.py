"""The Wiener filter on the harmonics of phi, with the signal's power estimated from the data."""

import math

import torch
from torch import Tensor

from ._frames import Pilot
from ._harmonics import Design, harmonics_on_circle
from ._polar import PlanePolar, RayPolar

# Power is smoothed over this many 1 / sd(x) in r, about the distance over which its noise is correlated.
_SMOOTHING = 1.2
# Smoothed noise passes this many times its mean in about 1 of 300 places, and the second level hardly ever.
_DETECTED, _CERTAIN = 4.5, 10.0
# Those levels suit a search of this many places. Raising them by _DOUBT makes a chance peak e times rarer.
_PLACES, _DOUBT = 40, 0.7
# Signal too weak to show in one harmonic is sought in the average over this many neighbours each way.
_NEIGHBOURS = 2.0
# That average counts from this level. Each neighbour is capped, so that one strong harmonic does not spread.
_POOLED, _POOL_CAP = 1.5, 4.0
# Rounds of unmixing for uneven phases; more change the error by under a percent.
_ROUNDS = 3
# phi counts as hidden where the detector weakens its power by more than this factor.
HIDDEN = 20.0
# The purity is at most 1, which bounds a harmonic's power. Noise over this share of that hides any signal.
_BLINDED = 0.1


def _power(values: Tensor) -> Tensor:
    return values.real**2 + values.imag**2


class Spectrum:
    """The harmonics [m, r] of phi minus the pilot's phi, and how much of them is signal.

    Attributes:
        raw, noise: The unbiased estimate and its variance.
        power: The estimated |signal|^2, which is 0 outside the window.
        symmetry: The signal lies in multiples of this order; 0 if it does not depend on the phase.
        ratio: The smoothed power over the noise's.
        certain: For each harmonic, whether it holds signal beyond doubt.
        area: The weights of `Polar.area`.
    """

    def __init__(self, polar: RayPolar | PlanePolar, pilot: Pilot) -> None:
        self.polar, self.pilot = polar, pilot
        r, m = polar.r, torch.arange(polar.orders, device=polar.r.device)[:, None]
        self.area = polar.area
        self.deviation = math.sqrt(pilot.covariance.trace() / 2)
        # A harmonic has one independent value in each stretch of r of this length.
        self.correlation_length = math.sqrt(math.tau) / self.deviation
        kernel = (-(((r[:, None] - r) * self.deviation / _SMOOTHING) ** 2) / 2).clamp(min=-50).exp()
        kernel = kernel * (polar.weights / r)[:, None]
        self._kernel = kernel / kernel.sum(0)
        # A point at distance z adds J_m(r z) to harmonic m, which is negligible until r z nears m.
        self._possible = m <= r * polar.extent + 2

        phi = polar.characteristic()
        residual = phi - pilot.characteristic(r, polar.angles)
        self._mixed: tuple[Design, Tensor] | None = None
        if isinstance(polar, PlanePolar):
            self.raw = harmonics_on_circle(polar, residual)
            self.noise = polar.variances(harmonics_on_circle(polar, phi))
        else:
            design = Design(polar, polar.sample_variances(phi))
            projected = design.project(residual)
            self.raw, self.noise = design.orthogonal_solution(projected)
            if design.nearly_orthogonal and not design.orthogonal:
                self.raw = design.least_squares(projected[None])[0]
            elif not design.orthogonal:
                self._mixed = design, projected
                self._unmix()
        self._find_power()

    def _unmix(self) -> None:
        """Uneven phases mix the harmonics. Start from a broad guess of their power, and sharpen it."""
        power = _power(self.raw)
        self.power = power + 0.1 * power.flip(0).cummax(0).values.flip(0)
        for _ in range(_ROUNDS):
            self.raw, self.noise = self._estimates(self.power)
            self._find_power()
        self.raw, self.noise = self._estimates(self.power)

    def _estimates(self, power: Tensor) -> tuple[Tensor, Tensor]:
        if self._mixed is None:
            return self.raw, self.noise
        design, projected = self._mixed
        return design.solution(projected, power)

    def smoothed(self, values: Tensor) -> Tensor:
        """Return the local average of [m, r] along r."""
        return values @ self._kernel

    def _find_power(self) -> None:
        possible = self._possible & (self.noise * self.polar.r * self.correlation_length < _BLINDED)
        ratio = self.smoothed(_power(self.raw) / self.noise * possible)
        above = (ratio > 1) & possible
        # A chance peak is likelier the more places are searched, and does more harm where noise is amplified.
        places = float((possible * self.polar.weights / self.polar.r).sum()) / self.correlation_length
        amplified = (1 / (HIDDEN * self.polar.attenuation)).clamp(min=1)
        evidence = ratio - _DOUBT * (max(places / _PLACES, 1) * amplified).log()
        stretch = (~above).cumsum(1)
        peaks = ratio.new_zeros(len(ratio), ratio.shape[1] + 1)
        peaks = peaks.scatter_reduce(1, stretch, evidence * above, "amax").gather(1, stretch)
        own, detected = (ratio - 1) * above, above & (peaks > _DETECTED)
        self.ratio, self.certain = ratio, evidence.amax(1) > _CERTAIN
        self.symmetry = math.gcd(*self.certain.nonzero()[:, 0].tolist())
        excess = own * detected
        if self.symmetry:
            step = self.symmetry
            index = torch.arange(len(ratio[::step])).to(ratio)
            kernel = (-(((index[:, None] - index) / _NEIGHBOURS) ** 2) / 2).clamp(min=-50).exp()
            pool = kernel @ ratio[::step].clamp(max=_POOL_CAP) / kernel.sum(1, True)
            shared = (pool - 1) * (pool > _POOLED) * possible[::step]
            excess[::step] = torch.maximum(excess[::step], torch.minimum(shared, (shared + own[::step]) / 2))
        # Where the noise grows steeply with r, the smoothed ratio speaks of the quieter side.
        attenuation = self.polar.attenuation
        self.power = excess * self.noise * (attenuation / self.smoothed(attenuation)).clamp(max=1)

    def filtered(self) -> Tensor:
        """Return the Wiener estimate for the power that was found."""
        return self.raw * (self.power / (self.power + self.noise))

    def refiltered(self, power: Tensor, fallback: Tensor) -> Tensor:
        """Return the Wiener estimate for another `power`, shrunk towards `fallback` in place of 0."""
        raw, noise = self._estimates(power)
        return (raw * power + fallback * noise) / (power + noise)

    def risk(self) -> float:
        """Return the filter's own forecast of its squared Hilbert-Schmidt error."""
        return float((self.area * self.noise * self.power / (self.power + self.noise)).sum())
