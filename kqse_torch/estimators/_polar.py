"""From counts to the harmonics of phi on circles: phi(r, theta) = sum over m of phi_m(r) exp(i m theta).

Only m >= 0 is kept, since phi_(-m) = (-1)^m conj(phi_m). All is in the coordinates of one frame.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .._core import MAX_DIMENSION
from .._measurement import Plane, Rays
from .._measurement._plane import pool_plane
from .._numerics import cis, radial_rule
from ..data._histograms import Histogram, PlaneHistogram, phase_gaps
from ..states import Frame

# The extent of the data is the size that only this many samples pass.
_BEYOND_EXTENT = 2.0
# Transfer functions are floored here; noise amplified this much drowns any signal.
_OPAQUE = 1e-12
# Heterodyne bins this wide alias nothing below r = 12, where the vacuum's blur is already 1e-16.
_PLANE_WIDTH = 0.26


def _extent(size: Tensor, counts: Tensor) -> float:
    size, order = size.sort(descending=True)
    allowed = min(_BEYOND_EXTENT, float(counts.sum()) / 100)
    return max(float(size[(counts[order].cumsum(0) <= allowed).sum()]), 1.5)


class Window(NamedTuple):
    """Read `orders` harmonics up to `radius`, at nodes that resolve exp(i frequency r)."""

    radius: float
    frequency: float
    orders: int


class Polar:
    """The unbiased estimate of phi at `angles` x `r`, as a linear function of the counts.

    Attributes:
        extent: How far from the frame's origin the samples reach.
        dim: The number of Fock levels that have any weight within that reach.
        orders: The number of harmonics, m = 0 to orders - 1, that are both possible and measured.
        r, weights: A quadrature rule for the integral over r dr.
        attenuation: The share of the signal's power that the detector passes at each r.
    """

    counts: Tensor
    angles: Tensor
    orders: int
    attenuation: Tensor

    def _set_scales(self, extent: float, opaque: float, like: Tensor, window: Window | None) -> None:
        """Level n turns at sqrt(2n + 1), and points within `extent` make fringes up to twice `extent`."""
        self.extent, self.dim = extent, min(math.ceil(extent**2 / 2) + 4, MAX_DIMENSION)
        if window is None:
            window = Window(min(2 * extent + 2, opaque), 2 * extent + 4, self.dim)
        self.r, weights = radial_rule(window.radius, window.frequency, like)
        self.weights, self.orders = weights * self.r, window.orders

    @property
    def area(self) -> Tensor:
        """Weights w[m, r] with Tr(A^2) = sum of w |phi_m(r)|^2; each m > 0 stands for -m too."""
        return torch.cat([self.weights[None], 2 * self.weights.expand(self.orders - 1, -1)])


class RayPolar(Polar):
    """Homodyne data, whose rows have independent noise."""

    def __init__(self, rays: Rays, window: Window | None = None) -> None:
        self.rays = rays
        self.counts, self.angles, self.sizes = rays.counts, rays.angles, rays.counts.sum(1)
        x, self._marginal, total = rays.x, rays.counts.sum(0), float(self.sizes.sum())
        # Where the loss amplifies the noise to twice the largest possible signal, there is nothing to see.
        opaque = math.sqrt(math.log(8 * total) / max(float(rays.noise.min()), 1e-9))
        self._set_scales(_extent(x.abs(), self._marginal), min(opaque, 2 / float(rays.box.max())), x, window)
        self.gaps = phase_gaps(self.angles)
        self.orders = min(self.orders, len(self.gaps) + 1)
        phase = x[:, None] * self.r
        self._waves = torch.stack([phase.cos(), phase.sin()], 2).flatten(1)
        self.transfer = rays.transfer(self.r).clamp(min=_OPAQUE)
        self.attenuation = self.transfer.square().mean(0)

    def characteristic(self, counts: Tensor | None = None) -> Tensor:
        """Return phi[..., angle, r], for the data's counts or a batch of changes to them."""
        counts = self.counts if counts is None else counts
        sums = torch.view_as_complex((counts @ self._waves).unflatten(-1, (-1, 2)))
        return sums / (self.sizes[:, None] * self.transfer)

    def sample_variances(self, phi: Tensor) -> Tensor:
        """Return [2, r]: the variance within a row of cos(r x), for even harmonics, and of sin(r x)."""
        total, rows = float(self.sizes.sum()), len(self.sizes)
        squares = (self._marginal @ self._waves**2).reshape(-1, 2).T
        if total < 2 * rows:
            return squares / total + 1e-12
        between = (self.sizes @ torch.view_as_real(phi * self.transfer).square().flatten(1)).reshape(-1, 2).T
        return ((squares - between) / (total - rows)).clamp(min=1e-12)


