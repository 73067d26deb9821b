"""The estimates' Wigner functions, side by side."""

import math

from matplotlib.figure import Figure

from .. import plots
from .._core import figure_files, figure_text, plain_figures
from .._summaries import wigner_window
from ..states import State, vacuum

# A panel's side in inches, and the most panels in a line.
_PANEL, _COLUMNS = 2.7, 5
_DPI = 130


# A title, the score under it, and the state, if there is one.
Panel = tuple[str, str, State | None]


def draw(panels: list[Panel], figure: Figure) -> Figure:
    """Fill `figure` with the panels, all in the first one's window."""
    states = [state for _, _, state in panels if state is not None]
    q, p = wigner_window(states[0] if states else vacuum())
    # No physical state passes 1 / pi, and one wild estimate must not wash out the others.
    peak = max((state.wigner(q, p).abs().max().item() for state in states), default=0.0)
    limit = min(peak, 1 / math.pi) or 1 / math.pi

    lines = math.ceil(len(panels) / _COLUMNS)
    columns = math.ceil(len(panels) / lines)
    figure.set_size_inches(_PANEL * columns + 1.2, (_PANEL + 0.35) * lines + 0.2)
    axes = [figure.add_subplot(lines, columns, k + 1) for k in range(len(panels))]
    for k, (ax, (name, score, state)) in enumerate(zip(axes, panels, strict=True)):
        if state is None:
            ax.set(xticks=[], yticks=[], aspect="equal")
        else:
            plots.wigner(state, q, p, ax=ax, limit=limit, colorbar=False)
        ax.set_title(f"{figure_text(name)}\n{score}", fontsize="medium")
        if k % columns:
            ax.set_ylabel("")
        if k + columns < len(panels):
            ax.set_xlabel("")
    if meshes := [mesh for ax in axes for mesh in ax.collections]:
        extend = "both" if peak > 1.001 * limit else "neither"
        figure.colorbar(meshes[0], ax=axes, label="$W(q, p)$", shrink=0.8, pad=0.02, extend=extend)
    return figure


def files(panels: list[Panel]) -> dict[str, bytes]:
    """Return the figure's files by name, without going through pyplot and its global state."""
    with plain_figures():
        return figure_files(draw(panels, Figure(layout="constrained")), "comparison", _DPI)
