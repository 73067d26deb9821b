"""What the layer asks of each kind of measurement: phi's harmonics on fixed circles, and a Gaussian pilot.

Every tensor may have leading batch axes, and nothing branches on the data.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from .._numerics import cis, even_axis, fock_reach, gauss_rule, hermite
from ..estimators import SIGNIFICANT, FockTable, Harmonics, Rule, gaussian_characteristic, power_of
from ..measurements import Measurement, Table

# The width, in chi-squared, over which a moment passes from noise to signal. A step would have no gradient.
_GATE = 3.0
# Harmonics of the pilot up to this many beyond the levels' own do not fold back onto those.
_SPARE_ANGLES = 4


class Grid:
    """The circles that hold all of phi for `dim` levels, and the way from their harmonics to a matrix."""

    def __init__(self, dim: int, device: torch.device) -> None:
        self.dim = dim
        # Level n turns at sqrt(2n + 1), and its phi ends a little beyond twice that.
        self.extent = math.sqrt(2 * dim + 1)
        self.m = torch.arange(dim, device=device)
        # These nodes integrate the product of any two levels' Laguerre functions to 1e-4.
        self.r, weights = gauss_rule(2 * self.extent + 2, 2 * dim + 10, self.m.double())
        self.weights = weights * self.r
        count = dim + _SPARE_ANGLES
        self.angles = torch.arange(count).to(self.r) * (math.pi / count)
        self.table = FockTable(Rule(self.r, self.weights, dim), dim, self.m)
        # Even harmonics make the real part of phi, and odd ones its imaginary part. So each part of phi has
        # its own [(real or imaginary part, m), angle].
        waves = cis(-self.m[:, None] * self.angles) / count
        self._fourier = [torch.cat([each.real, each.imag]) for each in (waves[::2], 1j * waves[1::2])]
        self._interleaved = torch.cat([self.m[::2], self.m[1::2]]).argsort()
        # The rectangle rule for two wavefunctions whose momenta differ by up to `extent`.
        self._x, step = even_axis(fock_reach(dim), 2 * fock_reach(dim) + self.extent, device)
        self._bras = hermite(self._x, dim) * step

    def harmonics(self, real: Tensor, imaginary: Tensor) -> Tensor:
        """Return [..., m, r] for the two parts of phi[..., angle, r]."""
        return self.merged(self._fourier[0] @ real, self._fourier[1] @ imaginary)

    def merged(self, even: Tensor, odd: Tensor) -> Tensor:
        """Return the harmonics [..., m, r] from those of each parity, as [..., (part, m), r]."""
        parts = [
            torch.complex(*each.unflatten(-2, (2, each.shape[-2] // 2)).unbind(-3)) for each in (even, odd)
        ]
        return torch.cat(parts, -2).index_select(-2, self._interleaved)

    def synthesis(self, angles: Tensor) -> list[Tensor]:
        """Return for each parity [angle, (part, m)], which takes its harmonics to its part of phi."""
        waves = cis(angles[:, None] * self.m) * (1 + (self.m > 0))
        return [torch.cat([each.real, -each.imag], 1) for each in (waves[:, ::2], -1j * waves[:, 1::2])]

    def on_rays(self, harmonics: Tensor, angles: Tensor) -> list[Tensor]:
        """Return the two parts of phi[..., angle, r] for these harmonics."""
        parities = harmonics[..., ::2, :], harmonics[..., 1::2, :]
        return [
            a @ torch.cat([b.real, b.imag], -2) for a, b in zip(self.synthesis(angles), parities, strict=True)
        ]

    def wave(self, centre: Tensor, angles: Tensor) -> tuple[Tensor, Tensor]:
        """Return the two parts of phi[..., angle, r] for the point `centre` = q + ip."""
        phase = (centre[..., None] * cis(-angles)).real[..., None] * self.r
        return phase.cos(), phase.sin()

    def displaced(self, rho: Tensor, centre: Tensor) -> Tensor:
        """Return the laboratory's levels of matrices in that frame: the block of D rho D^H.

        <m|D|n> is the integral of psi_m(x) exp(i p x) psi_n(x - q), up to a phase that cancels.
        """
        moved = hermite(self._x - centre.real[..., None], self.dim).movedim(0, -1)
        phase = centre.imag[..., None, None] * self._x[:, None]
        change = torch.complex(self._bras @ (moved * phase.cos()), self._bras @ (moved * phase.sin()))
        return change @ rho @ change.mH


class Moments(NamedTuple):
    """The first two moments of (q, p), each with the batch's shape.

    Attributes:
        mean: <q> + i <p>.
        size, skew: The quadrature at the phase theta has the variance size + Re(skew exp(-2 i theta)).
    """

    mean: Tensor
    size: Tensor
    skew: Tensor

    def moved(self, mean: Tensor) -> "Moments":
        """Return the moments with another mean, and the same mean squares about the origin."""
        size = self.size + (power_of(self.mean) - power_of(mean)) / 2
        return Moments(mean, size, self.skew + (self.mean.square() - mean.square()) / 2)

    def pilot(self, mean_variance: Tensor, skew_variance: Tensor) -> "Moments":
        """Return those of a state, less what noise of these variances in each real part can explain."""

        def gate(value: Tensor, variance: Tensor) -> Tensor:
            return value * ((power_of(value) / variance - SIGNIFICANT) / _GATE).sigmoid()

        mean, size, skew = self.moved(gate(self.mean, mean_variance))
        skew = gate(skew, skew_variance)
        # Raise the smaller variance as far as the uncertainty relation demands.
        spread = (power_of(skew) + 1e-20).sqrt()
        high = (size + spread).clamp(min=0.5)
        low = torch.maximum(size - spread, 0.25 / high)
        return Moments(mean, (high + low) / 2, skew * ((high - low) / (2 * spread)))

    def harmonics(self, grid: Grid) -> Tensor:
        """Return [..., m, r] for the Gaussian state with these moments."""
        envelope = gaussian_characteristic(self.size, self.skew, grid.r, grid.angles)
        cos, sin = grid.wave(self.mean, grid.angles)
        return grid.harmonics(envelope * cos, envelope * sin)


def recentred(phi: Sequence[Tensor], wave: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    """Return the parts of phi in the frame about a point, from those of phi and of that point's `wave`."""
    (real, imaginary), (cos, sin) = phi, wave
    return torch.addcmul(real * cos, imaginary, sin), torch.addcmul(imaginary * cos, real, sin, value=-1)


