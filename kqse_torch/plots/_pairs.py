"""The plot of the two modes' correlations, data against fit."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from ..data import JointRecord
from ..states import TwoModeState
from ._correlations import clearest_correlations

# Phases are shown in at most this many ranges a mode.
_RANGES = 8


def _ranges(angles: np.ndarray) -> np.ndarray:
    distinct, labels = np.unique(angles.round(6), return_inverse=True)
    return (
        labels
        if len(distinct) <= _RANGES
        else (angles * (_RANGES / math.pi)).astype(int).clip(0, _RANGES - 1)
    )


def draw_correlations(ax: Axes, state: TwoModeState, record: JointRecord) -> None:
    """Draw the correlations against the second mode's phase, with a curve for each phase of the first."""
    found = clearest_correlations(state, record)
    rows, columns = map(_ranges, found.angles)
    for row in np.unique(rows):
        own = rows == row
        groups = np.unique(columns[own], return_inverse=True)[1]
        sizes = np.bincount(groups, found.sizes[own])
        first, second, measured, predicted, variances = (
            np.bincount(groups, (found.sizes * values)[own]) / sizes
            for values in (*np.degrees(found.angles), found.measured, found.predicted, found.variances)
        )
        colour = colormaps["viridis"](0.85 * first.mean() / 180)
        label = f"{first.mean():z.0f}\N{DEGREE SIGN}"
        ax.plot(second, predicted, "-" if len(second) > 1 else "_", color=colour, linewidth=1.2)
        errors = np.sqrt(variances.clip(0) / sizes)
        ax.errorbar(second, measured, errors, fmt="o", color=colour, markersize=3, linewidth=0.8, label=label)
    low, high = ax.get_ylim()
    power = f"^{found.power}" if found.power > 1 else ""
    ax.set_xlabel(r"$\theta_2$, in degrees")
    ax.set_ylabel(f"covariance of $x_1{power}$ and $x_2{power}$")
    ax.set_ylim(low, high + 0.35 * (high - low))
    ax.legend(
        title=r"$\theta_1$; points are data, lines the fit",
        ncols=4,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        loc="upper center",
        columnspacing=0.8,
        handletextpad=0.1,
    )
