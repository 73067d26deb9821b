"""The Wiener filter on the harmonics of phi, with the signal's power estimated from the data.

`WienerFilter` takes any leading batch axes and never branches on the data, so `kq.nn.KQSE` can compile it.
"""

import math
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from ._frames import Pilot
from ._harmonics import Harmonics, Polar, harmonic_areas

# Power is smoothed over this many 1 / sd(x) in r, about the distance over which its noise is correlated.
_SMOOTHING = 1.2
# Smoothed noise passes this many times its mean in about 1 of 300 places, and the second level hardly ever.
_DETECTED, _CERTAIN = 4.5, 10.0
# Those levels suit a search of this many places. Raising them by _DOUBT makes a chance peak e times rarer.
_PLACES, _DOUBT = 40, 0.7
# phi counts as hidden where the detector weakens its power by more than this factor.
HIDDEN = 20.0


def power_of(values: Tensor) -> Tensor:
    return torch.addcmul(values.real.square(), values.imag, values.imag)


def _scaled(values: Tensor, factors: Tensor) -> Tensor:
    """Multiply complex values by real factors, without making those complex first."""
    return torch.complex(values.real * factors, values.imag * factors)


class Circles(Protocol):
    """Where the harmonics were read, as in `Polar`. For a batch, `extent` has the shape [..., 1, 1]."""

    @property
    def r(self) -> Tensor: ...
    @property
    def weights(self) -> Tensor: ...
    @property
    def attenuation(self) -> Tensor: ...
    @property
    def extent(self) -> Tensor | float: ...


class Signal(NamedTuple):
    """How much of the harmonics [..., m, r] is signal.

    Attributes:
        power: The estimated |signal|^2, which is 0 outside the window.
        ratio: The smoothed power over the noise's.
        certain: For each harmonic, whether it holds signal beyond doubt.
    """

    power: Tensor
    ratio: Tensor
    certain: Tensor


def _joined_to(peaks: Tensor, above: Tensor) -> Tensor:
    """Mark the unbroken stretches of `above[..., r]` that hold one of the `peaks`."""
    stretch = (~above).cumsum(-1)
    before = torch.where(peaks & above, stretch, -1).cummax(-1).values
    after = torch.where(peaks & above, stretch, above.shape[-1] + 1).flip(-1).cummin(-1).values.flip(-1)
    return above & ((before == stretch) | (after == stretch))


