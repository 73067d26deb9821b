"""What the records of samples share: counts in cells, with the outliers left out."""

import hashlib
import math
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from .._core import InputError
from ._finding import Finding, found
from ._interface import Data, Record
from ._moments import Moments, uncertainty
from ._notes import NO_NOTES, Notes

# This many samples of any state fall in more than two bins, but for a chance under 1e-9.
_SAMPLES_THAT_VARY = 12


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Histogram(Record):
    """A record whose noise is multinomial, in measured units with vacuum variance 1/2."""

    counts: Tensor
    efficiency: float
    # Samples left out because a quadrature's size was at or beyond `fence`.
    outliers: int = 0
    fence: float = float("inf")
    _notes: Notes = NO_NOTES

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    @property
    def device(self) -> torch.device:
        return self.counts.device

    def __len__(self) -> int:
        return round(self.total) + self.outliers

    def _with_counts(self, counts: Tensor) -> Self:
        return replace(self, counts=counts, outliers=0)

    def split(self, fraction: float, rng: torch.Generator) -> tuple[Self, Self]:
        whole = self.counts.floor()
        second = torch.binomial(whole, torch.full_like(whole, fraction), generator=rng)
        second += fraction * (self.counts - whole)
        return self._with_counts(self.counts - second), self._with_counts(second)

    def mean_and_error(self, values: Tensor) -> tuple[float, float]:
        share = self.counts / self.total
        mean = (share * values).sum()
        return float(mean), math.sqrt((share * (values - mean) ** 2).sum() / self.total)

    def screen(self, moments: Moments) -> list[Finding]:
        if self.calibration is not None:
            # An error in the scale changes all variances in proportion.
            change = 2 * self.calibration.scale_error * self.outcome_moments.shape
            moments = moments._replace(shape_error=moments.shape_error + change[:, None] * change)
        return found(outliers(self), uncertainty(moments))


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


def _piled_up(counts: Tensor, centres: Tensor) -> list[tuple[float, float]]:
    """Return (position, count) for each end whose last bin stands above its neighbours, as no tail does."""
    used = counts > 0
    counts = counts[used]
    centres = centres[used]
    piles = []
    for inwards, edge in ((counts, centres[0]), (counts.flip(0), centres[-1])):
        last = float(inwards[0])
        if len(counts) > 8 and last >= 8 and last - 2 * math.sqrt(last) > 1.3 * float(inwards[1:4].mean()):
            piles.append((float(edge), last))
    return piles


def clipping(histogram: Histogram, *marginals: tuple[Tensor, Tensor]) -> Finding | None:
    """Look for samples piled at the ends of each channel's (counts, bin centres)."""
    piles = [pile for marginal in marginals for pile in _piled_up(*marginal)]
    if not piles:
        return None
    clipped = sum(count for _, count in piles)
    places = " and ".join(f"{edge:.3g}" for edge, _ in piles)
    return Finding(
        "clipping",
        f"About {clipped:.0f} samples ({clipped / histogram.total:.2%}) pile up at the end of the range, "
        f"at a quadrature of {places}: the digitiser is clipping.",
        "Widen its range or lower the gain, and measure again.",
        {"count": clipped},
    )


def digest_of(*parts: Tensor, reference: str = "") -> str:
    """Return the SHA-256 of these arrays, and then of a reference's own digest."""
    digest = hashlib.sha256()
    for part in parts:
        # Rounded, since the last digits of a mean phase depend on the order of the samples.
        digest.update((part.cpu().numpy().round(6) + 0.0).tobytes())
    digest.update(reference.encode())
    return digest.hexdigest()


def deal(count: int, fraction: float, rng: torch.Generator) -> tuple[Tensor, Tensor]:
    """Return two masks that share out `count` things at random; the second has `fraction` of them."""
    second = torch.randperm(count, generator=rng, device=rng.device) < max(1, round(fraction * count))
    return ~second, second


def require_samples(name: str, values: Tensor) -> None:
    if values.numel() == 0:
        raise InputError(f"{name} is empty. At least one sample is needed.")


def require_alike(first: Data, second: Data) -> None:
    if type(second) is not type(first) or second.efficiency != first.efficiency:
        raise InputError(
            f"Only accumulators of the same kind and efficiency merge, "
            f"but these are {first!r} and {second!r}."
        )
