"""Measured quadrature densities beside those that a state predicts for the same detector."""

import math
from typing import NamedTuple

import numpy as np
import torch
from matplotlib import colormaps
from matplotlib.axes import Axes

from .._numerics import cis
from ..data import HeterodyneRecord, HomodyneRecord, Plane, Rays, phase_gaps, pool_plane
from ..measurements import QuadratureCells
from ..states import AnyState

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


def _shown_bins(samples: float) -> int:
    """Enough bins to show fringes, and few enough that each is not mostly noise."""
    return min(max(round(4 * samples ** (1 / 3)), 16), 160)


def _fine_edges(centres: torch.Tensor) -> torch.Tensor:
    """Return narrow bins over the same range, whose probabilities trace the predicted curve."""
    half = float(centres[1] - centres[0]) / 2
    return torch.linspace(float(centres[0]) - half, float(centres[-1]) + half, _POINTS + 1).to(centres)


def _marginal(
    label: str, centres: torch.Tensor, counts: torch.Tensor, chances: torch.Tensor, eta: float
) -> Marginal:
    """Build one from bins in the units before the loss, and the probabilities of their `_fine_edges`."""
    fine = _fine_edges(centres) * math.sqrt(eta)
    edges = torch.linspace(float(fine[0]), float(fine[-1]), len(centres) + 1).to(fine)
    parts = edges, counts / (counts.sum() * edges.diff()), (fine[1:] + fine[:-1]) / 2, chances / fine.diff()
    return Marginal(label, *(part.cpu().numpy() for part in parts))


def ray_marginals(state: AnyState, histogram: HomodyneRecord, groups: int) -> list[Marginal]:
    """Return the data and the prediction for at most `groups` groups of nearby phases."""
    rays = Rays.of(histogram)
    # Narrow groups keep the fringes of one phase, so with samples to spare only every few is shown.
    rows = groups * min(max(int(histogram.total / (groups * _GROUP_SAMPLES)), 1), _MOST_SKIPPED)
    distinct = len(phase_gaps(histogram.phases))
    if histogram.total >= _PHASE_SAMPLES * distinct:
        # Pooled neighbours would show a bright state as several peaks.
        rows = groups * _MOST_SKIPPED
    each = histogram.total / min(rows, distinct)
    pooled = rays.pooled(rows, max(1, rays.counts.shape[1] // _shown_bins(each)))
    count = len(pooled.counts)
    shown = (torch.arange(min(groups, count)) * count // min(groups, count)).to(rays.counts.device)
    used = pooled.share[shown].any(0)
    share, angles, centres = pooled.share[shown][:, used], pooled.rays.angles[used], pooled.rays.x
    detector = rays.rows(share, _fine_edges(centres))._replace(angles=angles, open_ends=False)
    phases = (share.to(torch.complex128) @ cis(angles)).angle().tolist()
    labels = ["all" if histogram.averaged else f"{round(math.degrees(phase))}°" for phase in phases]
    return [
        _marginal(label, centres, counts, chances, histogram.efficiency)
        for label, counts, chances in zip(
            labels, pooled.counts[shown], QuadratureCells(detector)(state), strict=True
        )
    ]


def plane_marginals(state: AnyState, histogram: HeterodyneRecord) -> list[Marginal]:
    """Return the data and the prediction along q and along p."""
    plane = Plane(
        pool_plane(histogram, float(histogram.q[-1] - histogram.q[0]) / _shown_bins(histogram.total))
    )
    whole = plane.q.new_tensor([-math.inf, math.inf])
    along_q = plane.measurement((_fine_edges(plane.q), whole))(state)[0]
    along_p = plane.measurement((whole, _fine_edges(plane.p)))(state)[:, 0]
    return [
        _marginal("$q$", plane.q, plane.counts.sum(0), along_q, histogram.efficiency),
        _marginal("$p$", plane.p, plane.counts.sum(1), along_p, histogram.efficiency),
    ]


def draw_marginals(ax: Axes, curves: list[Marginal]) -> None:
    """Stack the curves upwards: the data shaded, and the prediction as a line."""
    spacing = 0.9 * max(max(curve.measured.max(), curve.predicted.max()) for curve in curves)
    for k, curve in enumerate(curves):
        colour = colormaps["viridis"](0.8 * k / len(curves))
        base = k * spacing
        labels = ("data", "fit") if k == 0 else (None, None)
        ax.stairs(
            base + curve.measured,
            curve.edges,
            baseline=base,
            fill=True,
            color=colour,
            alpha=0.35,
            label=labels[0],
        )
        ax.plot(curve.x, base + curve.predicted, color=colour, linewidth=1.4, label=labels[1])
    ax.set_yticks(spacing * np.arange(len(curves)), [curve.label for curve in curves])
    extent = min(curve.edges[0] for curve in curves), max(curve.edges[-1] for curve in curves)
    ax.set(xlabel="quadrature $x$", ylabel="density, stacked by phase", xlim=extent)
    ax.set_ylim(-0.05 * spacing, (1.08 * len(curves) + 0.15) * spacing)
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="upper right")
