"""Maps of the measured values, the fit and the residual."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import torch
from matplotlib import rc_context
from matplotlib.axes import Axes
from torch import Tensor

from .._numerics import cis
from ..data import Panel, lattice_of
from ..measurements import Points

# Of several photon numbers, those with the most weight get maps, up to this many.
_MOST_LAYERS = 2
# The residuals' colours span this many standard deviations, or all of them if that is more.
_RESIDUAL_RANGE = 4.0
# Points on each axis at which the measured region is outlined.
_MARKED_POINTS = 241


def _draw_map(points: Tensor, values: Tensor, symbol: str, limit: float, label: str, ax: Axes) -> None:
    colours: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    drawn: Any
    if lattice := lattice_of(points):
        x, y, matrix = (part.cpu().numpy() for part in (lattice.x, lattice.y, lattice.means(values)))
        drawn = ax.pcolormesh(x, y, matrix, rasterized=True, **colours)
    else:
        x, y, shades = (part.cpu().numpy() for part in (points.real, points.imag, values))
        size = min(max(12_000 / len(x), 4), 120)
        drawn = ax.scatter(x, y, size, shades, edgecolors="0.5", linewidths=0.3, **colours)
    # Grey tells a missing point from a value of 0.
    ax.set(xlabel=rf"Re $\{symbol}$", ylabel=rf"Im $\{symbol}$", facecolor="0.85")
    ax.set_aspect("equal", "box" if lattice else "datalim")
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)


def maps(measurement: Points, observed: Tensor, predicted: Tensor, deviation: Tensor) -> Iterator[Panel]:
    """Yield the data, the fit and the residual in standard deviations, for each layer."""
    layers = measurement.layers.bincount(observed.abs() + 1e-12)
    for layer in layers.argsort(descending=True)[: min(_MOST_LAYERS, int((layers > 0).sum()))].sort().values:
        cells = measurement.layers == layer
        draw = partial(_draw_map, measurement.points[cells])
        name = measurement.label(int(layer))
        limit = float(torch.cat([observed[cells], predicted[cells]]).abs().max()) or 1.0
        yield Panel(f"Data: {name}", partial(draw, observed[cells], measurement.symbol, limit, ""))
        yield Panel(f"Fit: {name}", partial(draw, predicted[cells], measurement.symbol, limit, ""))
        residual = ((observed - predicted) / deviation)[cells]
        title = f"Residual: rms {float(residual.square().mean().sqrt()):.2f}"
        limit = max(_RESIDUAL_RANGE, float(residual.abs().max()))
        yield Panel(title, partial(draw, residual, measurement.symbol, limit, "standard deviations"))


def mark_unmeasured(ax: Axes, measurement: Points) -> None:
    """Hatch the part of a plot of the plane (q, p) in which no point lies."""
    places = measurement.places.cpu()
    if not places.any():
        return
    limits = ax.get_xlim(), ax.get_ylim()
    q, p = (torch.linspace(*ends, _MARKED_POINTS, dtype=torch.float64) for ends in limits)
    if lattice := lattice_of(places):
        # One more node all round takes in whatever lies beyond.
        measured = torch.nn.functional.pad(lattice.sums(torch.ones_like(places.real)), (1, 1, 1, 1)) > 0
        columns, rows = (
            ((axis - nodes[0]) / step + 1).round().clamp(0, len(nodes) + 1).long()
            for axis, nodes, step in zip((q, p), lattice[:2], lattice.steps, strict=True)
        )
        inside = measured[rows[:, None], columns]
    else:
        # Scattered points stand for their convex hull: no further out than they are in any direction.
        turns = cis(torch.arange(32, dtype=torch.float64) * (math.pi / 16))
        plane = torch.complex(*torch.meshgrid(q, p, indexing="xy"))
        inside = torch.stack([(plane * turn).real <= (places * turn).real.max() for turn in turns]).all(0)
    if not inside.all():
        with rc_context({"hatch.color": "0.6", "hatch.linewidth": 0.5}):
            ax.contourf(q, p, inside.double(), [-1, 0.5], colors="none", hatches=["///"])
            ax.fill([], [], facecolor="none", edgecolor="0.6", hatch="///", label="not measured")
        ax.set(xlim=limits[0], ylim=limits[1])


def draw_against_fit(ax: Axes, name: str, observed: Tensor, predicted: Tensor) -> None:
    """Draw each measured value against its prediction, in one plot."""
    x, y = predicted.cpu().numpy(), observed.cpu().numpy()
    ax.plot(x, y, ".", markersize=3, alpha=0.5, label="data", rasterized=True)
    ends = [float(end) for end in torch.aminmax(predicted)]
    ax.plot(ends, ends, color="black", linewidth=1, label="fit")
    ax.set(xlabel=f"predicted {name}", ylabel="measured")
    ax.legend(frameon=False, fontsize="small")
