"""What the records of samples share: counts in cells, with the outliers left out."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from .._core import InputError
from ..measurements import Multinomial
from ._digitiser import piles
from ._errors import Errors
from ._finding import Finding, found
from ._interface import Data, Record
from ._moments import Moments, uncertainty
from ._notes import NO_NOTES, Notes

# This many samples of any state fall in more than two bins, but for a chance under 1e-9.
_SAMPLES_THAT_VARY = 12


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Histogram(Record):
    """A record whose noise is multinomial, in measured units with vacuum variance 1/2.

    With `open_ends`, the first and the last bin of each axis of outcomes also hold all that fell beyond.
    """

    counts: Tensor
    efficiency: float
    # Samples left out because a quadrature's size was at or beyond `fence`.
    outliers: int = 0
    fence: float = float("inf")
    open_ends: bool = False
    # The step of a digitiser whose codes were dithered, as a quadrature.
    step: float = 0.0
    # The quadrature and the count of each pile at a digitiser's rail, for which the ends were opened.
    rails: tuple[tuple[float, float], ...] = ()
    _notes: Notes = NO_NOTES

    # The trailing axes of `counts` that list outcomes.
    _outcome_axes = 1

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    @property
    def device(self) -> torch.device:
        return self.counts.device

    @property
    def notes(self) -> Notes:
        dithered = f"The samples lie on a digitiser's steps of {self.step:.3g}, which the model includes."
        return self._notes.joined(Notes(assumptions=(dithered,))) if self.step else self._notes

    @property
    def errors(self) -> Errors:
        if (calibration := self._notes.calibration) is None:
            return Errors()
        efficiency = self.efficiency * calibration.efficiency_error
        return Errors(calibration.scale_error, efficiency, calibration.offset_error)

    @property
    def beyond(self) -> float:
        """The samples in open-ended cells."""
        inner = self.counts[1:-1, 1:-1] if self._outcome_axes == 2 else self.counts[:, 1:-1]
        return self.total - float(inner.sum()) if self.open_ends else 0.0

    @property
    def cut_off(self) -> bool:
        """Whether those are so many that leaving their values unknown moves a moment by its error."""
        return self.beyond > math.sqrt(self.total) / 3

    @property
    def clipping_error(self) -> float:
        """The error of the scale in the moments. A Gaussian loses twice the share that rails cut off."""
        return sum(count for _, count in self.rails) / max(self.total, 1)

    @property
    @abstractmethod
    def moments(self) -> Moments:
        """The moments of the state after the detector's loss."""

    @property
    def outcome_moments(self) -> Moments:
        """The moments with the detector's added noise left in."""
        return self.moments

    @abstractmethod
    def source_moments(self, offset_error: float = 0.0) -> Moments | None:
        """Return the moments of the state before the detector, if the record gives them with no fit.

        Their errors include that of an offset, where it is none of the `perturbations`.
        """

    def __len__(self) -> int:
        return round(self.total) + self.outliers

    def _with_counts(self, counts: Tensor) -> Self:
        return replace(self, counts=counts, outliers=0)

    def split(self, fraction: float, rng: torch.Generator) -> tuple[Self, Self]:
        whole = self.counts.floor()
        second = torch.binomial(whole, torch.full_like(whole, fraction), generator=rng)
        second += fraction * (self.counts - whole)
        return self._with_counts(self.counts - second), self._with_counts(second)

    def screen(self, moments: Moments | None = None) -> list[Finding]:
        """`moments` are the state's, where a method knows better than the record."""
        if self.cut_off and not self.rails:
            return found(outliers(self), _beyond_range(self))
        moments = moments or self.moments
        error = self._notes.calibration.scale_error if self._notes.calibration else 0.0
        # An error in the scale changes all variances in proportion.
        change = 2 * math.hypot(error, self.clipping_error) * self.outcome_moments.shape
        moments = moments._replace(shape_error=moments.shape_error + change[:, None] * change)
        return found(outliers(self), uncertainty(moments))


def with_rest(counts: Tensor) -> Multinomial:
    return Multinomial(torch.cat([counts.flatten(), counts.new_zeros(1)]))


def outliers(histogram: Histogram, name: str = "the data") -> Finding | None:
    if not histogram.outliers:
        return None
    return Finding(
        "outliers",
        f"{histogram.outliers} outlier(s) in {name}, with a quadrature beyond {histogram.fence:.3g}, "
        "far from all other samples, were left out.",
        "Check the record for glitches.",
        {"count": histogram.outliers, "fence": histogram.fence},
    )


def _beyond_range(histogram: Histogram) -> Finding:
    return Finding(
        "range",
        f"{histogram.beyond / histogram.total:.2%} of the samples lie in the open-ended outer cells. "
        "Likelihood fits allow for that, but the kernel estimate takes them to lie at the edge.",
        "Widen the range of the bins.",
        {"count": histogram.beyond},
    )


def require_variation(name: str, counts: Tensor) -> None:
    """Refuse a channel whose `counts[bin]` are those of a stuck or a digital line."""
    bins = counts.nonzero()[:, 0].tolist()
    if len(bins) > 2 or counts.sum() < _SAMPLES_THAT_VARY:
        return
    if bins[-1] - bins[0] > 1:
        raise InputError(
            f"The {name} does not vary, but for two values. Check that the right channel is read (--columns)."
        )
    raise InputError(
        f"The {name} does not vary on the scale of the vacuum's noise. If it is in raw volts, give a "
        "shot-noise record with --vacuum FILE, or the vacuum's variance with --vacuum-variance (vacuum= and "
        "vacuum_variance= in Python). Otherwise check that the right channel is read (--columns)."
    )


def clipping(histogram: Histogram, *marginals: tuple[Tensor, Tensor]) -> Finding | None:
    """Look for samples piled at the ends of each channel's (counts, bin centres)."""
    rails = list(histogram.rails)
    if not histogram.open_ends:
        rails = [(float(centres[at]), count) for counts, centres in marginals for at, count in piles(counts)]
    if not rails:
        return None
    clipped = sum(count for _, count in rails)
    places = " and ".join(f"{edge:.3g}" for edge, _ in rails)
    allowed = " Fits and intervals take them to lie anywhere beyond." * histogram.open_ends
    return Finding(
        "clipping",
        f"About {clipped:.0f} samples ({clipped / histogram.total:.2%}) pile up at the end of the range, "
        f"at a quadrature of {places}: the digitiser is clipping.{allowed}",
        "Widen its range or lower the gain, and measure again.",
        {"count": clipped},
    )


def require_samples(name: str, values: Tensor) -> None:
    if values.numel() == 0:
        raise InputError(f"{name} is empty. At least one sample is needed.")


def require_alike(first: Data, second: Data) -> None:
    if type(second) is not type(first) or second.efficiency != first.efficiency:
        raise InputError(
            f"Only accumulators of the same kind and efficiency merge, "
            f"but these are {first!r} and {second!r}."
        )
