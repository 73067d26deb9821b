"""The linear estimate from heterodyne outcomes, and draws of its error."""

import math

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


def _reference_draws(
    histogram: PlaneHistogram, polar: PlanePolar, draws: int, rng: torch.Generator
) -> Tensor:
    """The error that the reference's mean and covariance bring, to first order."""
    assert histogram.reference is not None
    moments = histogram.reference.outcome_moments
    gain = 1 / math.sqrt(histogram.efficiency)
    mu, nu = gain * polar.mu, gain * polar.nu
    slopes = torch.stack([-1j * mu, -1j * nu, (mu**2 + nu**2) / 2, (mu**2 - nu**2) / 2, mu * nu])
    root = torch.block_diag(
        *(torch.tensor(np.linalg.cholesky(e)) for e in (moments.mean_error, moments.shape_error))
    )
    errors = torch.randn(draws, 5, generator=rng, dtype=torch.float64, device=mu.device) @ root.T.to(mu)
    return torch.tensordot(errors.to(slopes), harmonics_on_circle(polar, slopes * polar.characteristic()), 1)


def plane_estimate(
    histogram: PlaneHistogram, polar: PlanePolar, known: KnownPart, draws: int, rng: torch.Generator
) -> LinearEstimate:
    residual = polar.characteristic() - known(polar.r, polar.angles)
    noise = _plane_draws(polar, draws, rng)
    if histogram.reference is not None:
        noise += _reference_draws(histogram, polar, draws, rng)
    return LinearEstimate(polar, harmonics_on_circle(polar, residual), noise)


def require_known_tails(histogram: PlaneHistogram) -> None:
    """Refuse a detector whose noise cannot be undone with a finite variance."""
    plane = Plane(histogram)
    if not plane.gaussian_noise:
        raise NoIntervalError(
            "No honest interval exists: the reference's noise is not Gaussian, so its tails are unknown. "
            "Leave the reference out for intervals on the state with that noise."
        )
    if histogram.reference is None:
        require_efficient(histogram.efficiency, "Give efficiency 1 for intervals on the state as detected.")
    else:
        require_efficient(
            1 / float(np.linalg.eigvalsh(plane.vacuum_covariance)[1]),
            "Leave out the reference and the efficiency for intervals on the state as detected.",
        )
