"""From quadratures and phases to counts."""

import math
from collections.abc import Callable
from functools import cache

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..._core import MAX_QUADRATURE
from .._table import CHUNK, CountTable, chunks
from ._phases import PHASE_BINS
from ._rays import QUADRATURE_WIDTH
from ._record import HomodyneRecord

# Numba takes half a second to load, once, so smaller batches are left to torch.
_WORTH_COMPILING = 2**22


def _plain(values: Tensor) -> bool:
    """Whether the compiled loop can read these values where they lie."""
    return values.device.type == "cpu" and values.dtype in (torch.float32, torch.float64)


@cache
def _compiled_loop() -> Callable[..., tuple[Tensor, Tensor, Tensor]] | None:
    """Return the compiled loop, if Numba is there and works. It is optional, so torch takes over if not.

    Numba's import raises several types of error, as for a NumPy that does not suit it or a wrong setting.
    """
    try:
        from ._compiled import count_in_parallel, is_compiled

        return count_in_parallel if is_compiled() else None
    except Exception:
        return None


class QuadratureTable(CountTable):
    """Counts by (phase, x), with a row only for each phase bin that has been seen."""

    width = QUADRATURE_WIDTH
    axes = 1

    def __init__(self) -> None:
        super().__init__()
        self.rows = torch.full((PHASE_BINS,), -1)
        # Sum of the samples' distances from their phase bin's centre, in bins.
        self.drift = torch.zeros(PHASE_BINS, dtype=torch.float64)

    def _open_rows(self, bins: Tensor) -> None:
        """Give each of these phase bins a row, if it has none."""
        wanted = torch.zeros_like(self.rows, dtype=torch.bool).scatter_(0, bins, True)
        new = (wanted & (self.rows < 0)).nonzero()[:, 0]
        self.rows[new] = len(self.counts) + torch.arange(len(new), device=new.device)
        self.counts = pad(self.counts, (0, 0, 0, len(new)))

    def _move_to(self, device: torch.device) -> None:
        self.rows, self.counts, self.drift = (t.to(device) for t in (self.rows, self.counts, self.drift))

    def add(self, x: Tensor, theta: Tensor, scale: float = 1.0) -> None:
        """Count the quadratures `scale * x`, which may be a digitiser's codes."""
        digitised = len(x) > CHUNK and self.digitisers[0].watch(x, scale)
        for x_part, theta_part in chunks(x, theta) if digitised else [(x, theta)]:
            self.count(self.dithered([x_part], scale)[0], theta_part, scale)

    def count(self, x: Tensor, theta: Tensor, scale: float) -> None:
        """Count the quadratures `scale * x` as they are."""
        self._move_to(x.device)
        if len(x) >= _WORTH_COMPILING and _plain(x) and _plain(theta):
            x, theta = self._add_compiled(x.detach(), theta.detach(), scale)
        # All chunks share these buffers: getting fresh memory takes longer than the arithmetic.
        reals = self.drift.new_empty(3, min(len(x), CHUNK))
        wholes = self.rows.new_empty(2, reals.shape[1])
        for x_part, theta_part in chunks(x.detach(), theta.detach()):
            cells, turns, _ = reals[:, : len(x_part)]
            cells.copy_(x_part).mul_(scale / self.width).floor_()
            turns.copy_(theta_part).mul_(PHASE_BINS / math.tau)
            inside = self._admit(cells[None])
            if inside is not None:
                cells = cells[inside]
                turns = turns[inside]
            if len(cells):
                self._count(cells, turns, reals[2, : len(cells)], *wholes[:, : len(cells)])

    def _add_compiled(self, x: Tensor, theta: Tensor, scale: float) -> tuple[Tensor, Tensor]:
        """Count in one fused loop. Return the samples left over, which are far outside the others."""
        if (count_in_parallel := _compiled_loop()) is None:
            return x, theta
        factor = scale / self.width
        # A quarter more than the largest of a few thousand leaves over next to none.
        largest = float(x[:: len(x) // 4093 + 1].abs().max()) * factor
        half = math.ceil(min(1.25 * largest + 1, MAX_QUADRATURE / self.width))
        try:
            counts, drift, left = count_in_parallel(x, theta, factor, half)
        except Exception:
            # Each type of array is compiled, or taken from a cache that may be faulty, at its first call.
            return x, theta
        other = QuadratureTable()
        seen = counts.sum(1).nonzero()[:, 0]
        other.rows[seen] = torch.arange(len(seen))
        other.counts = counts[seen]
        other.half = half
        other.drift = drift
        other.samples = len(x) - len(left)
        self.merge(other)
        return x[left], theta[left]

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
        seen = (other.rows >= 0).nonzero()[:, 0]
        counts = self._admit_all(other)[other.rows[seen]]
        self._open_rows(seen)
        self.counts[self.rows[seen]] += counts
        self.drift += other.drift

    def record(self, efficiency: float) -> HomodyneRecord:
        marginal = self.counts.sum(0)
        kept, outliers, fence = self._kept_half(marginal[self.half :] + marginal[: self.half].flip(0))
        seen = (self.rows >= 0).nonzero()[:, 0]
        phases = (seen + self.drift[seen] / self.counts.sum(1)[self.rows[seen]]) * (math.tau / PHASE_BINS)
        counts = self.counts[self.rows[seen], self.half - kept : self.half + kept]
        if outliers:
            used = counts.sum(1) > 0
            counts = counts[used]
            phases = phases[used]
        return HomodyneRecord(
            **self._within_rails(counts),
            step=self.step,
            added=self.added / self.samples,
            phases=phases,
            width=self.width,
            efficiency=efficiency,
            outliers=outliers,
            fence=fence,
        )
