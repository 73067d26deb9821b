"""The contrast and the offset that a scan itself shows.

With v = c Tr(E rho) + b, a linear fit of c rho and b gives the contrast as a trace. An offset looks like a
broad thermal state, and weight outside the window shows nowhere. So the fit has a few more levels than the
values ask for, and its errors are large wherever the window does not reach past those.
"""

import math
from itertools import islice
from typing import NamedTuple

import torch
from torch import Tensor

from ..._core import InputError
from ..._numerics import hermitian, maximise, pack
from ...measurements import Points
from ...states import FockBasis
from .._finding import SIGNIFICANT
from .._values import LEAST_DEVIATION
from ._checks import CALIBRATION
from ._regression import Regression, regression, spread_out

# Of more cells than this, an even selection is used.
_MOST_CELLS = 2**13
# Levels beyond those that the values show. They take in a tail that is too faint to show by itself.
_SPARE = 2
# With a larger relative error of the state's weight than this, neither number is fixed.
_LARGEST_ERROR = 0.15
# A further eigenvector of the positive fit must gain this much chi-squared a level. Noise gains up to 4.
_PRICE = 6.0
# Evaluations of L-BFGS at each rank.
_STEPS = 80


class Readout(NamedTuple):
    """The two numbers and their standard errors, in the units of the values."""

    contrast: float
    offset: float
    contrast_error: float
    offset_error: float


def _design(measurement: Points, values: Tensor, fit: Regression) -> tuple[Tensor, Tensor, int]:
    """Return the cells that are used, their packed operators [cell, dim^2], and dim."""
    chosen, dim = spread_out(values, _MOST_CELLS), len(fit.rho) + _SPARE
    return chosen, measurement[chosen]._packed(FockBasis.of(dim, frame=fit.frame)).flatten(1), dim


def fitted_readout(
    measurement: Points, values: Tensor, contrast: float | None, offset: float | None
) -> Readout:
    """Fit those of the two numbers that are None.

    Raises:
        InputError: If the points cannot fix them.
    """
    size = float((values - values.median()).abs().max()) or 1.0
    values = (values - (offset or 0.0)) / size
    fit = regression(measurement, values, None, floor=offset is None)
    chosen, design, dim = _design(measurement, values, fit)
    design = torch.cat([design, torch.full_like(design[:, :1], offset is None)], 1)
    # The unknowns are c rho and b. One entry can hold the whole contrast, so the prior is no narrower.
    noise = max(fit.scale, LEAST_DEVIATION**2)
    priors = torch.full_like(design[0], noise / max(fit.prior, float(fit.rho.abs().square().sum()) / dim))
    priors[-1] = 1e-9
    covariance = noise * torch.linalg.inv(design.T @ design + priors.diag())
    rows = torch.zeros_like(design[:2])
    rows[0, : -1 : dim + 1], rows[1, -1] = 1, offset is None
    (c, b) = (size * rows @ covariance @ (design.T @ values[chosen]) / noise).tolist()
    ((cc, cb), (_, bb)) = (size**2 * rows @ covariance @ rows.T).tolist()
    error = math.sqrt(cc) / max(abs(c if contrast is None else contrast), 1e-300)
    doubt = f"they leave the state's weight uncertain by {error:.0%}" * (not error <= _LARGEST_ERROR)
    if not doubt and contrast is None:
        ideal = (size * values - b) / c
        trace, _ = least_trace(measurement, ideal, torch.full_like(ideal, noise * (size / c) ** 2), fit)
        if trace - 1 > SIGNIFICANT * max(error, CALIBRATION / 2):
            doubt = f"their sum is {1 - 1 / trace:.0%} short of what a positive state needs to explain them"
    if doubt:
        asked = " and the ".join(
            name for name, each in (("contrast", contrast), ("offset", offset)) if each is None
        )
        raise InputError(
            f"These points cannot fix the {asked}: {doubt}. That takes a window with an empty rim all round "
            f"the state, and enough shots. Measure further out, or measure the {asked} on vacuum."
        )
    if contrast is not None:
        # The trace is known, which fixes the offset better.
        c, b, cc, bb = contrast, b + cb / cc * (contrast - c), 0.0, bb - cb**2 / cc
    return Readout(c, b + (offset or 0.0), math.sqrt(cc), math.sqrt(max(bb, 0.0)))


class _Step(NamedTuple):
    value: float
    gradient: Tensor
    factor: Tensor


def least_trace(
    measurement: Points, values: Tensor, variance: Tensor, fit: Regression
) -> tuple[float, float]:
    """Return the trace of the positive matrix of least rank that explains the values, and its error.

    It maximises -chi^2 / 2 - Tr(rho) / error over rho = A A^H. The last term is too weak to move what the
    points see by more than its noise, and keeps weight out of where they see nothing.
    """
    chosen, design, dim = _design(measurement, values, fit)
    # A binomial variance from each cell's own value would bias the fit.
    precision = 1 / float(variance[chosen].mean())
    gram, seen = precision * design.T @ design, precision * design.T @ values[chosen]
    sharpest = float(gram.diagonal().max())
    unit = torch.eye(dim).to(gram).flatten()

    def evaluate(factor: Tensor) -> _Step:
        packed = pack(factor @ factor.mH).flatten()
        linear = seen - unit * math.sqrt(sharpest)
        slope = linear - gram @ packed
        return _Step(float((linear + slope) @ packed) / 2, hermitian(slope.view(dim, dim)) @ factor, factor)

    best = _Step(0.0, torch.zeros(0), hermitian(0 * seen.view(dim, dim))[:, :0])
    for _ in range(dim):
        slope = seen - gram @ pack(best.factor @ best.factor.mH).flatten()
        sizes, vectors = torch.linalg.eigh(hermitian(slope.view(dim, dim)))
        start = torch.cat([best.factor, vectors[:, -1:] * (sizes[-1].clamp(min=0) / sharpest).sqrt()], 1)
        wider = next(islice(maximise(evaluate, start, 1 / (4 * sharpest)), _STEPS, None))
        if 2 * (wider.value - best.value) < _PRICE * dim:
            break
        best = wider
    return float(best.factor.norm() ** 2), math.sqrt(max(best.factor.shape[1], 1) / sharpest)
