"""The linear estimate from heterodyne outcomes, and draws of its error."""

import numpy as np
import torch
from torch import Tensor

from ..._numerics import cis
from .._linear import DRAW_BLOCK, LinearEstimate, NoIntervalError, fluctuations, require_efficient
from .._polar import KnownPart, harmonics_on_circle
from ._histogram import PlaneHistogram
from ._plane import Plane
from ._polar import PlanePolar


def _plane_draws(polar: PlanePolar, draws: int, rng: torch.Generator) -> Tensor:
    plane = polar.plane
    rows, columns = plane.counts.nonzero().T
    changes = fluctuations(plane.counts[rows, columns][None], draws, rng)[:, 0] / plane.total
    along_q = cis(plane.q[:, None, None] * polar.mu) * polar.gain
    along_p = cis(plane.p[:, None, None] * polar.nu)
    total = changes.new_zeros(draws, polar.orders * len(polar.r) * 2)
    for cells in torch.arange(len(rows), device=rows.device).split(max(1, DRAW_BLOCK // polar.mu.numel())):
        response = harmonics_on_circle(polar, along_q[columns[cells]] * along_p[rows[cells]])
        total += changes[:, cells] @ torch.view_as_real(response).flatten(1)
    return torch.view_as_complex(total.reshape(draws, polar.orders, -1, 2))


def plane_estimate(polar: PlanePolar, known: KnownPart, draws: int, rng: torch.Generator) -> LinearEstimate:
    residual = polar.characteristic() - known(polar.r, polar.angles)
    return LinearEstimate(polar, harmonics_on_circle(polar, residual), _plane_draws(polar, draws, rng))


def require_known_tails(histogram: PlaneHistogram) -> None:
    """Refuse a detector whose noise cannot be undone with a finite variance."""
    plane = Plane(histogram)
    if not plane.gaussian_noise:
        raise NoIntervalError("The reference's noise is not Gaussian, so its tails are unknown.")
    if histogram.reference is None:
        require_efficient(histogram.efficiency)
    else:
        require_efficient(1 / float(np.linalg.eigvalsh(plane.vacuum_covariance)[1]))
