"""Homodyne counts in the units and the frame of the state before the loss, and their pooling into cells."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...measurements import Rows, quadrature_blur
from ...states import LABORATORY, Frame
from ._histogram import QuadratureHistogram, bin_centres

# The bins of samples. It is under half the standard deviation of a state squeezed by 20 dB.
QUADRATURE_WIDTH = 1 / 32


@dataclass(frozen=True)
class Rays:
    """`counts[row, bin]` at the frame's `angles[row]`, in bins of `width` that are symmetric about `shift`.

    Before it is binned, a row's quadrature has had noise added: normal of the variance `noise[row]`, for the
    loss, and uniform of the widths `boxes[row, k]`, for earlier bins. One row stands for all that are alike.
    """

    counts: Tensor
    angles: Tensor
    width: float
    noise: Tensor
    boxes: Tensor
    phase_noise: float = 0.0
    shift: float = 0.0
    open_ends: bool = False

    @classmethod
    def of(cls, histogram: QuadratureHistogram, frame: Frame = LABORATORY) -> Self:
        """In another frame each row has a centre and a scale of its own, so the counts are binned again."""
        gain = 1 / math.sqrt(histogram.efficiency)
        phases = histogram.phases
        noise = phases.new_full((1,), (gain**2 - 1) / 2 + gain**2 * histogram.added)
        box = histogram.width * gain
        if frame == LABORATORY:
            rest = histogram.phase_noise, histogram.shift * gain, histogram.open_ends
            return cls(histogram.counts, phases, box, noise, noise.new_zeros(1, 0), *rest)
        if histogram.phase_noise:
            raise ValueError("Phase noise turns about the laboratory's origin; see Record.any_frame.")
        cos, sin = frame.own(phases.cos(), phases.sin())
        scale = torch.hypot(cos, sin) if frame.squeezed else torch.ones_like(noise)
        # Wide bins would show as a comb among narrower ones.
        width = QUADRATURE_WIDTH if histogram.width <= QUADRATURE_WIDTH else box / float(scale.min())
        rows, bins = histogram.counts.nonzero().T
        centres = histogram.centres[bins] * gain - frame.offset(phases.cos(), phases.sin())[rows]
        counts = _deposit(
            histogram.counts[rows, bins], rows, centres / (scale[rows % len(scale)] * width), len(phases)
        )
        boxes = pad((box / scale)[:, None], (0, 2), value=width)
        return cls(counts, torch.atan2(sin, cos), width, noise / scale**2, boxes)

    @property
    def x(self) -> Tensor:
        return bin_centres(self.counts, self.width) + self.shift

    @property
    def box(self) -> Tensor:
        """For each row, the width here of the bins that were recorded."""
        return self.boxes[:, 0] if self.boxes.numel() else torch.full_like(self.noise, self.width)

    def transfer(self, r: Tensor) -> Tensor:
        """Return [row, r]: the characteristic function of a row's bin centres, over phi."""
        return quadrature_blur(self.noise, pad(self.boxes, (0, 1), value=self.width), r)

    def rows(self, share: Tensor, edges: Tensor | None = None) -> Rows:
        """Return the detector that adds the rows up by `share`, in these bins or between other `edges`."""
        if edges is None:
            edges = pad(self.x - self.width / 2, (0, 1), value=float(self.x[-1]) + self.width / 2)
            edges = edges[1:-1] if self.open_ends else edges
        return Rows(self.angles, edges[None], self.noise, self.boxes, share, self.phase_noise, self.open_ends)

    def pooled(self, groups: int, factor: int) -> "Pooled":
        """Add up the counts within `groups` ranges of the angle on half a turn, and within `factor` bins.

        Half a turn on, x changes sign. Such rows are folded onto the others, if the bins are symmetric.
        """
        bins = self.counts.shape[1]
        folds = self.shift == 0 and bins % 2 == 0
        before = -(bins // 2) % factor if folds else 0
        after = -(bins + before) % (factor * (1 + folds))
        turns = (self.angles * (groups / math.pi)).round().long() % (2 * groups)
        mirrored = (turns >= groups) & folds
        _, group = (turns - groups * mirrored).unique(return_inverse=True)
        counts = pad(self.counts, (before, after)).unflatten(1, (-1, factor)).sum(2)
        counts = torch.where(mirrored[:, None], counts.flip(1), counts)
        member = torch.nn.functional.one_hot(group).T.to(counts)
        share = member * counts.sum(1)
        shift = self.shift + (after - before) * self.width / 2
        angles = self.angles - math.pi * mirrored.double()
        rays = replace(self, counts=counts, angles=angles, width=self.width * factor, shift=shift)
        return Pooled(rays, member @ counts, share / share.sum(1, True), 1 - 2 * mirrored.double())


class Pooled(NamedTuple):
    """Coarser `counts[group, bin]`. Expected counts add, so averaging over `share[group, row]` is exact.

    `rays` has the rows in the wider bins, and `signs[row]` is -1 where one was folded.
    """

    rays: Rays
    counts: Tensor
    share: Tensor
    signs: Tensor

    def rows(self) -> Rows:
        """Return the detector whose probabilities are each cell's share of all samples."""
        return self.rays.rows(self.share * (self.counts.sum(1, True) / self.counts.sum()))


def _deposit(counts: Tensor, rows: Tensor, positions: Tensor, height: int) -> Tensor:
    """Spread counts at `positions`, in bins, over three bins each by a quadratic spline.

    Unlike rounding, this blurs every count alike, so that one transfer function describes it.
    """
    half = math.ceil(float(positions.abs().max())) + 2
    cell = positions.floor()
    rest = positions - cell
    index = rows * (2 * half) + half + cell.long()
    weights = torch.stack([(1 - rest) ** 2 / 2, 0.5 + rest * (1 - rest), rest**2 / 2]) * counts
    cells = torch.stack([index - 1, index, index + 1]).reshape(-1)
    return cells.bincount(weights.reshape(-1), height * 2 * half).reshape(height, -1)
