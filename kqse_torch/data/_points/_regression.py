"""A linear fit in the Fock basis, for points that lie on no grid.

The matrix's entries get one normal prior, whose width and number of levels are those under which the values
are likeliest (the evidence). Positivity is not used, so the residuals are those of a linear smoother.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..._numerics import hermitian
from ...measurements import Points
from ...states import LABORATORY, FockBasis, Frame, MatrixState
from .._moments import Moments

# The cutoffs that are tried. The cost grows as the sixth power, and is about a second at the last.
_LEVELS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 27, 33, 40)
# The search stops once this many cutoffs in a row have lost to an earlier one.
_PATIENCE = 3
# Cutoffs up to this one cost next to nothing, so a gap in the populations below it never ends the search.
_ALWAYS = 12
# Of more cells than this, an even selection is used: it is twice the unknowns at the last cutoff.
_MOST_CELLS = 3200
# A signal centred this far out in (q, p) is fitted about its centre, where it needs fewer levels.
_BRIGHT = 3.0


class Regression(NamedTuple):
    """The fit at the likeliest cutoff.

    Attributes:
        rho: The posterior mean in the Fock basis of `frame`. It need be neither positive nor of trace 1.
        trace_error: The posterior's standard deviation of that trace.
        scale: The noise's variance over the one that was given.
        prior: The variance of each entry under the prior.
        evidence: The log-likelihood of the values, with the matrix integrated out.
    """

    rho: Tensor
    trace_error: float
    scale: float
    prior: float
    evidence: float
    frame: Frame = LABORATORY

    def levels(self) -> int:
        """Return the laboratory's levels that a positive fit may need, which sees further than this one."""
        seen = len(self.rho)
        shift = math.hypot(self.frame.q0, self.frame.p0) / math.sqrt(2)
        return round((math.sqrt(seen + max(4, seen // 2)) + shift) ** 2)

    def moments(self) -> Moments:
        """Return the moments of the positive part. They are rough, so their errors are taken as 1."""
        weights, vectors = torch.linalg.eigh(self.rho)
        weights = weights.clamp(min=1e-12)
        state = MatrixState((vectors * weights / weights.sum()) @ vectors.mH, self.frame)
        (qq, qp), (_, pp) = state.covariance().tolist()
        shape = np.array([(qq + pp) / 2, (qq - pp) / 2, qp])
        return Moments(state.mean().cpu().numpy(), np.eye(2), shape, np.eye(3))


def _at_cutoff(design: Tensor, values: Tensor, dim: int, known: bool) -> Regression:
    """Fit whitened `values[cell]` with `design[cell, dim^2]`, and the noise's scale unless `known`."""
    count = len(values)
    if count < dim**2:
        gains, left = torch.linalg.eigh(design @ design.T)
        gains = gains.clamp(min=1e-13 * float(gains[-1]) + 1e-300)
        right = design.T @ left / gains.sqrt()
    else:
        gains, right = torch.linalg.eigh(design.T @ design)
        gains = gains.clamp(min=1e-13 * float(gains[-1]) + 1e-300)
    along = right.T @ (design.T @ values) / gains.sqrt()
    rest = (values @ values - along @ along).clamp(min=0)
    if known:
        # The purity, which is dim^2 times the prior's variance, lies between that of a broad state and 1.
        priors = torch.logspace(-2, 0, 9).to(values) / dim**2
    else:
        priors = torch.logspace(-2, 10, 49).to(values) / float(gains.mean())
    spread = 1 + priors[:, None] * gains
    misfit = (rest + (along**2 / spread).sum(1)).clamp(min=1e-300)
    evidence = -(spread.log().sum(1) + (misfit if known else count * misfit.log())) / 2
    best = int(evidence.argmax())
    prior = priors[best]
    scale = 1.0 if known else float(misfit[best]) / count
    packed = right @ (prior * gains.sqrt() * along / spread[best])
    traces = right[:: dim + 1].sum(0)
    trace_variance = scale * prior * (dim - (traces**2 * (1 - 1 / spread[best])).sum()).clamp(min=0)
    rho = hermitian(packed.reshape(dim, dim))
    return Regression(rho, math.sqrt(trace_variance), scale, scale * float(prior), float(evidence[best]))


def spread_out(values: Tensor, most: int) -> Tensor:
    """Return the indices of at most `most` of these values."""
    chosen = torch.arange(len(values), device=values.device)
    # Steps of the golden ratio fall evenly on the cells, and keep in step with no row of a grid.
    return chosen if len(values) <= most else (chosen.double() * (math.sqrt(5) - 1) / 2 % 1).argsort()[:most]


def regression(
    measurement: Points, values: Tensor, variance: Tensor | None, floor: bool = False
) -> Regression:
    """Fit the values; with no `variance[cell]`, one for all is fitted as well, and returned as `scale`.

    With `floor`, they may have any offset, and no `variance`.
    """
    chosen = spread_out(values, _MOST_CELLS)
    if floor:
        values = values - values.median()
    weights = torch.ones_like(values[chosen]) if variance is None else variance[chosen].rsqrt()
    power = values.square() + 1e-300
    centre = complex((measurement.places * power).sum() / power.sum())
    frame = Frame(centre.real, centre.imag) if abs(centre) > _BRIGHT else LABORATORY
    selected = measurement[chosen]
    fits: list[Regression] = []
    for dim in _LEVELS:
        design = selected._packed(FockBasis.of(dim, frame=frame)).flatten(1) * weights[:, None]
        seen = values[chosen] * weights
        if floor:
            design, seen = design - design.mean(0), seen - seen.mean()
        fits.append(_at_cutoff(design, seen, dim, variance is not None))
        best = max(fits, key=lambda fit: fit.evidence)
        # Levels below a bright state explain nothing, so the search goes on until the state is found.
        found = abs(best.rho.trace().real) > 0.5 or dim**2 > 4 * len(values)
        if found and dim >= _ALWAYS and len(fits) - 1 - _LEVELS.index(len(best.rho)) >= _PATIENCE:
            break
    return best._replace(frame=frame)
