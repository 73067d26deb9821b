"""From rows of quadratures to the harmonics of phi."""

import math
from functools import partial

import torch
from torch import Tensor

from .._polar import OPAQUE, Harmonics, KnownPart, Polar, Window, extent_of
from ._harmonics import Design
from ._phases import phase_gaps
from ._rays import Rays

# Uneven phases may raise the noise of the worst-measured combination of harmonics by this factor.
_CONDITION = 200.0
# Phase noise that leaves a harmonic this few samples' worth of power hides it.
_FAINTEST = 0.5


class RayPolar(Polar):
    """Homodyne data, whose rows have independent noise."""

    def __init__(self, rays: Rays, window: Window | None = None) -> None:
        self.rays = rays
        self.counts = rays.counts
        self.angles = rays.angles
        self.sizes = rays.counts.sum(1)
        x = rays.x
        self._marginal = rays.counts.sum(0)
        total = float(self.sizes.sum())
        # Where the loss amplifies the noise to twice the largest possible signal, there is nothing to see.
        opaque = math.sqrt(math.log(8 * total) / max(float(rays.noise.min()), 1e-9))
        self._set_scales(
            extent_of(x.abs(), self._marginal), min(opaque, 2 / float(rays.box.max())), x, window
        )
        self.gaps = phase_gaps(self.angles)
        self.orders = min(self.orders, len(self.gaps) + 1)
        coherence = rays.coherence(torch.arange(self.orders, device=x.device))
        self.coherence = coherence[coherence**2 * total > _FAINTEST, None]
        self.orders = len(self.coherence)
        phase = x[len(x) // 2 :, None] * self.r
        self._waves = torch.stack([phase.cos(), phase.sin()])
        self.transfer = rays.transfer(self.r).clamp(min=OPAQUE)
        self.attenuation = self.transfer.square().mean(0)

    def characteristic(self, counts: Tensor | None = None) -> Tensor:
        """Return phi[..., angle, r], for the data's counts or a batch of changes to them."""
        counts = self.counts if counts is None else counts
        # The bins are symmetric about 0, so cos and sin each need only half of them.
        below, above = counts.chunk(2, -1)
        below = below.flip(-1)
        sums = torch.complex((above + below) @ self._waves[0], (above - below) @ self._waves[1])
        return sums / (self.sizes[:, None] * self.transfer)

    def sample_variances(self, phi: Tensor) -> Tensor:
        """Return [2, r]: the variance within a row of cos(r x), for even harmonics, and of sin(r x)."""
        total = float(self.sizes.sum())
        rows = len(self.sizes)
        below, above = self._marginal.chunk(2)
        squares = (above + below.flip(0)) @ self._waves**2
        if total < 2 * rows:
            return squares / total + 1e-12
        between = (self.sizes @ torch.view_as_real(phi * self.transfer).square().flatten(1)).reshape(-1, 2).T
        # One more sample, of vacuum, keeps a few samples that happen to agree from seeming free of noise.
        vacuum = torch.stack([(-(self.r**2) / 2).expm1() ** 2, -(-(self.r**2)).expm1()]) / 2
        return (((squares - between).clamp(min=0) + vacuum) / (total - rows + 1)).clamp(min=1e-12)

    def design(self, variances: Tensor | None = None) -> Design:
        """Return the least-squares problem; with unit variances, for fits that need no noise estimate."""
        if variances is None:
            variances = self.r.new_ones(2, len(self.r))
        return Design(self.angles, self.sizes, self.transfer**2, self.orders, variances)

    def harmonics(self, known: KnownPart) -> Harmonics:
        """Under phase noise, `known` must not depend on the angle."""
        seen = self._dephased_harmonics(known)
        if not self.rays.phase_noise:
            return seen
        damping = self.coherence

        def undone(raw: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
            return raw / damping, noise / damping**2

        unmix = seen.unmix
        raw, noise = undone(seen.raw, seen.noise)
        return Harmonics(raw, noise, unmix and (lambda power: undone(*unmix(power * damping**2))))

    def _dephased_harmonics(self, known: KnownPart) -> Harmonics:
        phi = self.characteristic()
        design = self.design(self.sample_variances(phi))
        projected = design.project(phi - known(self.r, self.angles))
        raw, noise = design.orthogonal_solution(projected)
        if design.orthogonal:
            return Harmonics(raw, noise)
        if design.nearly_orthogonal:
            return Harmonics(design.least_squares(projected[None])[0], noise)
        return Harmonics(raw, noise, partial(design.solution, projected))

    def resolvable(self, orders: int) -> int:
        design = RayPolar(self.rays, Window(1.0, 1.0, orders)).design()
        # Even and odd orders have the same Toeplitz matrix. That of the highest order's parity is the larger.
        m, precision = design.system((design.orders - 1) % 2)
        for count in range(min(len(m), len(self.gaps)), 1, -1):
            values = torch.linalg.eigvalsh(precision[0, :count, :count])
            if values[0] * _CONDITION > precision[0, 0, 0].real:
                return count
        return 1
