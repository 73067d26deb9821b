"""Plots of a state."""

import math
from typing import TYPE_CHECKING

import numpy as np
import torch
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from .._core import NoIntervalError, figure_text, warn
from .._numerics import ArrayLike, checks
from .._summaries import band_axis, populated_levels, wigner_window
from ..states import State, require_state

if TYPE_CHECKING:
    from .._intervals import Confidence

# RdBu with its grey middle made white, so that empty phase space matches the page.
_DIVERGING = LinearSegmentedColormap.from_list(
    "wigner", ["white" if k == 5 else colormaps["RdBu_r"](k / 10) for k in range(11)], N=511
)
# Points on a default axis: about two pixels each in a report.
_SMOOTH_POINTS = 321
# A bar under this share of the tallest is less than a pixel high.
_EMPTY = 1e-3
# More bars are drawn as one shape: gaps would only beat against the pixels, and each bar takes a millisecond.
_MOST_BARS = 60
_BLUE = "#4a7fb5"


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def wigner(
    state: State,
    q: ArrayLike | None = None,
    p: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    limit: float | None = None,
    colorbar: bool = True,
    bounds: "Confidence | None" = None,
    title: str | None = None,
) -> Axes:
    """Draw the Wigner function on equal axes: red is positive, blue negative and white 0.

    Args:
        state: The state to draw.
        q, p: The axes; by default a square around the state.
        ax: Where to draw.
        limit: The colour scale runs from -limit to limit; by default the largest |W|.
        colorbar: Whether to add one.
        bounds: From `kq.confidence`, to outline where its simultaneous band is wholly negative.
        title: Shown as plain text.
    """
    require_state("state", state)
    if q is None or p is None:
        window = wigner_window(state, _SMOOTH_POINTS)
        q, p = (own if given is None else given for own, given in zip(window, (q, p), strict=True))
    q, p = checks.axis("q", q).numpy(force=True), checks.axis("p", p).numpy(force=True)
    values = state.wigner(q, p).numpy(force=True)
    # Far from the state W is 0, and a scale of no width would paint that as the lowest colour.
    limit = (float(np.abs(values).max()) or 1 / math.pi) if limit is None else checks.positive("limit", limit)
    ax = _axes(ax)
    mesh = ax.pcolormesh(q, p, values, cmap=_DIVERGING, vmin=-limit, vmax=limit, rasterized=True)
    if bounds is not None:
        _outline_negativity(ax, q, p, bounds)
    ax.set(xlabel="$q$", ylabel="$p$", aspect="equal", title=figure_text(title or ""))
    if colorbar:
        ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="$W(q, p)$")
    return ax


def _outline_negativity(ax: Axes, q: np.ndarray, p: np.ndarray, bounds: "Confidence") -> None:
    q, p = (band_axis(torch.tensor(axis)).numpy(force=True) for axis in (q, p))
    try:
        high = bounds.wigner(q, p, simultaneous=True)[1].numpy(force=True)
    except NoIntervalError as error:
        warn(f"The negative region is not outlined. {error}")
        return
    if high.min() < 0:
        ax.contour(q, p, high, levels=[0], colors="black", linewidths=0.7, linestyles="solid")
        ax.plot([], [], color="black", linewidth=0.7, label=f"negative at {100 * bounds.level:g}% confidence")
        ax.legend(loc="lower left", frameon=False, fontsize="small")


def photon_distribution(
    state: State, dim: int | None = None, *, ax: Axes | None = None, bounds: "Confidence | None" = None
) -> Axes:
    """Draw the populations of `dim` levels, by default all that are visible, with `bounds` as error bars."""
    dim = populated_levels(require_state("state", state)) if dim is None else checks.dimension(dim)
    ax, levels = _axes(ax), np.arange(dim)
    populations = state.photon_distribution(dim).numpy(force=True)
    if dim <= _MOST_BARS:
        ax.bar(levels, populations, color=_BLUE)
    else:
        ax.stairs(populations, np.arange(dim + 1) - 0.5, fill=True, color=_BLUE)
    if bounds is not None:
        low, high = (edge.numpy(force=True) for edge in bounds.photon_distribution(dim))
        # An interval wider than the tallest bar says little: it is drawn faint, and does not set the scale.
        telling = high - low <= populations.max()
        label = f"{100 * bounds.level:g}% interval"
        for chosen, colour in ((telling, "black"), (~telling, "0.8")):
            if chosen.any():
                ax.errorbar(
                    levels[chosen],
                    (low + high)[chosen] / 2,
                    (high - low)[chosen] / 2,
                    fmt="none",
                    ecolor=colour,
                    elinewidth=min(1, 50 / dim),
                    capsize=min(3, 50 / dim),
                    label=label,
                    zorder=2 if colour == "black" else 0,
                )
                label = "wider than any bar"
        if (top := max(populations.max(), high[telling].max(initial=0))) > 0:
            ax.set_ylim(top=1.15 * top)
        ax.legend(loc="upper right", fontsize="small", edgecolor="none", framealpha=0.9)
    # A bright state leaves most of the axis from 0 empty.
    if (first := int((populations > _EMPTY * populations.max()).argmax())) > dim / 2 > 15:
        ax.set_xlim(first - 0.5, dim - 0.5)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="photon number $n$", ylabel="probability")
    return ax
