"""The linear estimate of the harmonics, and draws of its noise by a multiplier bootstrap on the histogram."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._measurement import Rays
from .._numerics import cis
from ..data._histograms import Histogram, PlaneHistogram
from ..data._moments import measured_moments
from ..estimators._frames import Pilot
from ..estimators._harmonics import Design, harmonics_on_circle
from ..estimators._polar import PlanePolar, Polar, RayPolar, Window, polar_view

# Numbers in one temporary array.
_BLOCK = 2**21


class LinearEstimate(NamedTuple):
    """`harmonics[m, r]` of phi minus the pilot's, and `draws[draw, m, r]` from the law of their error."""

    polar: Polar
    harmonics: Tensor
    draws: Tensor


def _fluctuations(counts: Tensor, draws: int, rng: torch.Generator) -> Tensor:
    """Return [draw, row, cell] with the covariance of multinomial counts whose row totals are fixed."""
    # Single precision makes the random numbers several times faster, and is ample for noise.
    noise = torch.randn(draws, *counts.shape, generator=rng, device=counts.device) * counts.sqrt()
    total = counts.sum(1, True)
    centred = noise - counts / total * noise.sum(2, True)
    return torch.where(total > 2, centred * (total / (total - 1).clamp(min=1)).sqrt(), noise)


def _fit(design: Design, phi: Tensor) -> Tensor:
    return design.least_squares(design.project(phi))


def _ray_draws(rays: Rays, window: Window, draws: int, rng: torch.Generator) -> Tensor:
    """The noise's covariance is smooth, so coarser cells than the estimate's describe it."""
    pooled = rays.pooled(max(4 * window.orders, 48), max(1, int(1 / (window.radius * rays.width))))
    noise, box = (pooled.share @ part.expand(len(rays.angles)) for part in (rays.noise, rays.box))
    polar = RayPolar(
        Rays(pooled.counts, pooled.share @ pooled.angles, pooled.width, noise, box, False), window
    )
    if polar.orders < window.orders or len(polar.gaps) < min(2 * window.orders, len(rays.angles) // 2):
        # Pooling has merged phases that the harmonics need, as it can where a squeezed frame crowds them.
        polar = RayPolar(rays, window)
    design, block = Design.unweighted(polar), max(1, _BLOCK // polar.counts.numel())
    sizes = [min(block, draws - start) for start in range(0, draws, block)]
    return torch.cat([_fit(design, polar.characteristic(_fluctuations(polar.counts, n, rng))) for n in sizes])


def _plane_draws(polar: PlanePolar, draws: int, rng: torch.Generator) -> Tensor:
    plane = polar.plane
    rows, columns = plane.counts.nonzero().T
    changes = _fluctuations(plane.counts[rows, columns][None], draws, rng)[:, 0] / plane.total
    along_q = cis(plane.q[:, None, None] * polar.mu) * polar.gain
    along_p = cis(plane.p[:, None, None] * polar.nu)
    total = changes.new_zeros(draws, polar.orders * len(polar.r) * 2)
    for cells in torch.arange(len(rows), device=rows.device).split(max(1, _BLOCK // polar.mu.numel())):
        response = harmonics_on_circle(polar, along_q[columns[cells]] * along_p[rows[cells]])
        total += changes[:, cells] @ torch.view_as_real(response).flatten(1)
    return torch.view_as_complex(total.reshape(draws, polar.orders, -1, 2))


def _reference_draws(
    histogram: PlaneHistogram, polar: PlanePolar, draws: int, rng: torch.Generator
) -> Tensor:
    """The error that the reference's mean and covariance bring, to first order."""
    assert histogram.reference is not None
    moments, gain = measured_moments(histogram.reference), 1 / math.sqrt(histogram.efficiency)
    mu, nu = gain * polar.mu, gain * polar.nu
    slopes = torch.stack([-1j * mu, -1j * nu, (mu**2 + nu**2) / 2, (mu**2 - nu**2) / 2, mu * nu])
    root = torch.block_diag(
        *(torch.tensor(np.linalg.cholesky(e)) for e in (moments.mean_error, moments.shape_error))
    )
    errors = torch.randn(draws, 5, generator=rng, dtype=torch.float64, device=mu.device) @ root.T.to(mu)
    return torch.tensordot(errors.to(slopes), harmonics_on_circle(polar, slopes * polar.characteristic()), 1)


def linear_estimate(
    histogram: Histogram, pilot: Pilot, window: Window, draws: int, rng: torch.Generator
) -> LinearEstimate:
    polar = polar_view(histogram, pilot.frame, window)
    residual = polar.characteristic() - pilot.characteristic(polar.r, polar.angles)
    if isinstance(polar, RayPolar):
        harmonics = _fit(Design.unweighted(polar), residual[None])[0]
        return LinearEstimate(polar, harmonics, _ray_draws(polar.rays, window, draws, rng))
    noise = _plane_draws(polar, draws, rng)
    if isinstance(histogram, PlaneHistogram) and histogram.reference is not None:
        noise += _reference_draws(histogram, polar, draws, rng)
    return LinearEstimate(polar, harmonics_on_circle(polar, residual), noise)
