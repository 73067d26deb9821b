"""From outcomes in the plane to the harmonics of phi."""

import math

import torch
from torch import Tensor

from ..._numerics import cis
from ...data import HeterodyneRecord, Plane, pool_plane
from ...states import Frame
from ._polar import (
    BEYOND_EXTENT,
    OPAQUE,
    Harmonics,
    KnownPart,
    Polar,
    Window,
    along_chords,
    extent_of,
    harmonics_on_circle,
)

# Heterodyne bins this wide alias nothing below r = 12, where the vacuum's blur is already 1e-16.
_PLANE_WIDTH = 0.26


class PlanePolar(Polar):
    """Heterodyne data, where every sample informs every angle."""

    def __init__(self, histogram: HeterodyneRecord, frame: Frame, window: Window | None = None) -> None:
        plane = Plane(pool_plane(histogram, _PLANE_WIDTH))
        self.counts = plane.counts
        self.plane = plane
        q, p = plane.q - plane.vacuum_mean[0], plane.p[:, None] - plane.vacuum_mean[1]
        self._distance = frame.point(q, p).abs()
        inverse = torch.tensor(frame.matrix).inverse().numpy()
        noise = torch.tensor(inverse @ (plane.vacuum_covariance - torch.eye(2).numpy() / 2) @ inverse.T)
        quietest, loudest = torch.linalg.eigvalsh(noise).tolist()
        extent = extent_of(self._distance.reshape(-1), self.counts.reshape(-1), histogram.beyond)
        # Detector noise spreads the outcomes further than a quadrature's would go; the variances subtract.
        extent = math.sqrt(max(extent**2 - 2 * quietest * math.log(plane.total / BEYOND_EXTENT + 1), 9.0))
        opaque = math.sqrt(math.log(200 * plane.total) * 2 / (quietest + loudest))
        nyquist = math.pi / max(plane.widths) / float(torch.linalg.matrix_norm(torch.tensor(inverse), 2))
        self._set_scales(extent + 1, min(opaque, nyquist), q, window)
        self._set_circles(frame)
        transfer = plane.transfer(self.mu, self.nu) * cis(frame.offset(self.mu, self.nu))
        self.gain = transfer.conj() / transfer.abs().square().clamp(min=OPAQUE**2)
        self.attenuation = 1 / self.gain.abs().square().mean(0)

    def characteristic(self) -> Tensor:
        """Return phi[angle, r]."""
        return self.plane.empirical(self.mu, self.nu) * self.gain

    def harmonics(self, known: KnownPart) -> Harmonics:
        phi = self.characteristic()
        raw = harmonics_on_circle(self, phi - known(self.r, self.angles))
        return Harmonics(raw, self._variances(harmonics_on_circle(self, phi)))

    def _variances(self, harmonics: Tensor) -> Tensor:
        """Return the noise [m, r] of these harmonics, taking the outcomes as round."""
        along = along_chords(self, self._distance.flatten(), self.counts.flatten() / self.plane.total)
        # A gain that varies with the angle mixes the harmonics' noise: a convolution, done as a product.
        gain = torch.fft.fft(self.gain.abs().repeat(2, 1), dim=0, norm="forward").abs().square()
        power = torch.fft.fft(along * torch.fft.ifft(gain, dim=0, norm="forward"), dim=0, norm="forward").real
        power = torch.maximum(power[: self.orders], 1e-3 * power.amax(0))
        return torch.maximum(power - harmonics.abs().square(), 0.05 * power) / self.plane.total
