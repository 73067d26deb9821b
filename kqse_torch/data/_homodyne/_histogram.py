"""Counts by phase and quadrature."""

import math
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from .._counts import Histogram


def bin_centres(counts: Tensor, width: float) -> Tensor:
    """Return the centres of the bins along the last axis, which lie symmetrically about 0."""
    return (torch.arange(counts.shape[-1]).to(counts) - (counts.shape[-1] - 1) / 2) * width


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class QuadratureHistogram(Histogram):
    """`counts[phase, x]`: no row is empty, and the bins are symmetric about x = `shift`.

    Each sample's true phase is its row's plus a normal error of deviation `phase_noise`. Where that is
    infinite, the phases are uniform and unknown, and there is one row. A digitiser has `added` a variance.
    """

    phases: Tensor
    width: float
    phase_noise: float = 0.0
    shift: float = 0.0
    added: float = 0.0

    @property
    def averaged(self) -> bool:
        return self.phase_noise == math.inf

    @property
    def centres(self) -> Tensor:
        return bin_centres(self.counts, self.width) + self.shift

    def _with_counts(self, counts: Tensor) -> Self:
        used = counts.sum(1) > 0
        return replace(self, counts=counts[used], phases=self.phases[used], outliers=0)
