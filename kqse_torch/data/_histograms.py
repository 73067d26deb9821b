"""The histograms that estimators read, in measured units with vacuum variance 1/2."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from .._core import InputError

# Phases closer than this, in radians, count as one.
_SAME_PHASE = 1e-3


def phase_gaps(angles: Tensor) -> Tensor:
    """Return the gaps between neighbouring distinct phases, modulo pi."""
    folded = (angles % math.pi).sort().values
    gaps = torch.cat([folded, folded[:1] + math.pi]).diff()
    return gaps[gaps > _SAME_PHASE]


def bin_centres(counts: Tensor, width: float) -> Tensor:
    """Return the centres of the bins along the last axis, which lie symmetrically about 0."""
    return (torch.arange(counts.shape[-1]).to(counts) - (counts.shape[-1] - 1) / 2) * width


class Data(ABC):
    """Anything a method can fit. `len(data)` is the number of samples."""

    efficiency: float

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _histogram(self) -> "Histogram":
        """Bin the samples in one pass."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} samples, efficiency={self.efficiency:g})"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class _Counts(Data):
    counts: Tensor
    efficiency: float
    # Samples left out because a quadrature's size was at or beyond `fence`.
    outliers: int = 0
    fence: float = float("inf")

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    def __len__(self) -> int:
        return round(self.total) + self.outliers

    def _with_counts(self, counts: Tensor) -> Self:
        return replace(self, counts=counts, outliers=0)

    def split(self, fraction: float, rng: torch.Generator) -> tuple[Self, Self]:
        """Deal the samples at random into two histograms; the second gets `fraction` of them."""
        whole = self.counts.floor()
        second = torch.binomial(whole, torch.full_like(whole, fraction), generator=rng)
        second += fraction * (self.counts - whole)
        return self._with_counts(self.counts - second), self._with_counts(second)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class QuadratureHistogram(_Counts):
    """`counts[phase, x]`: no row is empty, and the bins are symmetric about x = 0."""

    phases: Tensor
    width: float

    @property
    def centres(self) -> Tensor:
        return bin_centres(self.counts, self.width)

    def _histogram(self) -> Self:
        return self

    def _with_counts(self, counts: Tensor) -> Self:
        used = counts.sum(1) > 0
        return replace(self, counts=counts[used], phases=self.phases[used], outliers=0)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PlaneHistogram(_Counts):
    """`counts[p, q]` of heterodyne outcomes q + ip = sqrt(2) alpha, with evenly spaced bin centres."""

    q: Tensor
    p: Tensor
    reference: "PlaneHistogram | None" = None

    @property
    def widths(self) -> tuple[float, float]:
        return float(self.q.diff().mean()), float(self.p.diff().mean())

    def _histogram(self) -> Self:
        return self


Histogram = QuadratureHistogram | PlaneHistogram


def histogram_of(data: Data) -> Histogram:
    """Bin any kind of data, refusing other objects."""
    if not isinstance(data, Data):
        raise InputError(
            f"data must be HomodyneData, HeterodyneData, SymplecticData or an accumulator, but it is a "
            f"{type(data).__name__}. Wrap arrays as kq.HomodyneData(x, theta), or read files with kq.load."
        )
    return data._histogram()
