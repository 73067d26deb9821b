"""The figures of `scaling`."""

import numpy as np
from matplotlib.figure import Figure

from kqse_torch._core import figure_text
from kqse_torch.error_analysis import ErrorTerms

from ._figures import titled
from ._report import Mean

_TOTAL = "samples $T$"
# A diverging curve leaves the frame here, so that it does not flatten the others. |W| is at most 1 / pi.
_HIGHEST_ERROR = 1.0


def error_curves(totals: list[int], curves: dict[str, dict[str, list[Mean]]]) -> Figure:
    """Draw `curves[detection][method]`, one panel for each kind of detection."""
    figure = titled("Small cat, simulated: window log n, grid (log n)²", 9, 4.6)
    axes = figure.subplots(1, len(curves), sharey=True)
    lowest = min(point.value for methods in curves.values() for curve in methods.values() for point in curve)
    for ax, (detection, methods) in zip(axes, curves.items(), strict=True):
        for name, curve in methods.items():
            values, bars = [point.value for point in curve], [point.error or 0 for point in curve]
            ax.errorbar(
                totals, values, bars, marker="o", markersize=3, linewidth=1.2, label=figure_text(name)
            )
        ax.plot(totals, lowest / 2 * totals[-1] / np.array(totals), ":", color="0.4", label="slope -1")
        ax.set(xscale="log", yscale="log", xlabel=_TOTAL, title=detection, ylim=(lowest / 3, _HIGHEST_ERROR))
        ax.tick_params(which="minor", labelbottom=False)
    axes[0].set_ylabel(r"MSE$_\infty$ of $W$")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def term_curves(totals: list[int], terms: list[ErrorTerms]) -> Figure:
    """Draw each of the three terms under its bounds."""
    figure = titled("The three terms for the small cat: homodyne data, oracle bandwidth", 9, 3.4)
    axes = figure.subplots(1, 3, sharey=True)
    for k, ax in enumerate(axes):
        ax.loglog(
            totals, [parts[k].measured for parts in terms], "o-", color="black", markersize=3, label="exact"
        )
        for name in terms[0][k].bounds:
            ax.loglog(totals, [parts[k].bounds[name] for parts in terms], "--", label=f"{name} bound")
        ax.set(xlabel=_TOTAL, title=ErrorTerms._fields[k])
        ax.tick_params(which="minor", labelbottom=False)
        ax.legend(frameon=False, fontsize="small", loc="lower left")
    axes[0].set_ylabel("largest squared error of $W$")
    return figure
