"""The linear estimate of the harmonics, whose error is drawn by a multiplier bootstrap on the record."""

import numpy as np
import torch
from torch import Tensor

from .._core import NoIntervalError
from .._numerics import cis
from ..data import HeterodyneRecord, HomodyneRecord, Plane, Rays, Record
from ..estimators import (
    OPAQUE,
    Design,
    KnownPart,
    PlanePolar,
    Polar,
    RayPolar,
    Window,
    harmonics_on_circle,
)
from ..measurements import quadrature_blur
from ..states import Frame

# Numbers in one temporary array.
DRAW_BLOCK = 2**21


def fluctuations(counts: Tensor, draws: int, rng: torch.Generator) -> Tensor:
    """Return [draw, row, cell] with the covariance of multinomial counts whose row totals are fixed."""
    # Single precision makes the random numbers several times faster, and is ample for noise.
    noise = torch.randn(draws, *counts.shape, generator=rng, dtype=torch.float32, device=counts.device)
    noise = noise * counts.sqrt()
    total = counts.sum(1, True)
    centred = noise - counts / total * noise.sum(2, True)
    return torch.where(total > 2, centred * (total / (total - 1).clamp(min=1)).sqrt(), noise)


def _fit(design: Design, phi: Tensor) -> Tensor:
    return design.least_squares(design.project(phi))


def _ray_draws(rays: Rays, window: Window, draws: int, rng: torch.Generator) -> Tensor:
    """The noise's covariance is smooth, so coarser cells than the estimate's describe it."""
    pooled = rays.pooled(max(2 * window.orders, 48), max(1, int(1 / (window.radius * rays.width))))
    noise, box = (pooled.share @ part.expand(len(rays.angles)) for part in (rays.noise, rays.box))
    # A group's angles can lie a whole turn apart, so their mean is taken on the circle.
    angles = (pooled.share.to(torch.complex128) @ cis(pooled.rays.angles)).angle()
    # The wider bins only stand in for the estimate's, so their blur is not undone.
    polar = RayPolar(
        Rays(pooled.counts, angles, pooled.rays.width, noise, box[:, None], shift=pooled.rays.shift), window
    )
    polar.transfer = quadrature_blur(noise, box[:, None], polar.r).clamp(min=OPAQUE)
    if polar.resolvable(window.orders) < window.orders:
        # Pooling has merged phases that the harmonics need, so these draws would be another estimate's.
        polar = RayPolar(rays, window)
    design = polar.design()
    block = max(1, DRAW_BLOCK // polar.counts.numel())
    sizes = [min(block, draws - start) for start in range(0, draws, block)]
    return torch.cat([_fit(design, polar.characteristic(fluctuations(polar.counts, n, rng))) for n in sizes])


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


def require_known_error(record: Record) -> HomodyneRecord | HeterodyneRecord:
    """Return the record, if its linear estimate has an error that can be drawn, with a finite variance."""
    if not isinstance(record, HomodyneRecord | HeterodyneRecord):
        raise NoIntervalError(f"No linear estimate with a known error exists for {record!r}.")
    if record.cut_off:
        raise NoIntervalError(
            "Too many samples fell in the open-ended cells, where their values are unknown."
        )
    efficiency = record.efficiency
    if isinstance(record, HeterodyneRecord):
        if not (plane := Plane(record)).gaussian_noise:
            raise NoIntervalError("The reference's noise is not Gaussian, so its tails are unknown.")
        efficiency = 1 / float(np.linalg.eigvalsh(plane.vacuum_covariance)[1])
    if efficiency <= 0.5:
        raise NoIntervalError(
            f"At efficiency {efficiency:.3g}, at or below 1/2, undoing the loss has no finite variance."
        )
    return record


def linear_estimate(
    record: HomodyneRecord | HeterodyneRecord,
    frame: Frame,
    window: Window,
    known: KnownPart,
    offset_error: float,
    draws: int,
    rng: torch.Generator,
) -> tuple[Polar, Tensor, Tensor]:
    """Return the grid, the harmonics [m, r] of phi minus `known`, and draws [draw, m, r] of their error."""
    if isinstance(record, HeterodyneRecord):
        plane = PlanePolar(record, frame, window)
        residual = plane.characteristic() - known(plane.r, plane.angles)
        return plane, harmonics_on_circle(plane, residual), _plane_draws(plane, draws, rng)
    rays = Rays.of(record, frame)
    polar = RayPolar(rays, window, record.beyond)
    phi = polar.characteristic()
    design = polar.design()
    harmonics = _fit(design, (phi - known(polar.r, polar.angles))[None])[0]
    errors = _ray_draws(rays, window._replace(orders=polar.orders), draws, rng)
    if offset_error:
        offset = rays.box[:, None] * (offset_error / record.width)
        sizes = torch.randn(draws, 1, 1, generator=rng, dtype=torch.float64, device=phi.device)
        errors += sizes * _fit(design, (1j * polar.r * offset * phi)[None])
    return polar, harmonics / polar.coherence, errors / polar.coherence
