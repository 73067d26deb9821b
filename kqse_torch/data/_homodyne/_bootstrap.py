"""The linear estimate from quadratures, and draws of its error."""

import torch
from torch import Tensor

from ...states import Frame
from .._linear import DRAW_BLOCK, LinearEstimate, fluctuations
from .._polar import KnownPart, Window
from ._harmonics import Design
from ._histogram import QuadratureHistogram
from ._polar import RayPolar
from ._rays import Rays


def _fit(design: Design, phi: Tensor) -> Tensor:
    return design.least_squares(design.project(phi))


def _ray_draws(rays: Rays, window: Window, draws: int, rng: torch.Generator) -> Tensor:
    """The noise's covariance is smooth, so coarser cells than the estimate's describe it."""
    pooled = rays.pooled(max(2 * window.orders, 48), max(1, int(1 / (window.radius * rays.width))))
    noise, box = (pooled.share @ part.expand(len(rays.angles)) for part in (rays.noise, rays.box))
    # A group's angles can lie a whole turn apart, so their mean is taken on the circle.
    angles = torch.atan2(pooled.share @ pooled.angles.sin(), pooled.share @ pooled.angles.cos())
    polar = RayPolar(Rays(pooled.counts, angles, pooled.width, noise, box, False), window)
    if polar.resolvable(window.orders) < window.orders:
        # Pooling has merged phases that the harmonics need, so these draws would be another estimate's.
        polar = RayPolar(rays, window)
    design = polar.design()
    block = max(1, DRAW_BLOCK // polar.counts.numel())
    sizes = [min(block, draws - start) for start in range(0, draws, block)]
    return torch.cat([_fit(design, polar.characteristic(fluctuations(polar.counts, n, rng))) for n in sizes])


def ray_estimate(
    histogram: QuadratureHistogram,
    frame: Frame,
    window: Window,
    known: KnownPart,
    draws: int,
    rng: torch.Generator,
) -> LinearEstimate:
    rays = Rays.of(histogram, frame)
    polar = RayPolar(rays, window)
    phi = polar.characteristic()
    design = polar.design()
    harmonics = _fit(design, (phi - known(polar.r, polar.angles))[None])[0]
    errors = _ray_draws(rays, window._replace(orders=polar.orders), draws, rng)
    if histogram.calibration is not None:
        offset = rays.box[:, None] * (histogram.calibration.offset_error / histogram.width)
        sizes = torch.randn(draws, 1, 1, generator=rng, dtype=torch.float64, device=phi.device)
        errors += sizes * _fit(design, (1j * polar.r * offset * phi)[None])
    return LinearEstimate(polar, harmonics / polar.coherence, errors / polar.coherence)
