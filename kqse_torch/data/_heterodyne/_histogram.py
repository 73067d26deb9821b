"""Counts of outcomes in the plane, and their moments."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from .._counts import Histogram
from .._moments import Moments, before_detector, covariance_of, grid_moments

_Histogram = TypeVar("_Histogram", bound="PlaneHistogram")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PlaneHistogram(Histogram):
    """`counts[p, q]` of heterodyne outcomes q + ip = sqrt(2) alpha, with evenly spaced bin centres.

    An amplifier's noise is known from a `reference`. `noise_photons` is any further known variance:
    that of an amplifier, if it is stated, or of a dither.
    """

    q: Tensor
    p: Tensor
    reference: "PlaneHistogram | None" = None
    noise_photons: float = 0.0

    _outcome_axes = 2

    def __post_init__(self) -> None:
        if self.reference is not None and self.reference.device != self.device:
            moved = {name: getattr(self.reference, name).to(self.device) for name in ("counts", "q", "p")}
            object.__setattr__(self, "reference", replace(self.reference, **moved))

    @property
    def widths(self) -> tuple[float, float]:
        return float(self.q.diff().mean()), float(self.p.diff().mean())

    @property
    def further_noise(self) -> float:
        """The variance that the outcomes have beyond that of the reference, or of an ideal detector."""
        return self.noise_photons - (0.0 if self.reference is None else self.reference.noise_photons)

    @cached_property
    def outcome_moments(self) -> Moments:
        """The moments of the outcomes themselves, corrected for the bins' width only."""
        counts, q, p = (part.cpu().numpy() for part in (self.counts, self.q, self.p))
        mean, _, shape, shape_error = grid_moments(q, p, counts, counts, self.total)
        width_q, width_p = self.widths
        shape -= np.array([width_q**2 + width_p**2, width_q**2 - width_p**2, 0]) / 24
        return Moments(mean, covariance_of(shape) / self.total, shape, shape_error)

    @cached_property
    def moments(self) -> Moments:
        """Variances add, so the noise of the detection, or that of the reference, is subtracted."""
        mean, mean_error, shape, shape_error = self.outcome_moments
        vacuum = np.array([0.5, 0, 0])
        shape = shape - [self.further_noise, 0, 0]
        if self.reference is None:
            return Moments(mean, mean_error, shape - vacuum, shape_error)
        noise = self.reference.outcome_moments
        return Moments(
            mean - noise.mean,
            mean_error + noise.mean_error,
            shape - noise.shape + vacuum,
            shape_error + noise.shape_error,
        )

    def source_moments(self, offset_error: float = 0.0) -> Moments | None:
        if self.cut_off:
            return None
        # A reference's error is among the perturbations.
        seen = self.outcome_moments
        own = self.moments._replace(mean_error=seen.mean_error, shape_error=seen.shape_error)
        return before_detector(own, self.efficiency)


def pool_plane(histogram: _Histogram, width: float) -> _Histogram:
    """Add up neighbouring bins as far as they stay within `width`."""
    counts = histogram.counts
    axes = []
    for axis, step in zip((histogram.q, histogram.p), histogram.widths, strict=True):
        factor = max(1, min(int(width / step), len(axis) // 2))
        counts = pad(counts, (0, -len(axis) % factor)).unflatten(1, (-1, factor)).sum(2).T
        axes.append(axis[0] + step * (factor * torch.arange(len(counts)).to(axis) + (factor - 1) / 2))
    return replace(histogram, counts=counts, q=axes[0], p=axes[1])
