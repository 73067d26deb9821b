"""What any state predicts for a homodyne record: in each of its cells, and as curves to draw."""

import math

import torch
from torch import Tensor

from ..._numerics import cis
from ...states import State
from .._marginals import Marginal, marginal, shown_bins
from ._dephasing import seen_characteristic
from ._histogram import QuadratureHistogram
from ._phases import phase_gaps
from ._rays import Rays

# Samples that make a presentable histogram.
_GROUP_SAMPLES = 4000
# Samples with which a fixed phase is shown on its own.
_PHASE_SAMPLES = 1000
# Groups for each one shown: with six shown, a group is then one degree wide.
_MOST_SKIPPED = 30


def _radii(state: State, rays: Rays, width: float) -> tuple[Tensor, float]:
    centre, reach, band = (math.hypot(*pair) for pair in state._support)
    return rays.radii(band, centre + reach, width)


def cell_probabilities(state: State, rays: Rays) -> Tensor:
    """Return [row, bin]: the probability of each bin, given the row's phase."""
    r, step = _radii(state, rays, rays.width)
    # phi(-r) is the conjugate of phi(r), so half of each line is enough.
    r = r[len(r) // 2 :]
    phi = seen_characteristic(state, r, rays.angles, rays.phase_noise)
    phi = phi * rays.transfer(r) * torch.where(r == 0, 1, 2)
    return (phi @ cis(-r[:, None] * rays.x)).real * (step * rays.width / math.tau)


def ray_marginals(state: State, histogram: QuadratureHistogram, groups: int) -> list[Marginal]:
    """Return the data and the prediction for at most `groups` groups of nearby phases."""
    rays = Rays.of(histogram)
    # Narrow groups keep the fringes of one phase, so with samples to spare only every few is shown.
    rows = groups * min(max(int(histogram.total / (groups * _GROUP_SAMPLES)), 1), _MOST_SKIPPED)
    distinct = len(phase_gaps(histogram.phases))
    if histogram.total >= _PHASE_SAMPLES * distinct:
        # Pooled neighbours would show a bright state as several peaks.
        rows = groups * _MOST_SKIPPED
    each = histogram.total / min(rows, distinct)
    pooled = rays.pooled(rows, max(1, rays.counts.shape[1] // shown_bins(each)))
    count = len(pooled.counts)
    shown = (torch.arange(min(groups, count)) * count // min(groups, count)).to(rays.counts.device)
    used = pooled.share[shown].any(0)
    share = pooled.share[shown][:, used].to(torch.complex128)
    angles = pooled.angles[used]
    r, _ = _radii(state, rays, pooled.width)
    phi = share @ seen_characteristic(state, r, angles, rays.phase_noise) * rays.transfer(r)
    phases = (share @ cis(angles)).angle().tolist()
    labels = ["all" if histogram.averaged else f"{round(math.degrees(phase))}°" for phase in phases]
    return [
        marginal(label, pooled.x, counts, r, values, histogram.efficiency)
        for label, counts, values in zip(labels, pooled.counts[shown], phi, strict=True)
    ]
