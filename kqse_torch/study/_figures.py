"""A study's figures: curves against a label, and error against time."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from .._core import figure_text
from ._statistics import mean, median

if TYPE_CHECKING:
    from pandas import DataFrame

# A label with more values than this, as a random suite has, is pooled into so many ranges of equal count.
_MOST_VALUES, _RANGES = 16, 6
_COLUMNS = 3
# Ten colours and seven markers tell seventy methods apart.
_MARKERS = "osD^vPX"


def _style(number: int) -> dict[str, Any]:
    return {"color": f"C{number % 10}", "marker": _MARKERS[number % len(_MARKERS)]}


def _scale(values: "pd.Series") -> str:
    """Return "log" for positive values that span a factor of five."""
    return "log" if values.min() > 0 and values.max() >= 5 * values.min() else "linear"


def _places(values: "pd.Series") -> "pd.Series":
    """Return where each run stands on the x axis."""
    if not pd.api.types.is_numeric_dtype(values):
        return pd.Series(values.factorize()[0], values.index).where(values.notna())
    if values.nunique() <= _MOST_VALUES:
        return values.astype(float)
    return values.groupby(pd.qcut(values, _RANGES, labels=False, duplicates="drop")).transform("median")


def _curve(
    ax: Axes, runs: "DataFrame", places: "pd.Series", y: str, style: dict[str, Any], joined: bool
) -> None:
    means = {place: found for place, part in runs.groupby(places) if (found := mean(part, y))}
    x, values = np.array([*means]), np.array([each.value for each in means.values()])
    errors = np.array([each.error or 0 for each in means.values()])
    if joined and len(x) > 1:
        ax.plot(x, values, markersize=4, **style)
        ax.fill_between(x, values - errors, values + errors, color=style["color"], alpha=0.2, linewidth=0)
    else:
        ax.errorbar(x, values, errors, linestyle="", markersize=5, **style)


def _against_time(ax: Axes, runs: "DataFrame", y: str, style: dict[str, Any]) -> None:
    if (middle := median(runs, y)) is not None:
        ax.plot(runs["seconds"], runs[y], linestyle="", markersize=4, alpha=0.35, markeredgewidth=0, **style)
        ax.plot(
            median(runs, "seconds") or 0, middle, markersize=9, markeredgecolor="black", zorder=3, **style
        )


def draw(figure: Figure, panels: dict[str, "DataFrame"], x: str, y: str, heading: str) -> Figure:
    """Fill `figure` with a panel for each table of runs. `heading` names y."""
    runs = pd.concat(panels.values())
    methods = dict(iter(runs.groupby("method", sort=False)))
    numeric, places = pd.api.types.is_numeric_dtype(runs[x]), _places(runs[x])
    columns = min(len(panels), _COLUMNS)
    lines = math.ceil(len(panels) / columns)
    figure.set_size_inches(3.6 * columns + 3, max(3.1 * lines + 0.6, 0.22 * len(methods)))
    axes = figure.subplots(lines, columns, sharey=True, squeeze=False).ravel()
    for ax, (title, part) in zip(axes, panels.items(), strict=False):
        for number, name in enumerate(methods):
            own = part[part["method"] == name]
            if x == "seconds":
                _against_time(ax, own, y, _style(number))
            else:
                # Beside a name, the methods stand side by side.
                aside = 0 if numeric else 0.5 * ((number + 0.5) / len(methods) - 0.5)
                _curve(ax, own, places[own.index] + aside, y, _style(number), numeric)
        ax.set(title=figure_text(title), xlabel="processor seconds" if x == "seconds" else figure_text(x))
        ax.set(xscale=_scale(runs[x]) if numeric else "linear", yscale=_scale(runs[y]))
        if numeric and ax.get_xscale() == "log" and runs[x].max() < 100 * runs[x].min():
            # Over so short a range Matplotlib would label every minor tick, and they would overlap.
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(NullFormatter())
        if not numeric:
            names = [figure_text(name) for name in runs[x].dropna().unique()]
            ax.set_xticks(range(len(names)), names, rotation=20, horizontalalignment="right")
        ax.grid(alpha=0.3)
    for ax in axes[::columns]:
        ax.set_ylabel(figure_text(heading))
    for ax in axes[len(panels) :]:
        ax.set_axis_off()
    failed = {name: int(part["error"].notna().sum()) for name, part in methods.items()}
    names = [figure_text(name) + (f" ({count} failed)" if count else "") for name, count in failed.items()]
    handles = [Line2D([], [], **_style(number)) for number in range(len(methods))]
    figure.legend(handles, names, loc="outside right upper", frameon=False, fontsize="small")
    return figure
