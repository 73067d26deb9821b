"""From an image to the harmonics of phi: one Fourier transform, of the part that holds the state."""

import math

import numpy as np
import torch
from torch import Tensor

from ..._numerics import cis, real_matmul
from ...data import Image
from ...states import Frame, in_blocks
from ._polar import OPAQUE, Harmonics, KnownPart, Polar, Window, along_chords, harmonics_on_circle

# The state is taken to reach this much further than it is seen, and the image fades out over as much again.
_MARGIN = 0.7
# Beyond twice its turning point and this much more, a Fock state's own phi is under 1e-4.
_BLUR_TAIL = 4.5


class ImagePolar(Polar):
    """A grid sees phi up to its Nyquist frequency. Beyond that, phi is left at its known part."""

    def __init__(self, image: Image, frame: Frame, window: Window | None = None) -> None:
        self._image = image
        q = image.q
        self._distance = frame.point(q, image.p[:, None]).abs()
        reach = float(self._distance[image.seen].max()) + _MARGIN
        self._taper = ((self._distance - reach) / _MARGIN).clamp(0, 1).mul(math.pi / 2).cos() ** 2
        nyquist = math.pi / np.array(image.steps)
        radius = max(np.linalg.norm(frame.matrix.T @ (nyquist * [1, sign])) for sign in (1, -1))
        extent = reach
        if image.photons is not None:
            turning = math.sqrt(2 * image.photons + 1)
            radius = min(radius, (2 * turning + _BLUR_TAIL) * np.linalg.norm(frame.matrix, 2))
            extent = max(reach - turning + 1, 3.0)
        self._set_scales(extent, float(radius), q, window)
        self._set_circles(frame, reach)
        self._inside = (self.mu.abs() <= nyquist[0]) & (self.nu.abs() <= nyquist[1])
        transfer = image.transfer(self.mu, self.nu)
        self._gain = cis(-frame.offset(self.mu, self.nu)) * transfer / transfer.square().clamp(min=OPAQUE**2)
        share = self._inside.to(q).mean(0).clamp(min=1 / len(self.angles))
        self._power_gain = self._gain.abs().square().mean(0) * share
        self.attenuation = share**2 / self._power_gain

    def harmonics(self, known: KnownPart) -> Harmonics:
        image = self._image
        mass = image.mass * self._taper

        def transform(mu: Tensor, nu: Tensor) -> Tensor:
            return (real_matmul(mass, cis(image.q[:, None] * mu)) * cis(image.p[:, None] * nu)).sum(0)

        phi = in_blocks(transform, sum(mass.shape), self.mu, self.nu) * self._gain
        residual = (phi - known(self.r, self.angles)) * self._inside
        return Harmonics(harmonics_on_circle(self, residual), self._variances())

    def _variances(self) -> Tensor:
        """Return the noise [m, r]: each cell at distance z adds its variance times J_m(r z)^2."""
        variance = self._image.variance * self._taper**2
        used = self._taper > 1e-6
        along = along_chords(self, self._distance[used], variance[used])
        power = torch.fft.fft(along, dim=0, norm="forward").real
        return torch.maximum(power[: self.orders], 1e-3 * power.amax(0)) * self._power_gain
