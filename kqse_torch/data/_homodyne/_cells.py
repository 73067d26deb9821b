"""The cells in which a homodyne record is fitted, and those in which its witnesses are found."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...measurements import Completed, MeasurementModel, Multinomial, QuadratureCells
from ...states import LABORATORY, FockBasis
from .._counts import with_rest
from .._errors import Errors
from ._histogram import QuadratureHistogram
from ._rays import QUADRATURE_WIDTH, Rays

# A fit's bins have this width over the turning point of the last level. They then cost the finest fringe
# under a tenth of its height.
_FIT_WIDTH = 0.7
# A witness's cell is at most this wide, and at most this share of the period of the finest fringe in use.
_WIDEST, _FRINGE_SHARE = 0.2, 0.4
# Behind a lossy detector it grows by this share of the blur, which adds about 1% to the blur's variance.
_BLUR_SHARE = 0.4
# Phases are pooled in at least this many groups, which keeps the usual even settings apart.
_FEWEST_GROUPS = 24


def _rays(histogram: QuadratureHistogram, basis: FockBasis) -> tuple[Rays, FockBasis]:
    """Return the counts to pool, and the basis as they see it.

    Fine bins are moved into the frame, where a bright state stands still and so pools well. Wide or
    open-ended ones cannot be moved exactly, so they stay in the laboratory.
    """
    if histogram.width > QUADRATURE_WIDTH or histogram.open_ends:
        return Rays.of(histogram, LABORATORY), basis
    return Rays.of(histogram, basis.frame), FockBasis.of(basis.dim)


def fit_model(histogram: QuadratureHistogram, basis: FockBasis, coarseness: float) -> MeasurementModel:
    rays, seen = _rays(histogram, basis)
    factor = max(1, round(coarseness * _FIT_WIDTH / math.sqrt(2 * basis.dim + 1) / rays.width))
    groups = max(2 * basis.dim, _FEWEST_GROUPS)
    pooled = rays.pooled(groups if coarseness < 2 else groups // 2, factor)
    model = MeasurementModel(QuadratureCells(pooled.rows()), seen, Multinomial(pooled.counts))
    model.basis = basis
    return model


def witness_model(histogram: QuadratureHistogram, basis: FockBasis, used: int) -> MeasurementModel:
    rays, seen = _rays(histogram, basis)
    fine = min(_WIDEST, _FRINGE_SHARE * math.pi / math.sqrt(2 * used + 1))
    width = math.hypot(fine, _BLUR_SHARE * math.sqrt(float(rays.noise.min())))
    pooled = rays.pooled(max(used, _FEWEST_GROUPS), max(1, round(width / rays.width)))
    model = MeasurementModel(QuadratureCells(pooled.rows()), seen, Multinomial(pooled.counts))
    # The open-ended cell of all other outcomes, in which no sample fell.
    model = model.replaced(Completed(model.table, histogram.device), with_rest(pooled.counts))
    # An offset of 1 moves each row by this many cells, the other way where it was folded.
    moves = pooled.signs * rays.box / (histogram.width * pooled.rays.width)
    mean, square = ((pooled.share @ moves**power)[:, None] for power in (1, 2))

    def shifts(rho: Tensor, errors: Errors) -> list[Tensor]:
        """p(x - b) - p(x) = -b p' + b^2 p'' / 2, by central differences."""
        chances = pad(model.table.predicted(rho)[:-1].view(pooled.counts.shape), (1, 1))
        first = (chances[:, :-2] - chances[:, 2:]) * mean / 2
        second = chances.diff(n=2) * square / 2
        moved = [(b * first + b**2 * second).flatten() for b in (errors.offset, -errors.offset) if b]
        return [torch.cat([row, -row.sum()[None]]) for row in moved]

    model.basis, model.shifts = basis, shifts
    return model
