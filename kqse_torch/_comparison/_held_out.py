"""Samples set aside before the fits, and their likelihood under any state."""

import copy
import math

import numpy as np
import torch
from torch import Tensor

from .._core import InputError
from .._measurement import Plane, Rays
from .._numerics import cis
from ..data import Data, HeterodyneData, HomodyneData, SymplecticData
from ..data._histograms import Histogram, PlaneHistogram, QuadratureHistogram, histogram_of
from ..states import GAUSSIAN_REACH, State, even_axis

# The customary share: the fits lose little, and the scores' errors stay small.
HELD_OUT = 0.2
# Fewer held-out samples than this cannot tell methods apart.
_FEWEST = 20
# Predicted probabilities carry rounding errors near 1e-16; this background keeps their logarithms finite.
_BACKGROUND = 1e-14


def hold_out(data: Data, rng: torch.Generator) -> tuple[Data, Histogram]:
    """Deal the samples at random into data to fit, of the kind that came, and a histogram to score."""
    if len(data) * HELD_OUT < _FEWEST:
        raise InputError(
            f"{len(data)} samples are too few to hold some out. Give at least {_FEWEST / HELD_OUT:.0f}, "
            "or a reference state (--target)."
        )
    if isinstance(data, SymplecticData) and data.x.shape[1] > 1:
        fitted, scored = (
            SymplecticData(data.x[:, part], data.mu, data.nu, data.efficiency)
            for part in _deal(data.x.shape[1], rng)
        )
        return fitted, histogram_of(scored)
    parts = copy.copy(data), copy.copy(data)
    if isinstance(data, HomodyneData):
        for part, chosen in zip(parts, _deal(len(data), rng), strict=True):
            vars(part).update(_x=data._x[chosen], _theta=data._theta[chosen])
    elif isinstance(data, HeterodyneData) and isinstance(data._source, Tensor):
        for part, chosen in zip(parts, _deal(len(data), rng), strict=True):
            vars(part).update(_source=data._source[chosen])
    else:
        return histogram_of(data).split(HELD_OUT, rng)
    return parts[0], histogram_of(parts[1])


def _deal(count: int, rng: torch.Generator) -> tuple[Tensor, Tensor]:
    """Return the masks of the samples to fit and of those to score."""
    scored = torch.randperm(count, generator=rng, device=rng.device) < max(1, round(HELD_OUT * count))
    return ~scored, scored


@torch.no_grad()
def log_densities(state: State, histogram: Histogram) -> Tensor:
    """Return the log of the density that a physical state predicts in each cell, for the measured outcomes.

    The cells are the histogram's own, and so the same for every state. The density is in x, or in (q, p).
    """
    if isinstance(histogram, PlaneHistogram):
        probabilities, size = _in_plane(state, Plane(histogram)), math.prod(histogram.widths)
    else:
        probabilities, size = _along_rays(state, histogram), histogram.width
    return ((probabilities.clamp(min=0) + _BACKGROUND) / size).log()


def _along_rays(state: State, histogram: QuadratureHistogram) -> Tensor:
    rays = Rays.of(histogram)
    centre, reach, band = (math.hypot(*pair) for pair in state._support)
    period = centre + reach + float(rays.x[-1]) + GAUSSIAN_REACH * math.sqrt(rays.noise.max()) + rays.width
    r, step = even_axis(band, period, rays.x.device)
    # phi(-r) is the conjugate of phi(r), so half of each line is enough.
    r = r[len(r) // 2 :]
    phi = state.characteristic(r * rays.angles.cos()[:, None], r * rays.angles.sin()[:, None])
    phi = phi * rays.transfer(r) * torch.where(r == 0, 1, 2)
    return (phi @ cis(-r[:, None] * rays.x)).real * (step * rays.width / math.tau)


def _in_plane(state: State, plane: Plane) -> Tensor:
    centre, reach, band = state._support
    noise, axes = plane.vacuum_covariance - np.eye(2) / 2, []
    for i, outcomes in enumerate((plane.q, plane.p)):
        farthest = float((outcomes - centre[i] - plane.vacuum_mean[i]).abs().max())
        period = farthest + reach[i] + GAUSSIAN_REACH * math.sqrt(noise[i, i]) + plane.widths[i]
        seen = min(band[i], GAUSSIAN_REACH * math.sqrt(np.linalg.inv(noise)[i, i]))
        axes.append(even_axis(seen, period, outcomes.device))
    (mu, d_mu), (nu, d_nu) = axes
    grid = torch.meshgrid(mu, nu, indexing="xy")
    phi = state.characteristic(*grid) * plane.transfer(*grid)
    density = (cis(-plane.p[:, None] * nu) @ phi @ cis(-mu[:, None] * plane.q)).real
    return density * (d_mu * d_nu * math.prod(plane.widths) / math.tau**2)


def mean_and_error(values: Tensor, histogram: Histogram) -> tuple[float, float]:
    """Return the mean over the samples of a value for each cell, and its standard error."""
    share = histogram.counts / histogram.total
    mean = (share * values).sum()
    return float(mean), math.sqrt((share * (values - mean) ** 2).sum() / histogram.total)
