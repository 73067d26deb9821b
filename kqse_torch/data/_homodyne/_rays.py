"""Homodyne counts in the units and the frame of the state before the loss."""

import math
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...states import LABORATORY, Frame
from .._fourier import fourier_axis
from ._dephasing import coherence
from ._histogram import QuadratureHistogram, bin_centres


@dataclass(frozen=True)
class Rays:
    """`counts[row, bin]` at the frame's `angles[row]`, in bins of `width` that are symmetric about 0.

    A row's characteristic function is phi(r, angle) times `transfer(r)`, the blur of loss and bins.
    """

    counts: Tensor
    angles: Tensor
    width: float
    # For each row, the variance of the loss noise and the width of the recorded bins.
    noise: Tensor
    box: Tensor
    resampled: bool
    phase_noise: float = 0.0

    @classmethod
    def of(cls, histogram: QuadratureHistogram, frame: Frame = LABORATORY) -> Self:
        eta = histogram.efficiency
        phases = histogram.phases
        noise = (1 - eta) / (2 * eta)
        box = histogram.width / math.sqrt(eta)
        if frame == LABORATORY:
            one = phases.new_ones(1)
            return cls(histogram.counts, phases, box, noise * one, box * one, False, histogram.phase_noise)
        if histogram.phase_noise:
            raise ValueError("Phase noise turns about the laboratory's origin; see Record.any_frame.")
        cos, sin = frame.own(phases.cos(), phases.sin())
        scale = torch.hypot(cos, sin)
        width = histogram.width
        rows, bins = histogram.counts.nonzero().T
        centres = histogram.centres[bins] / math.sqrt(eta) - frame.offset(phases.cos(), phases.sin())[rows]
        counts = _deposit(histogram.counts[rows, bins], rows, centres / (scale[rows] * width), len(phases))
        return cls(counts, torch.atan2(sin, cos), width, noise / scale**2, box / scale, resampled=True)

    @property
    def x(self) -> Tensor:
        return bin_centres(self.counts, self.width)

    def transfer(self, r: Tensor) -> Tensor:
        """Return [row, r], or [1, r] where all rows share it."""
        blur = (-self.noise[:, None] * r**2 / 2).exp() * torch.sinc(self.box[:, None] * r / math.tau)
        return blur * torch.sinc(self.width * r / math.tau) ** 3 if self.resampled else blur

    def coherence(self, m: Tensor) -> Tensor:
        """Return the factor by which the phase noise damps harmonic m of phi, or diagonal m of rho."""
        return coherence(m, self.phase_noise)

    def radii(self, band: float, extent: float, width: float) -> tuple[Tensor, float]:
        """Return the Fourier nodes, and their spacing, for a state within `extent` and bins of `width`."""
        span = extent + float(self.x[-1]) + width
        return fourier_axis(band, span, float(self.noise.max()), width, self.counts)

    def pooled(self, rows: int, factor: int) -> "Pooled":
        """Fold the angles to [0, pi), and add up counts within `rows` angle bins and `factor` x bins."""
        turns = (self.angles * (rows / math.pi)).round().long() % (2 * rows)
        mirrored = turns >= rows
        _, group = (turns % rows).unique(return_inverse=True)
        extra = -(self.counts.shape[1] // 2) % factor
        counts = pad(self.counts, (extra, extra)).unflatten(1, (-1, factor)).sum(2)
        counts = torch.where(mirrored[:, None], counts.flip(1), counts)
        member = torch.nn.functional.one_hot(group).T.to(counts)
        share = member * counts.sum(1)
        return Pooled(
            self,
            factor,
            member @ counts,
            self.angles - math.pi * mirrored.double(),
            share / share.sum(1, True),
        )


@dataclass(frozen=True)
class Pooled:
    """Coarser counts. Expected counts add, so averaging a response over `share[group, row]` is exact."""

    rays: Rays
    factor: int
    counts: Tensor
    angles: Tensor
    share: Tensor

    @property
    def width(self) -> float:
        return self.rays.width * self.factor

    @property
    def x(self) -> Tensor:
        return bin_centres(self.counts, self.width)

    def transfer(self, r: Tensor) -> Tensor:
        """Return [group, r], or [1, r] where all groups share it."""
        fine = self.rays.transfer(r)
        coarser = torch.sinc(self.width * r / math.tau) / torch.sinc(self.rays.width * r / math.tau)
        return (fine if len(fine) == 1 else self.share @ fine) * coarser


def _deposit(counts: Tensor, rows: Tensor, positions: Tensor, height: int) -> Tensor:
    """Spread counts at `positions`, in bins, over three bins each by a quadratic spline.

    Unlike rounding, this blurs every count alike, so that one transfer function describes it.
    """
    half = math.ceil(float(positions.abs().max())) + 2
    cell = positions.floor()
    rest = positions - cell
    index = rows * (2 * half) + half + cell.long()
    weights = torch.stack([(1 - rest) ** 2 / 2, 0.5 + rest * (1 - rest), rest**2 / 2]) * counts
    table = (
        torch.stack([index - 1, index, index + 1])
        .reshape(-1)
        .bincount(weights.reshape(-1), height * 2 * half)
    )
    return table.reshape(height, -1)
