"""One pass from samples to counts.

The bins lie on fixed lattices, so tables add exactly, whatever the batches or their order.
"""

import math
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from .._core import MAX_QUADRATURE, InputError
from ._digitiser import MODELLED, Digitiser, piles

# Samples handled at once: the temporaries then stay in the processor's cache.
CHUNK = 2**17
# An outlier lies beyond twice the size that all but this share of the samples stay under, plus a margin:
# for a Gaussian that is over 6.6 standard deviations, which 1e10 samples do not reach.
_TAIL_SHARE = 1e-3
_FENCE_MARGIN = 2.0
# Open-ended cells lie at one distance on all sides. They are used if they hold no more than this share.
_MOST_BEYOND = 0.25


def chunks(*columns: Tensor) -> Iterator[tuple[Tensor, ...]]:
    """Yield matching slices of the columns."""
    for start in range(0, len(columns[0]), CHUNK):
        yield tuple(column[start : start + CHUNK] for column in columns)


class CountTable:
    """Counts on a lattice that is symmetric about 0 and grows with the samples."""

    width: float
    # The trailing axes of `counts` that list outcomes.
    axes: int

    def __init__(self) -> None:
        self.counts = torch.zeros(0, 0, dtype=torch.float64)
        self.half = 0
        self.beyond_limit = 0
        self.samples = 0
        self.digitisers = [Digitiser() for _ in range(self.axes)]
        # The coarsest step of a digitiser, and the variance that was added to a quadrature, over all samples.
        self.step = 0.0
        self.added = 0.0

    def dithered(self, channels: list[Tensor], scale: float) -> list[Tensor]:
        """Spread each channel's values over its digitiser's steps. `scale` takes them to quadratures."""
        both = list(zip(self.digitisers, channels, strict=True))
        for digitiser, values in both:
            step = scale * digitiser.watch(values, scale)
            self.step = max(self.step, step)
            self.added += len(values) * step**2 / (4 * self.axes)
        return [digitiser.dithered(values) for digitiser, values in both]

    def _widen(self, half: int) -> None:
        if half > self.half:
            self.counts = pad(self.counts, (half - self.half,) * (2 * self.axes))
            self.half = half

    def _admit_all(self, other: "CountTable") -> Tensor:
        """Make room for another table's samples, and return its counts on this one's lattice."""
        self._widen(other.half)
        self.samples += other.samples
        self.beyond_limit += other.beyond_limit
        self.step = max(self.step, other.step)
        self.added += other.added
        return pad(other.counts, (self.half - other.half,) * (2 * self.axes))

    def _admit(self, cells: Tensor) -> Tensor | None:
        """Make room for `cells[axis, sample]`; return which samples are within the limit, if not all."""
        self.samples += cells.shape[1]
        limit = MAX_QUADRATURE / self.width
        low, high = (float(end) for end in torch.aminmax(cells))
        inside = None
        if low < -limit or high >= limit:
            inside = ((cells >= -limit) & (cells < limit)).all(0)
            self.beyond_limit += int((~inside).sum())
            low, high = (float(end) for end in torch.aminmax(torch.where(inside, cells, 0)))
        self._widen(int(max(-low, high + 1)))
        return inside

    def _kept_half(self, by_size: Tensor) -> tuple[int, int, float]:
        """From counts by distance from 0, return the bins to keep, the outliers, and the fence."""
        if self.samples == 0:
            raise InputError("There are no samples yet. Add some before fitting.")
        allowed = math.ceil(_TAIL_SHARE * self.samples) if self.samples > 2 else 0
        if self.beyond_limit > allowed:
            raise InputError(
                f"{self.beyond_limit} of {self.samples} samples are beyond the limit of "
                f"{MAX_QUADRATURE:g} (vacuum variance 1/2), so the data is probably in raw units. "
                "Give its scale with --vacuum FILE or --vacuum-variance (vacuum_variance= in Python)."
            )
        at_or_beyond = by_size.flip(0).cumsum(0).flip(0) + self.beyond_limit
        bulk = int((at_or_beyond > allowed).sum())
        fence = 2 * bulk + round(_FENCE_MARGIN / self.width)
        kept = int(by_size[:fence].nonzero().max()) + 1
        outliers = int(by_size[kept:].sum()) + self.beyond_limit
        return kept, outliers, min(fence * self.width, MAX_QUADRATURE)

    def _within_rails(self, counts: Tensor) -> dict[str, Any]:
        """Return a record's `counts`, `open_ends` and `rails`, from counts that are symmetric about 0.

        A sample at a rail may lie anywhere beyond it, so the bins from there on become one open-ended cell.
        """
        half = counts.shape[-1] // 2
        # A dither spreads a rail's code over these bins. The vacuum's variance is 1/2 for each axis.
        bins = math.ceil(2 * self.step / self.width) + 1 if self.step else 1
        window = bins * self.width / math.sqrt(self.axes / 2) if self.step else math.inf
        marginals = [counts.sum(axis) for axis in range(self.axes)]
        rails = [(place - half + 0.5, n) for each in marginals for place, n in piles(each, bins, window)]
        kept = int(min((abs(place) for place, _ in rails), default=0)) + 1
        beyond = max(1 - each[half - kept + 1 : half + kept - 1].sum() / each.sum() for each in marginals)
        if not rails or beyond > _MOST_BEYOND or not MODELLED.get():
            return {"counts": counts}
        cells = (torch.arange(2 * half, device=counts.device) - half + kept).clamp(0, 2 * kept - 1)
        for axis in range(2 - self.axes, 2):
            counts = counts.narrow(axis, 0, 2 * kept).mul(0).index_add_(axis, cells, counts)
        return {"counts": counts, "open_ends": True, "rails": tuple((x * self.width, n) for x, n in rails)}
