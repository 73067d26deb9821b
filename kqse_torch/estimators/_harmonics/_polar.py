"""From a record to the harmonics of phi on circles: phi(r, theta) = sum of phi_m(r) exp(i m theta).

Only m >= 0 is kept, since phi_(-m) = (-1)^m conj(phi_m). All is in the coordinates of one frame.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from ..._core import MAX_DIMENSION
from ..._numerics import radial_rule
from ...states import Frame

# The extent of the data is the size that only this many samples pass.
BEYOND_EXTENT = 2.0
# Transfer functions are floored here; noise amplified this much drowns any signal.
OPAQUE = 1e-12
# Noise is gathered in rings of this width, well under the shortest period of J_m(r z)^2 in use.
_RING = 0.05


# The part of phi that is taken as known, as [angle, r] for the radii and the angles given.
KnownPart = Callable[[Tensor, Tensor], Tensor]


def extent_of(size: Tensor, counts: Tensor, beyond: float) -> float:
    """Return how far from the origin the samples reach, given each cell's distance and count.

    `beyond` of them fell in open-ended cells. They are taken to thin out as exp(-x^2 / 2), more slowly than
    the vacuum's do.
    """
    size, order = size.sort(descending=True)
    allowed = min(BEYOND_EXTENT, float(counts.sum()) / 100)
    seen = max(float(size[(counts[order].cumsum(0) <= allowed).sum()]), 1.5)
    return math.sqrt(seen**2 + 2 * math.log(max(beyond / BEYOND_EXTENT, 1)))


class Window(NamedTuple):
    """Read `orders` harmonics up to `radius`, at nodes that resolve exp(i frequency r)."""

    radius: float
    frequency: float
    orders: int


class Harmonics(NamedTuple):
    """The unbiased estimate `raw[m, r]` and its variance `noise[m, r]`.

    Where the settings mix the harmonics, `unmix(power[m, r])` gives both anew, with the other harmonics as
    unknowns of that power.
    """

    raw: Tensor
    noise: Tensor
    unmix: Callable[[Tensor], tuple[Tensor, Tensor]] | None = None


def harmonic_areas(weights: Tensor, orders: int) -> Tensor:
    """Return w[m, r] with Tr(A^2) = sum of w |phi_m(r)|^2; each m > 0 stands for -m too."""
    return torch.cat([weights[None], 2 * weights.expand(orders - 1, -1)])


class Polar(ABC):
    """The unbiased estimate of phi at `angles` x `r`, as a linear function of the record.

    Attributes:
        extent: How far from the frame's origin the samples reach.
        dim: The number of Fock levels that have any weight within that reach.
        orders: The number of harmonics, m = 0 to orders - 1, that are both possible and measured.
        r, weights: A quadrature rule for the integral over r dr.
        attenuation: The share of the signal's power that the detector passes at each r.
    """

    angles: Tensor
    orders: int
    attenuation: Tensor

    def _set_scales(self, extent: float, opaque: float, like: Tensor, window: Window | None) -> None:
        """Level n turns at sqrt(2n + 1), and points within `extent` make fringes up to twice `extent`."""
        self.extent = extent
        self.dim = min(math.ceil(extent**2 / 2) + 4, MAX_DIMENSION)
        if window is None:
            window = Window(min(2 * extent + 2, opaque), 2 * extent + 4, self.dim)
        self.r, weights = radial_rule(window.radius, window.frequency, like)
        self.weights = weights * self.r
        self.orders = window.orders

    def _set_circles(self, frame: Frame, noisy: float = 0.0) -> None:
        """Take even angles, enough for the harmonics within `extent` and for noise out to `noisy`.

        Noise at the distance z reaches harmonic r z, and must not fold back onto those in use.
        """
        visible = min(self.dim, math.ceil(float(self.r[-1]) * self.extent) + 4)
        self.orders = min(self.orders, visible)
        count = max(visible + 8, math.ceil((visible + float(self.r[-1]) * noisy) / 2))
        self.angles = torch.arange(count).to(self.r) * (math.pi / count)
        self.mu, self.nu = frame.laboratory(
            *(self.r * f(self.angles)[:, None] for f in (torch.cos, torch.sin))
        )

    @property
    def area(self) -> Tensor:
        return harmonic_areas(self.weights, self.orders)

    @abstractmethod
    def harmonics(self, known: KnownPart) -> Harmonics:
        """Return the harmonics of phi minus its known part."""

    def resolvable(self, orders: int) -> int:
        """Return how many of the first `orders` harmonics can be fitted with no prior."""
        return min(orders, self.orders)


def harmonics_on_circle(polar: Polar, phi: Tensor) -> Tensor:
    """Return the harmonics [..., m, r] of values at evenly spaced angles on [0, pi)."""
    return torch.fft.fft(torch.cat([phi, phi.conj()], -2), dim=-2, norm="forward")[..., : polar.orders, :]


def along_chords(polar: Polar, distances: Tensor, weights: Tensor) -> Tensor:
    """Return [t, r]: the sum over cells of their weights times J_0(2 r z sin(t / 2)), for t on a whole turn.

    A cell at the distance z gives harmonic m the size J_m(r z), and J_m(x)^2 is the m-th Fourier coefficient
    of J_0(2 x sin(t / 2)). So the Fourier coefficients of this sum are the harmonics' variances.
    """
    rings = (distances / _RING).round().long().bincount(weights)
    fine = torch.linspace(0, 2 * float(polar.r[-1]), 4 * len(polar.r)).to(rings)
    radial = torch.special.bessel_j0(fine[:, None] * _RING * torch.arange(len(rings)).to(rings)) @ rings
    size = 2 * len(polar.angles)
    chords = 2 * polar.r * (torch.arange(size).to(rings) * (math.pi / size)).sin()[:, None] / fine[1]
    below = chords.floor().long().clamp(max=len(fine) - 2)
    return torch.lerp(radial[below], radial[below + 1], chords - below)
