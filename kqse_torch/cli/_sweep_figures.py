"""A sweep's two pictures: each figure against the parameter, and a strip of Wigner functions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import plots
from .._core import figure_files, figure_text, plain_figures
from .._reading import Value, shown
from .._summaries import wigner_window

# Panels in a row, and a panel's width and height in inches: of the figures, and of the strip.
_COLUMNS, _WIDTH, _HEIGHT = 4, 3.4, 2.3
_STRIP_COLUMNS, _SIDE = 8, 1.7
# A longer sweep shows this many of its states, evenly spread.
_MOST_STATES = 32
# Points on each axis of a Wigner function: about two pixels each.
_POINTS = 121
_DPI = 130
_BAR: dict[str, Any] = {"color": "C0", "alpha": 0.4, "linewidth": 2.5}


def _grid(count: int, most: int, width: float, height: float, margin: float) -> tuple[Figure, list[Any]]:
    rows = math.ceil(count / most)
    columns = math.ceil(count / rows)
    figure = Figure(figsize=(width * columns + margin, height * rows + 0.7), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _curves(heading: str, values: Sequence[Value], figures: Mapping[str, Sequence[Any]]) -> Figure:
    """Draw each estimate as a dot, and its interval as a bar, which need not have the dot at its middle."""
    arrays = {name: np.array(column, float).T for name, column in figures.items()}
    # A figure that is 0 throughout, as the missing weight usually is, has nothing to show.
    arrays = {name: array for name, array in arrays.items() if np.nan_to_num(array).any()}
    worded = any(isinstance(value, str) for value in values)
    places = np.arange(len(values)) if worded else np.array(values)
    figure, axes = _grid(len(arrays), _COLUMNS, _WIDTH, _HEIGHT, 0)
    for ax, (name, (estimate, low, high)) in zip(axes, arrays.items(), strict=True):
        bounded = np.isfinite(low) & np.isfinite(high)
        ax.vlines(places[bounded], low[bounded], high[bounded], **_BAR)
        ax.plot(places, estimate, "o", color="C0", markersize=4)
        ax.update_datalim(np.c_[places, places], updatey=False)
        ax.autoscale_view()
        # An interval with one end, as a lower bound is, runs from there to the edge of the panel.
        if (open_ended := (np.isfinite(low) != np.isfinite(high)) & ~np.isnan(low + high)).any():
            ends = np.where(np.isfinite(low), low, high)[open_ended]
            ax.plot(places[open_ended], ends, "_", color="C0")
            limits = ax.set_ylim(ax.get_ylim())
            ax.vlines(places[open_ended], *np.clip([low, high], *limits)[:, open_ended], **_BAR)
        if ax.get_ylim()[0] < 0 < ax.get_ylim()[1]:
            ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        if worded:
            ax.set_xticks(places, [figure_text(shown(value)) for value in values])
        ax.set_title(figure_text(name), fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(figure_text(heading))
    return figure


def _strip(heading: str, values: Sequence[Value], states: Sequence[Any]) -> Figure:
    """Draw the states, or each mode of them, on the same axes and in the same colours."""
    found = [(shown(value), state) for value, state in zip(values, states, strict=True) if state is not None]
    picks = np.unique(np.linspace(0, len(found) - 1, _MOST_STATES).round().astype(int))
    note = f" ({len(picks)} of {len(found)} values)" * (len(picks) < len(found))
    found = [found[pick] for pick in picks]
    columns = _STRIP_COLUMNS
    if found[0][1]._modes > 1:
        columns = min(columns, len(found))
        found = [
            (f"{label}, mode {mode + 1}", state.reduced(mode)) for mode in (0, 1) for label, state in found
        ]
    windows = np.array([[axis.numpy(force=True) for axis in wigner_window(state, 2)] for _, state in found])
    low, high = windows.min((0, 2)), windows.max((0, 2))
    q, p = (low + high)[:, None] / 2 + (high - low).max() * np.linspace(-0.5, 0.5, _POINTS)
    limit = max(float(state.wigner(q, p).abs().max()) for _, state in found) or None
    figure, axes = _grid(len(found), columns, _SIDE, _SIDE + 0.3, 1.4)
    for ax, (label, state) in zip(axes, found, strict=True):
        plots.wigner(state, q, p, ax=ax, limit=limit, colorbar=False, title=label)
        ax.label_outer()
    figure.colorbar(axes[0].collections[0], ax=axes, label="$W(q, p)$", shrink=0.8, pad=0.01, aspect=15)
    figure.supxlabel(figure_text(f"Above each: {heading}{note}"), fontsize="medium")
    return figure


@plain_figures()
def sweep_figures(
    title: str,
    heading: str,
    values: Sequence[Value],
    figures: Mapping[str, Sequence[Any]],
    states: Sequence[Any],
) -> dict[str, bytes]:
    """Return both pictures' files by name. `figures` holds (estimate, low, high) for each value."""
    files: dict[str, bytes] = {}
    for name, figure in (
        ("sweep", _curves(heading, values, figures)),
        ("wigner", _strip(heading, values, states)),
    ):
        figure.suptitle(figure_text(title), fontweight="bold")
        files |= figure_files(figure, name, _DPI)
    return files