class WienerFilter:
    """Harmonics [..., m, r] of phi minus the pilot's phi, and how much of them is signal.

    Args:
        deviation: [..., 1, 1], the rms of a quadrature about its mean.

    Attributes:
        raw, noise: The unbiased estimate and its variance.
        power, ratio, certain: As in `Signal`.
        area: The weights of `harmonic_areas`.
        stride: [...]. The signal lies in multiples of this order; 0 if it does not depend on the phase.
    """

    def __init__(self, circles: Circles, harmonics: Harmonics, deviation: Tensor) -> None:
        self.circles = circles
        r = circles.r
        self._m = m = torch.arange(harmonics.raw.shape[-2], device=r.device)
        self.area = harmonic_areas(circles.weights, len(m))
        # A harmonic has one independent value in each stretch of r of this length.
        self._length = math.sqrt(math.tau) / deviation
        # [..., r, r'], the weights of the local averages along r.
        kernel = ((r[:, None] - r).square() * ((deviation / _SMOOTHING).square() / -2)).clamp_min(-50).exp()
        self._kernel, self._steps = kernel, (circles.weights / r)[None]
        self._norms = self._steps @ kernel
        self._harmonics = harmonics
        self.raw, self.noise = self._unmixed()
        self.power, self.ratio, self.certain = self._signal(self.raw, self.noise)
        # The greatest common divisor of the certain orders.
        divides = ~(self.certain[..., None, :] & (m.gcd(m[:, None]) != m[:, None])).any(-1)
        self.stride = (divides * m).amax(-1) * self.certain[..., 1:].any(-1)

    def _unmixed(self) -> tuple[Tensor, Tensor]:
        """Uneven phases mix the harmonics. Start from a broad guess of their power, and sharpen it."""
        raw, noise, unmix = self._harmonics
        if unmix is None:
            return raw, noise
        power = power_of(raw)
        power = power + 0.1 * power.flip(-2).cummax(-2).values.flip(-2)
        return unmix(self._signal(*unmix(power)).power)

    def _smoothed(self, values: Tensor) -> Tensor:
        return (values * self._steps) @ self._kernel / self._norms

    def _possible(self, noise: Tensor) -> Tensor:
        """Mark the places [..., m, r] at which a state within the samples' extent could show any signal."""
        r = self.circles.r
        # A point at distance z adds J_m(r z) to harmonic m, which is negligible until r z nears m.
        reached = self._m[:, None] <= r * self.circles.extent + 2
        # The purity is at most 1, which bounds any signal's power.
        return reached & (noise * (r * self._length) < 1)

    def _doubt(self, possible: Tensor) -> Tensor:
        """Return [..., 1, r]: what the ratio must add for the places searched, and for amplified noise."""
        places = (possible.sum(-2, True) * self._steps).sum(-1, True) / self._length
        amplified = (1 / (HIDDEN * self.circles.attenuation)).clamp(min=1)
        return _DOUBT * ((places / _PLACES).clamp(min=1) * amplified).log()

    def _signal(self, raw: Tensor, noise: Tensor) -> Signal:
        """Estimate the power as (S - 1) noise, where the smoothed ratio S = |raw|^2 / noise stands out."""
        possible = self._possible(noise)
        ratio = self._smoothed(torch.where(possible, power_of(raw) / noise, 0))
        evidence = ratio - self._doubt(possible)
        excess = (ratio - 1) * _joined_to(evidence > _DETECTED, (ratio > 1) & possible)
        # Where the noise grows steeply with r, the smoothed ratio speaks of the quieter side.
        attenuation = self.circles.attenuation
        power = excess * noise * (attenuation / self._smoothed(attenuation)).clamp(max=1)
        return Signal(power, ratio, evidence.amax(-1) > _CERTAIN)

    def in_use(self) -> Tensor:
        """Mark the harmonics [..., m] that show signal, or that the symmetry allows."""
        period = self.stride.where(self.stride > 0, len(self._m))[..., None]
        return (self.power > 0).any(-1) | (self._m % period == 0)

    def unseen(self, profile: Tensor, most: float) -> Tensor:
        """Return [..., 1, 1]: how much of the power `profile[..., m, r]` lies where no signal was found.

        Each place is too weak to show it, but their sum does. With s = profile / noise, this is the weighted
        least-squares slope of |raw|^2 / noise - 1 against s, with the weights that suit a slope of `most`.
        """
        s = profile / self.noise
        weights = torch.where(self.power > 0, 0, self.area / self.circles.r * s / (1 + most * s) ** 2)
        excess = (weights * (power_of(self.raw) / self.noise - 1)).sum((-2, -1), True)
        return excess / ((weights * s).sum((-2, -1), True) + 1e-12)

    def filtered(self) -> Tensor:
        """Return the Wiener estimate for the power that was found."""
        return _scaled(self.raw, self.power / (self.power + self.noise))

    def refiltered(self, power: Tensor, fallback: Tensor) -> Tensor:
        """Return the Wiener estimate for another `power`, shrunk towards `fallback` in place of 0."""
        unmix = self._harmonics.unmix
        raw, noise = (self.raw, self.noise) if unmix is None else unmix(power)
        return fallback + _scaled(raw - fallback, power / (power + noise))

    def risk(self) -> Tensor:
        """Return the filter's own forecast of its squared Hilbert-Schmidt error."""
        return (self.area * self.noise * self.power / (self.power + self.noise)).sum((-2, -1))


class Spectrum(WienerFilter):
    """The filter of one record, in the frame of its `pilot`. `symmetry` is its `stride`, as a number."""

    def __init__(self, polar: Polar, pilot: Pilot) -> None:
        deviation = polar.r.new_tensor([[math.sqrt(pilot.covariance.trace() / 2)]])
        super().__init__(polar, polar.harmonics(pilot.characteristic), deviation)
        self.polar = polar
        self.pilot = pilot
        self.correlation_length = float(self._length)
        self.symmetry = int(self.stride)

    def parameters(self) -> float:
        """Return the number of independent real values that the filter lets through."""
        passed = self.area / self.polar.r * self.power / (self.power + self.noise)
        return float(passed.sum()) / self.correlation_length

    def highest_harmonic(self) -> int:
        """Return the highest order whose loss would add visibly to the estimate's error."""
        energy = (self.area * self.power).sum(1)
        strong = (self.certain & (energy > 0.5 * self.risk())).nonzero()
        return int(strong.max()) if len(strong) else 0
