"""One pass from samples to counts.

The bins lie on fixed lattices, so tables add exactly, whatever the batches or their order.
"""

import math
from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import pad

from .._core import MAX_QUADRATURE, InputError
from ._histograms import PlaneHistogram, QuadratureHistogram

# Samples handled at once: the temporaries then stay in the processor's cache.
CHUNK = 2**17
# Quarter-degree phase bins. Each keeps its samples' mean phase, so fixed phases stay exact.
PHASE_BINS = 1440
# Under half the standard deviation of a state squeezed by 20 dB.
QUADRATURE_WIDTH = 1 / 32
# Heterodyne outcomes have no feature narrower than a standard deviation of 1/sqrt(2).
PLANE_WIDTH = 1 / 8
# An outlier lies beyond twice the size that all but this share of the samples stay under, plus a margin:
# for a Gaussian that is over 6.6 standard deviations, which 1e10 samples do not reach.
_TAIL_SHARE = 1e-3
_FENCE_MARGIN = 2.0


def chunks(*columns: Tensor) -> Iterator[tuple[Tensor, ...]]:
    """Yield matching slices of the columns."""
    for start in range(0, len(columns[0]), CHUNK):
        yield tuple(column[start : start + CHUNK] for column in columns)


class _Table:
    """Counts on a lattice that is symmetric about 0 and grows with the samples."""

    width: float

    def __init__(self) -> None:
        self.counts = torch.zeros(0, 0, dtype=torch.float64)
        self.half = 0
        self.beyond_limit = 0
        self.samples = 0

    def _widen(self, half: int) -> None:
        raise NotImplementedError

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


class QuadratureTable(_Table):
    """Counts by (phase, x), with a row only for each phase bin that has been seen."""

    width = QUADRATURE_WIDTH

    def __init__(self) -> None:
        super().__init__()
        self.rows = torch.full((PHASE_BINS,), -1)
        # Sum of the samples' distances from their phase bin's centre, in bins.
        self.drift = torch.zeros(PHASE_BINS, dtype=torch.float64)

    def _widen(self, half: int) -> None:
        if half > self.half:
            self.counts = pad(self.counts, (half - self.half,) * 2)
            self.half = half

    def _open_rows(self, bins: Tensor) -> None:
        """Give each of these phase bins a row, if it has none."""
        wanted = torch.zeros_like(self.rows, dtype=torch.bool).scatter_(0, bins, True)
        new = (wanted & (self.rows < 0)).nonzero()[:, 0]
        self.rows[new] = len(self.counts) + torch.arange(len(new), device=new.device)
        self.counts = pad(self.counts, (0, 0, 0, len(new)))

    def _move_to(self, device: torch.device) -> None:
        self.rows, self.counts, self.drift = (t.to(device) for t in (self.rows, self.counts, self.drift))

    def add(self, x: Tensor, theta: Tensor, scale: float = 1.0) -> None:
        """Count the quadratures `scale * x`."""
        self._move_to(x.device)
        # All chunks share these buffers: getting fresh memory takes longer than the arithmetic.
        reals = self.drift.new_empty(3, min(len(x), CHUNK))
        wholes = self.rows.new_empty(2, reals.shape[1])
        for x_part, theta_part in chunks(x.detach(), theta.detach()):
            cells, turns, _ = reals[:, : len(x_part)]
            cells.copy_(x_part).mul_(scale / self.width).floor_()
            turns.copy_(theta_part).mul_(PHASE_BINS / math.tau)
            inside = self._admit(cells[None])
            if inside is not None:
                cells, turns = cells[inside], turns[inside]
            if len(cells):
                self._count(cells, turns, reals[2, : len(cells)], *wholes[:, : len(cells)])

    def _count(self, cells: Tensor, turns: Tensor, nearest: Tensor, bins: Tensor, index: Tensor) -> None:
        """Count samples given in units of bins. All five arrays are overwritten."""
        turns -= torch.round(turns, out=nearest)
        low, high = torch.aminmax(nearest)
        if low < 0 or high >= PHASE_BINS:
            nearest.sub_((nearest / PHASE_BINS).floor_(), alpha=PHASE_BINS).clamp_(0, PHASE_BINS - 1)
        self.drift.scatter_add_(0, bins.copy_(nearest), turns)
        if torch.index_select(self.rows, 0, bins, out=index).min() < 0:
            self._open_rows(bins)
            torch.index_select(self.rows, 0, bins, out=index)
        torch.add(bins.copy_(cells.add_(self.half)), index, alpha=2 * self.half, out=index)
        self.counts.view(-1).scatter_add_(0, index, cells.new_ones(1).expand(len(index)))

    def merge(self, other: "QuadratureTable") -> None:
        self._move_to(other.counts.device)
        self._widen(other.half)
        seen = (other.rows >= 0).nonzero()[:, 0]
        counts = pad(other.counts[other.rows[seen]], (self.half - other.half,) * 2)
        self._open_rows(seen)
        self.counts[self.rows[seen]] += counts
        self.drift += other.drift
        self.samples += other.samples
        self.beyond_limit += other.beyond_limit

    def histogram(self, efficiency: float) -> QuadratureHistogram:
        marginal = self.counts.sum(0)
        kept, outliers, fence = self._kept_half(marginal[self.half :] + marginal[: self.half].flip(0))
        seen = (self.rows >= 0).nonzero()[:, 0]
        phases = (seen + self.drift[seen] / self.counts.sum(1)[self.rows[seen]]) * (math.tau / PHASE_BINS)
        counts = self.counts[self.rows[seen], self.half - kept : self.half + kept]
        if outliers:
            used = counts.sum(1) > 0
            counts, phases = counts[used], phases[used]
        return QuadratureHistogram(
            counts=counts,
            phases=phases,
            width=self.width,
            efficiency=efficiency,
            outliers=outliers,
            fence=fence,
        )


class PlaneTable(_Table):
    """Counts by (p, q)."""

    width = PLANE_WIDTH

    def _widen(self, half: int) -> None:
        if half > self.half:
            self.counts = pad(self.counts, (half - self.half,) * 4)
            self.half = half

    def add(self, alpha: Tensor) -> None:
        """Count the outcomes."""
        self.counts = self.counts.to(alpha.device)
        for (part,) in chunks(alpha.detach()):
            cells = torch.stack([part.real, part.imag]).double()
            cells.mul_(math.sqrt(2) / self.width).floor_()
            inside = self._admit(cells)
            q, p = (cells if inside is None else cells[:, inside]).long() + self.half
            self.counts.view(-1).scatter_add_(0, p * (2 * self.half) + q, cells.new_ones(1).expand(len(q)))

    def merge(self, other: "PlaneTable") -> None:
        self._widen(other.half)
        self.counts = self.counts.to(other.counts) + pad(other.counts, (self.half - other.half,) * 4)
        self.samples += other.samples
        self.beyond_limit += other.beyond_limit

    def histogram(self, efficiency: float, reference: PlaneHistogram | None) -> PlaneHistogram:
        centres = torch.arange(-self.half, self.half).to(self.counts) + 0.5
        size = centres.abs().long()
        by_size = torch.maximum(size, size[:, None]).reshape(-1).bincount(self.counts.reshape(-1))
        kept, outliers, fence = self._kept_half(by_size)
        keep = slice(self.half - kept, self.half + kept)
        axis = centres[keep] * self.width
        return PlaneHistogram(
            counts=self.counts[keep, keep].clone(),
            q=axis,
            p=axis,
            reference=reference,
            efficiency=efficiency,
            outliers=outliers,
            fence=fence,
        )
