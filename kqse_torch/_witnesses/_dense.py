"""The search where the cells' operators are at hand: the ellipsoid's axes are found once."""

import torch
from torch import Tensor

from ..data import DenseCells, hermitian
from ._search import Nearest, Search, Whitener

# The trace counts as one more cell, this many times as precise as all the others together.
_TRACE_WEIGHT = 10.0
# The most combinations of cells that scores are made of; the time for more grows as their cube.
_MOST_AXES = 1400
# In `spread`, an entry of X that the data does not see is taken to vary by 1 over the root of this.
_PRIOR_PRECISION = 400.0
# Operators scaled at once, which then stay in the processor's cache.
_BATCH = 64


def _axes(design: Tensor) -> tuple[Tensor, Tensor]:
    """Return the squared singular values of `design[rows, columns]`, and its right vectors as rows."""
    if min(design.shape) > _MOST_AXES:
        # Scores from any subspace are valid, and a random sketch finds nearly the best.
        rng = torch.Generator(design.device).manual_seed(0)
        sketch = torch.randn(
            design.shape[1], _MOST_AXES, generator=rng, dtype=torch.float32, device=rng.device
        )
        single = design.float()
        design = (torch.linalg.qr(single @ sketch).Q.T @ single).double()
    wide = len(design) < design.shape[1]
    powers, vectors = torch.linalg.eigh(design @ design.T if wide else design.T @ design)
    kept = powers > 1e-13 * powers[-1]
    vectors = vectors[:, kept].T
    return powers[kept], vectors @ design / powers[kept, None].sqrt() if wide else vectors


class DenseSearch(Search):
    """`Nearest.seen` holds the change's coordinates along the axes."""

    def __init__(self, cells: DenseCells, pilot: Tensor, whitener: Whitener) -> None:
        super().__init__(cells, pilot, whitener)
        parts = [self._scaled(hermitian(part.float())) for part in cells.packed.split(_BATCH)]
        self._design = whitener(torch.cat(parts).double().T).T
        weight = _TRACE_WEIGHT * (self._design @ self._start).norm()
        powers, axes = _axes(torch.cat([self._design, weight * self._trace[None]]))
        self._powers = powers.float()
        self._axes = axes.float().contiguous()

    def spread(self, operators: Tensor) -> Tensor:
        """Return a rough standard error for each operator's mean, which costs no search."""
        targets = self._centred(operators).float()
        seen = (targets @ self._axes.T).square() @ (self._powers / (self._powers + _PRIOR_PRECISION))
        return ((targets.square().sum(1) - seen).clamp(min=0) / _PRIOR_PRECISION).sqrt().double()

    def _nearest(self, wanted: Tensor, radius: float, last: Nearest | None) -> Nearest:
        """Newton's steps on 1 over the whitened norm, which is nearly linear in the pull."""
        along = wanted @ self._axes.T
        pull = wanted.new_zeros(len(wanted), 1) if last is None else last.pull
        for _ in range(6 if last is None else 2):
            kept = 1 / (1 + pull * self._powers)
            terms = self._powers * (along * kept).square()
            size = terms.sum(1, True)
            slope = (terms * kept * self._powers).sum(1, True).clamp(min=1e-30)
            pull = (pull + size / slope * (size.sqrt() / radius - 1)).clamp(min=0)
        inside = along / (1 + pull * self._powers)
        return Nearest(wanted - (along - inside) @ self._axes, pull, inside)

    def _residuals(self, nearest: Nearest) -> Tensor:
        return nearest.seen.double() @ self._axes.double() @ self._design.T
