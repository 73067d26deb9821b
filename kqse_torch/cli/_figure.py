"""report.png and report.pdf: the panels of the state, then those of the data, over a caption."""

import math
import textwrap

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from .._core import figure_files, figure_text, plain_figures
from ..data import Panel

# A panel's width and height in inches, the most panels in a row, and the height of a line of the caption.
_WIDTH, _HEIGHT, _COLUMNS, _LINE = 4.5, 4.2, 3, 0.2
# Characters that fit across the figure, in the title and in the caption.
_LONGEST_TITLE, _LONGEST_LINE = 80, 160
_DPI = 150


def _arranged(groups: list[list[Panel]]) -> list[list[Panel]]:
    """Return the figure's rows. A group of panels starts a new row unless all of it fits in the last one."""
    rows: list[list[Panel]] = [[]]
    for group in groups:
        if len(rows[-1]) + len(group) <= _COLUMNS:
            rows[-1] += group
        else:
            columns = math.ceil(len(group) / math.ceil(len(group) / _COLUMNS))
            rows += [group[start : start + columns] for start in range(0, len(group), columns)]
    return [row for row in rows if row]


@plain_figures()
def report_files(groups: list[list[Panel]], title: str, caption: list[str]) -> dict[str, bytes]:
    """Return report.png and report.pdf by name."""
    rows = _arranged(groups)
    lines = [
        line
        for sentence in caption
        for line in textwrap.wrap(sentence, _LONGEST_LINE, break_on_hyphens=False)
    ]
    size = _WIDTH * _COLUMNS, _HEIGHT * len(rows) + _LINE * (len(lines) + 2)
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08))
    for strip, row in zip(figure.subfigures(len(rows), squeeze=False)[:, 0], rows, strict=True):
        if len(row) < _COLUMNS:
            margin = (_COLUMNS - len(row)) / 2
            strip = strip.subfigures(1, 3, width_ratios=(margin, len(row), margin))[1]
        for ax, panel in zip(strip.subplots(1, len(row), squeeze=False)[0], row, strict=True):
            panel.draw(ax)
            ax.set_title(panel.title)
            if ax.get_aspect() == "auto":
                ax.spines[["top", "right"]].set_visible(False)
    if len(title) > _LONGEST_TITLE:
        title = f"{title[: _LONGEST_TITLE // 2]}...{title[-_LONGEST_TITLE // 2 :]}"
    figure.suptitle(figure_text(title), fontweight="bold", fontsize="x-large")
    figure.supxlabel(
        "\n".join(figure_text(line.replace("\N{NO-BREAK SPACE}", " ")) for line in lines), fontsize="medium"
    )
    return figure_files(figure, "report", _DPI)