class PlanePolar(Polar):
    """Heterodyne data, where every sample informs every angle."""

    def __init__(self, plane: Plane, frame: Frame, window: Window | None = None) -> None:
        self.counts, self.plane = plane.counts, plane
        q = plane.q - frame.q0 - plane.vacuum_mean[0]
        p = plane.p[:, None] - frame.p0 - plane.vacuum_mean[1]
        self._distance = torch.hypot(q / frame.stretch, (p - frame.shear * q) * frame.stretch)
        inverse = torch.tensor(frame.matrix).inverse().numpy()
        noise = torch.tensor(inverse @ (plane.vacuum_covariance - torch.eye(2).numpy() / 2) @ inverse.T)
        quietest, loudest = torch.linalg.eigvalsh(noise).tolist()
        extent = _extent(self._distance.reshape(-1), self.counts.reshape(-1))
        # Detector noise spreads the outcomes further than a quadrature's would go; the variances subtract.
        extent = math.sqrt(max(extent**2 - 2 * quietest * math.log(plane.total / _BEYOND_EXTENT + 1), 9.0))
        opaque = math.sqrt(math.log(200 * plane.total) * 2 / (quietest + loudest))
        nyquist = math.pi / max(plane.widths) / float(torch.linalg.matrix_norm(torch.tensor(inverse), 2))
        self._set_scales(extent + 1, min(opaque, nyquist), q, window)
        visible = min(self.dim, math.ceil(float(self.r[-1]) * self.extent) + 4)
        self.orders = min(self.orders, visible)
        self.angles = torch.arange(visible + 8).to(q) * (math.pi / (visible + 8))
        self.mu, self.nu = frame.laboratory(
            self.r * self.angles.cos()[:, None], self.r * self.angles.sin()[:, None]
        )
        transfer = plane.transfer(self.mu, self.nu) * cis(frame.offset(self.mu, self.nu))
        self.gain = transfer.conj() / transfer.abs().square().clamp(min=_OPAQUE**2)
        self.attenuation = 1 / self.gain.abs().square().mean(0)

    def characteristic(self) -> Tensor:
        """Return phi[angle, r]."""
        return self.plane.empirical(self.mu, self.nu) * self.gain

    def variances(self, harmonics: Tensor) -> Tensor:
        """Return the noise [m, r] of these harmonics, taking the outcomes as round.

        A sample at distance z gives harmonic m the size J_m(r z), whose square averages to the m-th Fourier
        coefficient of the outcomes' characteristic function along a chord of the circle.
        """
        step, size = 0.05, 2 * len(self.angles)
        rings = (self._distance / step).round().long().reshape(-1).bincount(self.counts.reshape(-1))
        fine = torch.linspace(0, 2 * float(self.r[-1]), 4 * len(self.r)).to(rings)
        radial = torch.special.bessel_j0(fine[:, None] * step * torch.arange(len(rings)).to(rings)) @ rings
        chords = 2 * self.r * (torch.arange(size).to(rings) * (math.pi / size)).sin()[:, None] / fine[1]
        below = chords.floor().long().clamp(max=len(fine) - 2)
        along = torch.lerp(radial[below], radial[below + 1], chords - below) / self.plane.total
        # A gain that varies with the angle mixes the harmonics' noise: a convolution, done as a product.
        gain = torch.fft.fft(self.gain.abs().repeat(2, 1), dim=0, norm="forward").abs().square()
        power = torch.fft.fft(along * torch.fft.ifft(gain, dim=0, norm="forward"), dim=0, norm="forward").real
        power = torch.maximum(power[: self.orders], 1e-3 * power.amax(0))
        return torch.maximum(power - harmonics.abs().square(), 0.05 * power) / self.plane.total


def polar_view(histogram: Histogram, frame: Frame, window: Window | None = None) -> RayPolar | PlanePolar:
    if isinstance(histogram, PlaneHistogram):
        return PlanePolar(Plane(pool_plane(histogram, _PLANE_WIDTH)), frame, window)
    return RayPolar(Rays.of(histogram, frame), window)
