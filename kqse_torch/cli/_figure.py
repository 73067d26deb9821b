"""report.png: the Wigner function, the photon distribution, and the data against the fit."""

import io
import warnings
from typing import Any

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from .. import plots
from .._core import figure_text
from .._intervals import Confidence
from ..data import Data
from ..states import State

# Characters that fit across the figure.
_LONGEST_TITLE = 80


def _figures_line(summary: dict[str, Any]) -> str:
    parts = [
        f"{summary['samples']:,} samples",
        figure_text(summary["method"]),
        f"purity {summary['purity']:.3f}",
        f"mean photon number {summary['mean_photon_number']:z.4g}",
        f"min W {summary['wigner_min']:z.3f}".replace("-", "\N{MINUS SIGN}"),
    ]
    if summary["efficiency"] < 1:
        parts.insert(2, f"corrected for efficiency {summary['efficiency']:g}")
    if summary["fidelity"] is not None:
        parts.append(f"fidelity {summary['fidelity']:.4f}")
    return "  ·  ".join(parts)


def report_png(
    state: State, data: Data, bounds: Confidence | None, summary: dict[str, Any], title: str, verdict: str
) -> bytes:
    figure = Figure(figsize=(13.5, 5), layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08))
    left, middle, right = figure.subplots(1, 3, width_ratios=(1.15, 1, 1))
    plots.wigner(state, ax=left, bounds=bounds, title="Wigner function")
    plots.photon_distribution(state, len(summary["photon_distribution"]), ax=middle, bounds=bounds)
    plots.marginals(state, data, ax=right)
    middle.set_title("Photon distribution")
    right.set_title("Data and fitted marginals")
    for ax in (middle, right):
        ax.spines[["top", "right"]].set_visible(False)
    kinds = ", ".join(finding["kind"] for finding in summary["findings"])
    note = f"{verdict}  Findings in the data: {kinds}." if kinds else verdict
    if len(title) > _LONGEST_TITLE:
        title = f"{title[: _LONGEST_TITLE // 2]}...{title[-_LONGEST_TITLE // 2 :]}"
    figure.suptitle(figure_text(title), fontweight="bold", fontsize="x-large")
    figure.supxlabel(f"{_figures_line(summary)}\n{note}", fontsize="medium")
    content = io.BytesIO()
    with warnings.catch_warnings():
        # A file name in a script that the font lacks is drawn as boxes, which is no fault of the data.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(content, format="png", dpi=150)
    return content.getvalue()
