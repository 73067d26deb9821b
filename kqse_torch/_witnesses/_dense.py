"""The search where the cells' operators are at hand: the ellipsoid's axes are found once."""

import torch
from torch import Tensor

from .._numerics import hermitian
from ..measurements import MeasurementModel
from ._search import Nearest, Search, Whitener, eigh

# Single precision resolves all axes that matter while the longest has under this many squared errors.
_SINGLE = 1e6
# The most combinations of cells that scores are made of; the time for more grows as their cube.
_MOST_AXES = 1400
# In `spread`, an entry of X that the data does not see is taken to vary by 1 over the root of this.
_PRIOR_PRECISION = 400.0
# On many levels the steps are cut to this number over the levels, or to the fewest, which costs 3% in width.
_WORK, _FEWEST_STEPS = 540, 18
# Operators scaled at once, which then stay in the processor's cache.
_BATCH = 64


def _axes(design: Tensor) -> tuple[Tensor, Tensor]:
    """Return the squared singular values of `design[rows, columns]`, and its right vectors as rows."""
    if min(design.shape) > _MOST_AXES:
        # Scores from any subspace are valid, and a random sketch finds nearly the best.
        rng = torch.Generator(design.device).manual_seed(0)
        sketch = torch.randn(
            design.shape[1], _MOST_AXES, generator=rng, dtype=design.dtype, device=rng.device
        )
        design = torch.linalg.qr(design @ sketch).Q.T @ design
    wide = len(design) < design.shape[1]
    gram = design @ design.T if wide else design.T @ design
    if gram.norm() > _SINGLE:
        design = design.double()
        gram = design @ design.T if wide else design.T @ design
    powers, vectors = eigh(gram)
    kept = powers > 10 * torch.finfo(design.dtype).eps * powers[-1]
    vectors = vectors[:, kept].T
    return powers[kept], vectors @ design / powers[kept, None].sqrt() if wide else vectors


class DenseSearch(Search):
    """`Nearest.seen` holds the change's coordinates along the axes."""

    def __init__(self, cells: MeasurementModel, pilot: Tensor, whitener: Whitener) -> None:
        super().__init__(cells, pilot, whitener)
        self._steps = min(self._steps, max(_FEWEST_STEPS, _WORK // cells.dim))
        parts = [
            self._scaled(hermitian(part.float().contiguous())) for part in cells.table.packed().split(_BATCH)
        ]
        self._design = self._traceless(whitener(torch.cat(parts).T).T)
        powers, axes = _axes(self._design)
        self._powers = powers.float()
        self._axes = axes.float().contiguous()

    def spread(self, operators: Tensor) -> Tensor:
        """Return a rough standard error for each operator's mean, which costs no search."""
        targets = self._traceless(self._centred(operators.to(torch.complex64)))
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
        return nearest.seen.double() @ self._axes.double() @ self._design.double().T
