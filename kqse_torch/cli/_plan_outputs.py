"""What `kqse plan` prints and writes."""

import io
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from torch import Tensor

from .. import __version__, plots
from .._planning import Plan, Z
from ..data import Panel, lattice_of
from ..measurements import Homodyne, Measurement, PhotonCount, Points
from ..states import State
from ._figure import report_files


def summary_of(plan: Plan, m: Measurement, spent: Tensor, goal: str, certifies: bool) -> dict[str, Any]:
    return {
        "format_version": 1,
        "package_version": __version__,
        "measurement": repr(m),
        "goal": goal,
        "shots": int(plan.shots.sum()),
        "spent": int(spent.sum()),
        "settings": plan.shots.numel(),
        "settings_used": int((plan.shots > 0).sum()),
        "most_shots": int(plan.shots.max()),
        "error": plan.error,
        "gain": plan.gain,
        "certifies": certifies,
    }


def sentences(summary: dict[str, Any]) -> list[str]:
    goal, shots, spent, error, gain = (summary[key] for key in ("goal", "shots", "spent", "error", "gain"))
    after = f", after the {spent:,} spent" if spent else ""
    where = "They go to {settings_used:,} of {settings:,} settings, and the busiest gets {most_shots:,}."
    lines = [
        f"{summary['measurement']}, for {goal}.",
        f"Take {shots:,} shots{after}." + f" {where.format(**summary)}" * (summary["settings"] > 1),
        f"If the guess is right, expect a Wigner ISE of about {error:.1e}."
        if goal == "the whole state"
        else f"If the guess is right, expect a standard error of {error:.2g}, or +/- {Z * error:.2g} at 95%.",
        f"There is nothing to gain over even shots, so the {'totals are' if spent else 'plan is'} even."
        if gain == 1
        else f"Even shots would leave {gain:.2g} times that error.",
    ]
    return lines + ["This budget certified negativity in every simulated run."] * summary["certifies"]


def table(plan: Plan, m: Measurement, spent: Tensor) -> bytes:
    """Return plan.csv: a row for each setting, under the headings that the reader knows."""
    columns: dict[str, Tensor] = {}
    if isinstance(m, Homodyne):
        columns["phase_rad"] = m.phases
    elif isinstance(m, Points):
        points = getattr(m, m.symbol)
        columns = {f"re_{m.symbol}": points.real, f"im_{m.symbol}": points.imag}
        if isinstance(m, PhotonCount):
            columns["r"] = m.layers
    columns |= {"shots": plan.shots, "spent": spent}
    rows, text = np.column_stack([column.numpy() for column in columns.values()]), io.BytesIO()
    np.savetxt(text, rows, "%.10g", ",", header=",".join(columns), comments="")
    return text.getvalue()


def _draw_phases(m: Homodyne, shots: Tensor, spent: Tensor, ax: Axes) -> None:
    degrees = m.phases.rad2deg().numpy()
    width = 0.8 * max(float(np.diff(np.sort(degrees)).min()), 1.0)
    if spent.any():
        ax.bar(degrees, spent.numpy(), width, color="0.7", label="spent")
    ax.bar(degrees, shots.numpy(), width, bottom=spent.numpy(), label="planned")
    ax.axhline(
        float((shots + spent).double().mean()), color="black", linewidth=1, linestyle="--", label="even"
    )
    ax.set(xlabel="phase (degrees)", ylabel="shots", ylim=(0, 1.15 * float((shots + spent).max())))
    ax.legend(frameon=False, fontsize="small", ncols=3, loc="upper center")


def _draw_points(m: Points, shots: Tensor, ax: Axes) -> None:
    """Several photon numbers at one point are added. A point with no new shots is grey."""
    points, counts = getattr(m, m.symbol), shots.double()
    drawn: Any
    if lattice := lattice_of(points):
        x, y, sums = (part.numpy() for part in (lattice.x, lattice.y, lattice.sums(counts)))
        drawn = ax.pcolormesh(x, y, np.ma.masked_equal(sums, 0), norm=LogNorm(), rasterized=True)
    else:
        ax.plot(points.real, points.imag, ".", color="0.5", markersize=2, zorder=0)
        used = points[counts > 0]
        drawn = ax.scatter(used.real, used.imag, 30, counts[counts > 0], norm=LogNorm())
    ax.set(xlabel=rf"Re $\{m.symbol}$", ylabel=rf"Im $\{m.symbol}$", facecolor="0.85", aspect="equal")
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="shots")


def figure(
    guess: State, plan: Plan, m: Measurement, spent: Tensor, title: str, caption: list[str]
) -> dict[str, bytes]:
    """Return plan.png and plan.pdf: the guess, and the shots beside it."""
    panels = [Panel("The guess", lambda ax: plots.wigner(guess, ax=ax))]
    if isinstance(m, Homodyne):
        panels.append(Panel("The shots", partial(_draw_phases, m, plan.shots, spent)))
    elif isinstance(m, Points):
        panels.append(Panel("The shots", partial(_draw_points, m, plan.shots)))
    files = report_files([panels], title, caption)
    return {name.replace("report", "plan"): content for name, content in files.items()}
