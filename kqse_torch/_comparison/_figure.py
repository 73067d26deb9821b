"""The estimates' Wigner functions, side by side."""

import math

from matplotlib.figure import Figure

from .. import plots
from .._core import figure_text
from .._summaries import wigner_window
from ..states import State, vacuum

# A panel's side in inches, and the most panels in a line.
_PANEL, _COLUMNS = 2.7, 5


# A title, the score under it, and the state, if there is one.
Panel = tuple[str, str, State | None]


def draw(groups: list[list[Panel]], figure: Figure) -> Figure:
    """Fill `figure` with a group of panels for each mode. A group shares the window of its first state."""
    states = [[state for _, _, state in panels if state is not None] or [vacuum()] for panels in groups]
    windows = [wigner_window(own[0]) for own in states]
    peak = max(
        state.wigner(*window).abs().max().item()
        for own, window in zip(states, windows, strict=True)
        for state in own
    )
    # No physical state passes 1 / pi, and one wild estimate must not wash out the others.
    limit = min(peak, 1 / math.pi) or 1 / math.pi

    count = len(groups[0])
    lines = math.ceil(count / _COLUMNS)
    columns = math.ceil(count / lines)
    figure.set_size_inches(_PANEL * columns + 1.2, (_PANEL + 0.35) * lines * len(groups) + 0.2)
    axes = []
    for mode, (panels, window) in enumerate(zip(groups, windows, strict=True)):
        for k, (name, score, state) in enumerate(panels):
            ax = figure.add_subplot(lines * len(groups), columns, mode * lines * columns + k + 1)
            if state is None:
                ax.set(xticks=[], yticks=[], aspect="equal")
            else:
                plots.wigner(state, *window, ax=ax, limit=limit, colorbar=False)
            ax.set_title(f"{figure_text(name)}\n{score}", fontsize="medium")
            if k % columns:
                ax.set_ylabel("")
            if k + columns < count:
                ax.set_xlabel("")
            axes.append(ax)
    if meshes := [mesh for ax in axes for mesh in ax.collections]:
        extend = "both" if peak > 1.001 * limit else "neither"
        figure.colorbar(meshes[0], ax=axes, label="$W(q, p)$", shrink=0.8, pad=0.02, extend=extend)
    return figure
