"""Measured quadrature densities beside those that a state predicts for the same detector."""

import math
from typing import NamedTuple

import numpy as np
import torch

from ._measurement import Plane, Rays
from ._measurement._plane import pool_plane
from ._numerics import cis
from .data._histograms import Data, PlaneHistogram, QuadratureHistogram, histogram_of, phase_gaps
from .states import GAUSSIAN_REACH, State, even_axis

# Points on a predicted curve.
_POINTS = 300
# Samples that make a presentable histogram.
_GROUP_SAMPLES = 4000
# Samples with which a fixed phase is shown on its own.
_PHASE_SAMPLES = 1000
# Groups for each one shown: with six shown, a group is then one degree wide.
_MOST_SKIPPED = 30


class Marginal(NamedTuple):
    """Densities of the measured quadrature: in bins between `edges`, and predicted at `x`."""

    label: str
    edges: np.ndarray
    measured: np.ndarray
    x: np.ndarray
    predicted: np.ndarray


def _bins(samples: float) -> int:
    """Enough bins to show fringes, and few enough that each is not mostly noise."""
    return min(max(round(4 * samples ** (1 / 3)), 16), 160)


def _marginal(
    label: str, centres: torch.Tensor, counts: torch.Tensor, r: torch.Tensor, phi: torch.Tensor, eta: float
) -> Marginal:
    """Build one from bins and from the outcomes' characteristic function, both in units before the loss."""
    width, gain = float(centres[1] - centres[0]), math.sqrt(eta)
    edges = torch.cat([centres - width / 2, centres[-1:] + width / 2])
    x = torch.linspace(float(edges[0]), float(edges[-1]), _POINTS).to(centres)
    predicted = (cis(-x[:, None] * r) @ phi).real * float(r[1] - r[0]) / math.tau
    parts = (edges * gain, counts / (counts.sum() * width * gain), x * gain, predicted / gain)
    return Marginal(label, *(part.cpu().numpy() for part in parts))


def _radii(state: State, farthest: float, noise: float) -> torch.Tensor:
    centre, reach, band = (math.hypot(*pair) for pair in state._support)
    return even_axis(band, centre + reach + farthest + GAUSSIAN_REACH * math.sqrt(noise), state._device)[0]


def _homodyne(state: State, histogram: QuadratureHistogram, groups: int) -> list[Marginal]:
    rays = Rays.of(histogram)
    # Narrow groups keep the fringes of one phase, so with samples to spare only every few is shown.
    rows = groups * min(max(int(histogram.total / (groups * _GROUP_SAMPLES)), 1), _MOST_SKIPPED)
    distinct = len(phase_gaps(histogram.phases))
    if histogram.total >= _PHASE_SAMPLES * distinct:
        # Pooled neighbours would show a bright state as several peaks.
        rows = groups * _MOST_SKIPPED
    each = histogram.total / min(rows, distinct)
    pooled = rays.pooled(rows, max(1, rays.counts.shape[1] // _bins(each)))
    count = len(pooled.counts)
    shown = (torch.arange(min(groups, count)) * count // min(groups, count)).to(rays.counts.device)
    used = pooled.share[shown].any(0)
    share, angles = pooled.share[shown][:, used].to(torch.complex128), pooled.angles[used, None]
    r = _radii(state, float(pooled.x[-1]), float(rays.noise.max()))
    phi = share @ state.characteristic(r * angles.cos(), r * angles.sin()) * rays.transfer(r)
    phases = (share @ cis(angles[:, 0])).angle().tolist()
    return [
        _marginal(f"{round(math.degrees(phase))}°", pooled.x, counts, r, values, histogram.efficiency)
        for phase, counts, values in zip(phases, pooled.counts[shown], phi, strict=True)
    ]


def _heterodyne(state: State, histogram: PlaneHistogram) -> list[Marginal]:
    plane = Plane(histogram)
    coarse = Plane(pool_plane(histogram, float(histogram.q[-1] - histogram.q[0]) / _bins(histogram.total)))
    farthest = float(torch.cat([plane.q, plane.p]).abs().max() + np.abs(plane.vacuum_mean).max())
    r = _radii(state, farthest, float(plane.vacuum_covariance.max()))
    curves = []
    for axis, (centres, points) in enumerate(((coarse.q, (r, 0 * r)), (coarse.p, (0 * r, r)))):
        phi = state.characteristic(*points) * plane.transfer(*points)
        curves.append(
            _marginal(("$q$", "$p$")[axis], centres, coarse.counts.sum(axis), r, phi, histogram.efficiency)
        )
    return curves


@torch.no_grad()
def marginal_curves(state: State, data: Data, groups: int) -> list[Marginal]:
    histogram = histogram_of(data)
    if isinstance(histogram, PlaneHistogram):
        return _heterodyne(state, histogram)
    return _homodyne(state, histogram, groups)
