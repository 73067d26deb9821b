"""From complex outcomes to counts."""

import math

import torch
from torch import Tensor

from .._table import CountTable, chunks
from ._record import HeterodyneRecord

# Heterodyne outcomes have no feature narrower than a standard deviation of 1/sqrt(2).
PLANE_WIDTH = 1 / 8


class PlaneTable(CountTable):
    """Counts by (p, q)."""

    width = PLANE_WIDTH
    axes = 2

    def add(self, alpha: Tensor) -> None:
        """Count the outcomes, whose parts may be a digitiser's codes."""
        for (part,) in chunks(alpha.detach()):
            self.count(*self.dithered([part.real, part.imag], math.sqrt(2)))

    def count(self, re: Tensor, im: Tensor) -> None:
        """Count the outcomes as they are."""
        self.counts = self.counts.to(re.device)
        for parts in chunks(re, im):
            cells = torch.stack([part.double() for part in parts])
            cells.mul_(math.sqrt(2) / self.width).floor_()
            inside = self._admit(cells)
            q, p = (cells if inside is None else cells[:, inside]).long() + self.half
            self.counts.view(-1).scatter_add_(0, p * (2 * self.half) + q, cells.new_ones(1).expand(len(q)))

    def merge(self, other: "PlaneTable") -> None:
        counts = self._admit_all(other)
        self.counts = self.counts.to(counts) + counts

    def record(self, efficiency: float, reference: HeterodyneRecord | None) -> HeterodyneRecord:
        centres = torch.arange(-self.half, self.half).to(self.counts) + 0.5
        size = centres.abs().long()
        by_size = torch.maximum(size, size[:, None]).reshape(-1).bincount(self.counts.reshape(-1))
        kept, outliers, fence = self._kept_half(by_size)
        keep = slice(self.half - kept, self.half + kept)
        cells = self._within_rails(self.counts[keep, keep].clone())
        axis = (centres[: len(cells["counts"])] + self.half - len(cells["counts"]) // 2) * self.width
        return HeterodyneRecord(
            **cells,
            step=self.step,
            noise_photons=self.added / self.samples,
            q=axis,
            p=axis,
            reference=reference,
            efficiency=efficiency,
            outliers=outliers,
            fence=fence,
        )
