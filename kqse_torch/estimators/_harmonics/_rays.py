"""From rows of quadratures to the harmonics of phi."""

import math
from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor

from ..._numerics import cis, real_matmul
from ...data import Finding, Rays, phase_gaps
from ...measurements import coherence
from ._design import Design
from ._polar import OPAQUE, Harmonics, KnownPart, Polar, Window, extent_of

# Uneven phases may raise the noise of the worst-measured combination of harmonics by this factor.
_CONDITION = 200.0
# Phase noise that leaves a harmonic this few samples' worth of power hides it.
_FAINTEST = 0.5
# Whatever the data shows, a gap this wide, in radians, can hide a squeezed axis or a cat's fringes.
_WIDEST_GAP = math.radians(55)
# Harmonics can be carried across a gap of up to this share of their period.
_BRIDGED = 0.75


def sample_variances(
    marginal: Tensor, sizes: Tensor, waves: Sequence[Tensor], means: Sequence[Tensor], r: Tensor
) -> Tensor:
    """Return [..., 2, r]: the variance within a row of cos(r x), for even harmonics, and of sin(r x).

    Args:
        marginal, sizes: The samples in each bin [..., x] and in each row [..., row].
        waves: cos(r x) and sin(r x), as [x, r].
        means: Their means in each row, as [..., row, r].
    """
    total, rows = sizes.sum(-1)[..., None, None], (sizes > 0).sum(-1)[..., None, None]
    squares = torch.stack([marginal @ part.square() for part in waves], -2)
    between = torch.cat([sizes[..., None, :] @ part.square() for part in means], -2)
    # One more sample, of vacuum, keeps a few samples that happen to agree from seeming free of noise.
    vacuum = torch.stack([(-(r**2) / 2).expm1() ** 2, -(-(r**2)).expm1()]) / 2
    within = ((squares - between).clamp(min=0) + vacuum) / (total - rows + 1).clamp(min=1)
    return torch.where(total < 2 * rows, squares / total, within).clamp(min=1e-12)


class RayPolar(Polar):
    """Homodyne data, whose rows have independent noise."""

    def __init__(self, rays: Rays, window: Window | None = None, beyond: float = 0.0) -> None:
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
            extent_of(x.abs(), self._marginal, beyond), min(opaque, 2 / float(rays.box.max())), x, window
        )
        self.gaps = phase_gaps(self.angles)
        self.orders = min(self.orders, len(self.gaps) + 1)
        damping = coherence(torch.arange(self.orders, device=x.device), rays.phase_noise)
        self.coherence = damping[damping**2 * total > _FAINTEST, None]
        self.orders = len(self.coherence)
        self._waves = cis(x[:, None] * self.r)
        self.transfer = rays.transfer(self.r).clamp(min=OPAQUE)
        self.attenuation = self.transfer.square().mean(0)

    def characteristic(self, counts: Tensor | None = None) -> Tensor:
        """Return phi[..., angle, r], for the data's counts or a batch of changes to them."""
        counts = self.counts if counts is None else counts
        return real_matmul(counts, self._waves) / (self.sizes[:, None] * self.transfer)

    def sample_variances(self, phi: Tensor) -> Tensor:
        """Return `sample_variances` for these rows."""
        waves, means = ((each.real, each.imag) for each in (self._waves, phi * self.transfer))
        return sample_variances(self._marginal, self.sizes, waves, means, self.r)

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


def phase_coverage(phases: Tensor, polar: Polar, top: int, symmetry: int) -> Finding | None:
    """K phases tell apart harmonics below K, so signal just under K means that more lies beyond."""
    gaps = phase_gaps(phases)
    count = len(gaps)
    widest = float(gaps.max())
    # The next harmonic that the state's symmetry allows; squeezing alone goes in steps of 2.
    crowded = top > 0 and top + max(symmetry, 2) >= count
    gapped = widest > _WIDEST_GAP or top * float(phase_gaps(polar.angles).max()) > _BRIDGED * math.tau
    if not (crowded or gapped):
        return None
    # d evenly spaced phases determine d Fock levels; the state's own extent bounds its levels.
    needed = max(top + 3, polar.dim - 4, 6)
    values = {"phases": count, "widest_gap_degrees": math.degrees(widest), "needed": needed}
    if widest < 1.5 * math.pi / count or count <= 3:
        needed = values["needed"] = max(needed, count + max(2, count // 2))
        evidence = f"Too few phases: {count} distinct phases do not resolve this state."
        kind = "few-phases"
    else:
        evidence = f"The phases leave a gap of {math.degrees(widest):.0f} degrees, too wide for this state."
        kind = "phase-gap"
    remedy = f"About {needed} phases, evenly spaced over 180 degrees, are needed; or scan the phase."
    return Finding(kind, evidence, remedy, values)
