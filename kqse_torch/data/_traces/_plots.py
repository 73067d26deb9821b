"""The plots by which a temporal mode is judged."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_modes(modes: dict[str, np.ndarray], ax: "Axes") -> None:
    """Draw each mode against the point of the trace."""
    ax.axhline(0, color="0.8", linewidth=0.8)
    for index, (label, mode) in enumerate(modes.items()):
        ax.plot(mode, label=label, linewidth=1 if index else 1.5, zorder=3 - index / 10)
    ax.set(xlabel="point of the trace", ylabel="amplitude")
    if len(modes) > 1:
        ax.legend(frameon=False, fontsize="small")


def draw_eigenvalues(values: np.ndarray, noise: tuple[float, float], ax: "Axes") -> None:
    """Draw the eigenvalues of the signal's covariance over the vacuum's, and the range that chance gives."""
    ax.axhspan(*noise, color="0.88", label="sampling noise")
    ax.plot(np.arange(1, len(values) + 1), np.sort(values)[::-1], "o", markersize=3)
    ax.set(xlabel="mode, by its variance", ylabel="variance / vacuum's")
    # A bright mode would flatten all the others against the axis.
    if values.max() > 10 and values.min() > 0:
        ax.set_yscale("log")
    ax.legend(frameon=False, fontsize="small")
