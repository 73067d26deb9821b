"""The correlations of the two modes' outcomes, beside those that a state predicts for the same detectors."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...states import TwoModeState
from .._interface import Panel
from ._moments import PairMoments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Phases are shown in at most this many ranges a mode.
_RANGES = 8


class _Pooled(NamedTuple):
    """For each range of the two phases and each pair of outcomes: a product's mean, and the state's."""

    angles: np.ndarray
    measured: np.ndarray
    errors: np.ndarray
    predicted: np.ndarray


def _pooled(moments: PairMoments, state: TwoModeState) -> _Pooled:
    """Return the covariances of an outcome of the first mode with one of the second."""
    centres, spread = moments.predicted(*(part.numpy(force=True) for part in state._moments()))
    shift = moments.centres - centres
    scatter = moments.scatter + shift[:, :, None] * shift[:, None]
    labels = []
    for angles in moments.angles:
        distinct, label = np.unique(angles, return_inverse=True)
        labels.append(
            label
            if len(distinct) <= _RANGES
            else (angles * (_RANGES / math.pi)).astype(int).clip(0, _RANGES - 1)
        )
    groups = np.unique(labels[0] * _RANGES + labels[1], return_inverse=True)[1]
    sizes = np.bincount(groups, moments.sizes)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(groups, moments.sizes * values) / sizes

    columns = []
    for i in range(moments.split):
        for j in range(moments.split, len(moments.noise)):
            # A heterodyne detector's second outcome is the quadrature at 90 degrees.
            angles = (
                mean(moments.angles[0]) + i * math.pi / 2,
                mean(moments.angles[1]) + (j - moments.split) * math.pi / 2,
            )
            variance = mean(spread[:, i, i] * spread[:, j, j] + spread[:, i, j] ** 2)
            columns.append(
                [*angles, mean(scatter[:, i, j]), np.sqrt(variance / sizes), mean(spread[:, i, j])]
            )
    table = np.concatenate(columns, 1)
    table = table[:, np.lexsort((table[1], (table[0] * 2 * _RANGES / math.pi).round(0)))]
    return _Pooled(np.degrees(table[:2]), *table[2:])


def draw_correlations(moments: PairMoments, state: TwoModeState, ax: "Axes") -> None:
    """Draw the covariance of the two quadratures against the second phase, a curve for each first phase."""
    from matplotlib import colormaps

    pooled = _pooled(moments, state)
    first, second = pooled.angles
    starts = [0, *np.flatnonzero(np.abs(np.diff(first)) > 90 / _RANGES) + 1, len(first)]
    for start, end in pairwise(starts):
        part = start + np.argsort(second[start:end])
        colour = colormaps["viridis"](0.85 * first[start] / 180)
        label = f"{first[part].mean():z.0f}\N{DEGREE SIGN}"
        ax.plot(
            second[part], pooled.predicted[part], "-" if len(part) > 1 else "_", color=colour, linewidth=1.2
        )
        ax.errorbar(
            second[part],
            pooled.measured[part],
            pooled.errors[part],
            fmt="o",
            color=colour,
            markersize=3,
            label=label,
        )
    ax.axhline(0, color="0.8", linewidth=0.6, zorder=0)
    low, high = ax.get_ylim()
    ax.set(
        xlabel=r"$\theta_2$, in degrees",
        ylabel="covariance of $x_1$ and $x_2$",
        ylim=(low, high + 0.35 * (high - low)),
    )
    title = r"$\theta_1$; points are data, lines the fit"
    ax.legend(
        title=title,
        ncols=4,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        loc="upper center",
        columnspacing=0.8,
        handletextpad=0.1,
    )


def correlation_panel(moments: PairMoments, state: TwoModeState) -> Panel:
    return Panel("Correlations of the quadratures", lambda ax: draw_correlations(moments, state, ax))
