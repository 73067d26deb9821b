"""The paper's two kinds of figure: Wigner functions side by side, and photon-number tomograms."""

import math
import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from kqse_torch._core import figure_text

from ._runner import Result
from ._scores import FUNCTIONS, Errors

_COLUMNS = 5
# Labels that fit on one line under the tomograms.
_LEGEND_ROW = 6


def titled(title: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(textwrap.fill(figure_text(title), round(12 * width)), fontsize="medium")
    return figure


def wigner_panels(
    title: str, errors: Errors, estimates: Mapping[str, Result], truth: str = "exact"
) -> Figure:
    """Draw the reference and each estimate on one colour scale."""
    panels = {truth: errors.truth["W"]} | {name: result.scores["W"] for name, result in estimates.items()}
    rows = math.ceil(len(panels) / _COLUMNS)
    columns = math.ceil(len(panels) / rows)
    figure = titled(title, 2 * columns + 1, 2.1 * rows + 0.7)
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    q, limit = errors.functions.axis("W"), float(np.abs(errors.truth["W"]).max())
    ticks = np.linspace(q[0], q[-1], 5)
    for ax, (name, values) in zip(axes.flat, panels.items(), strict=False):
        mesh = ax.pcolormesh(q, q, values, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
        ax.set_title(figure_text(name), fontsize="small")
        ax.set(xlabel="$q$", ylabel="$p$", xticks=ticks, yticks=ticks, aspect="equal")
        ax.label_outer()
    for ax in axes.flat[len(panels) :]:
        ax.set_axis_off()
    figure.colorbar(mesh, ax=axes, label="$W(q, p)$", shrink=0.8, extend="both")
    return figure


def tomogram_panels(
    title: str, errors: Errors, estimates: Mapping[str, Result], truth: str = "exact"
) -> Figure:
    """Draw w0 to w3 along real alpha, each above its errors, where close curves can be told apart."""
    figure, alpha = titled(title, 11, 5.2), errors.functions.axis("w")
    axes = figure.subplots(2, 4, sharex=True)
    for (top, bottom), function in zip(axes.T, FUNCTIONS[1:], strict=True):
        top.plot(alpha, errors.truth[function], color="0.8", linewidth=4, label=truth)
        bottom.axhline(0, color="0.8")
        for name, result in estimates.items():
            top.plot(alpha, result.scores[function], linewidth=1, label=figure_text(name))
            bottom.plot(alpha, result.scores[function] - errors.truth[function], linewidth=1)
        top.set_title(rf"$w_{function[1]}(\alpha)$")
        bottom.set_xlabel(r"Re $\alpha$")
    axes[0, 0].set_ylabel("probability")
    axes[1, 0].set_ylabel(f"estimate minus {truth}")
    handles = axes[0, 0].get_lines()
    columns = math.ceil(len(handles) / math.ceil(len(handles) / _LEGEND_ROW))
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize="small")
    return figure
