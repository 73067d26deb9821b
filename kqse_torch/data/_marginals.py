"""Measured quadrature densities beside those that a state predicts for the same detector."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import torch

from .._numerics import cis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Points on a predicted curve.
_POINTS = 300


class Marginal(NamedTuple):
    """Densities of the measured quadrature: in bins between `edges`, and predicted at `x`."""

    label: str
    edges: np.ndarray
    measured: np.ndarray
    x: np.ndarray
    predicted: np.ndarray


def shown_bins(samples: float) -> int:
    """Enough bins to show fringes, and few enough that each is not mostly noise."""
    return min(max(round(4 * samples ** (1 / 3)), 16), 160)


def marginal(
    label: str, centres: torch.Tensor, counts: torch.Tensor, r: torch.Tensor, phi: torch.Tensor, eta: float
) -> Marginal:
    """Build one from bins and from the outcomes' characteristic function, both in units before the loss."""
    width = float(centres[1] - centres[0])
    gain = math.sqrt(eta)
    edges = torch.cat([centres - width / 2, centres[-1:] + width / 2])
    x = torch.linspace(float(edges[0]), float(edges[-1]), _POINTS).to(centres)
    predicted = (cis(-x[:, None] * r) @ phi).real * float(r[1] - r[0]) / math.tau
    parts = (edges * gain, counts / (counts.sum() * width * gain), x * gain, predicted / gain)
    return Marginal(label, *(part.cpu().numpy() for part in parts))


def draw_marginals(ax: "Axes", curves: list[Marginal]) -> None:
    """Stack the curves upwards: the data shaded, and the prediction as a line."""
    from matplotlib import colormaps

    spacing = 0.9 * max(max(curve.measured.max(), curve.predicted.max()) for curve in curves)
    for k, curve in enumerate(curves):
        colour = colormaps["viridis"](0.8 * k / len(curves))
        base = k * spacing
        labels = ("data", "fit") if k == 0 else (None, None)
        ax.stairs(
            base + curve.measured,
            curve.edges,
            baseline=base,
            fill=True,
            color=colour,
            alpha=0.35,
            label=labels[0],
        )
        ax.plot(curve.x, base + curve.predicted, color=colour, linewidth=1.4, label=labels[1])
    ax.set_yticks(spacing * np.arange(len(curves)), [curve.label for curve in curves])
    extent = min(curve.edges[0] for curve in curves), max(curve.edges[-1] for curve in curves)
    ax.set(xlabel="quadrature $x$", ylabel="density, stacked by phase", xlim=extent)
    ax.set_ylim(-0.05 * spacing, (1.08 * len(curves) + 0.15) * spacing)
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="upper right")