class Reading(NamedTuple):
    """A batch of values, as the filter takes them.

    Attributes:
        pilot: The Gaussian state that the filter shrinks towards.
        centre: The origin of the second frame, as q + ip. The first is the laboratory's.
        residuals: The harmonics of phi less the pilot's, in each of the two frames.
        attenuation: [r], the share of the signal's power that the detector passes.
    """

    pilot: Moments
    centre: Tensor
    residuals: tuple[Harmonics, Harmonics]
    attenuation: Tensor


class Likelihood(NamedTuple):
    """`score(p[..., cells])` gives L and dL / dp. A step of `rate[...]` times the gradient by A is safe."""

    table: Table
    score: Callable[[Tensor], tuple[Tensor, Tensor]]
    rate: Tensor


class Reader(ABC):
    """Holds what depends only on the places of a measurement's cells.

    Its methods take the measurement again, for the detector's numbers as they are at that moment. They take
    real `values[..., cells]` with no NaN, and the `shots[..., settings]`, which are 0 where none were taken.
    """

    def __init__(self, measurement: Measurement, grid: Grid) -> None:
        self.grid = grid

    @abstractmethod
    def read(self, measurement: Measurement, values: Tensor, shots: Tensor) -> Reading: ...

    @abstractmethod
    def likelihood(self, measurement: Measurement, values: Tensor, shots: Tensor, rho: Tensor) -> Likelihood:
        """`rho` is a first estimate."""

    @abstractmethod
    def doubts(
        self, measurement: Measurement, values: Tensor, shots: Tensor, pilot: Moments
    ) -> dict[str, Tensor]:
        """Return sentences on how the cells cut the state off, each with the data sets that it is true of."""
