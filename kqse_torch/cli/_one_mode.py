"""What a report says of the state of one mode."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import torch

from .._core import MAX_DIMENSION, warn
from .._intervals import Claims, Confidence, claims, confidence
from .._summaries import populated_levels, wigner_minimum, wigner_window
from ..data import Data, Finding, NoIntervalError, Panel
from ..states import State, best_rotation
from ._description import WHOLE, Description, Line, Request, line_of, quality
from ._squeezing import angle_line, moment_lines, squeezing, squeezing_intervals, squeezing_lines
from ._tables import column_file, grid_file, matrix_files

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Populations in the terminal; the files have all.
_LISTED = 5
_ANY_SHARE, _ANY_WIGNER = (0.0, 1.0), (-1 / math.pi, 1 / math.pi)


def describe(state: State, data: Data, request: Request) -> Description:
    levels = populated_levels(state)
    populations = state.photon_distribution(levels)
    whole = levels < MAX_DIMENSION or bool(populations.sum() >= WHOLE)
    if not whole:
        warn(
            f"The photon distribution stops at {levels} levels, which hold {populations.sum():.0%} of the "
            "state. So no density matrix is written."
        )
    rotation = best_rotation(state, request.target) if request.align else None
    target = request.target if rotation is None else request.target.rotated(rotation)
    covariance = state.covariance().detach().cpu().numpy()
    summary: dict[str, Any] = {
        "purity": state.purity().item(),
        "mean_photon_number": state.mean_photon_number().item(),
        "wigner_origin": state.wigner(0.0, 0.0).item(),
        "wigner_min": wigner_minimum(state),
        "mean": state.mean().tolist(),
        "covariance": covariance.tolist(),
        **squeezing(covariance),
        **quality(state, target),
        "photon_distribution": populations.tolist(),
        "target_rotation": rotation,
    }
    try:
        bounds = confidence(data, request.level, seed=request.seed, efficiency_error=request.efficiency_error)
        found = claims(bounds, levels, request.target, align=rotation is not None)
    except NoIntervalError as error:
        summary |= {"intervals": None, "no_intervals_because": str(error), "negativity_certified": None}
        intervals, panels = {}, _panels(state, levels)
        verdict, remarks = "Negativity is not tested, as there are no intervals.", [str(error)]
        findings: Sequence[Finding] = ()
    else:
        intervals = _intervals(found, request.level, summary["squeezing_angle"])
        certified, verdict = _verdict(found, request.level)
        summary |= {
            "intervals": _with_whole_ranges(intervals, levels, target is not None),
            "no_intervals_because": None,
            "negativity_certified": certified,
        }
        mark = found.wigner_min_at if certified else None
        panels = _panels(state, levels, bounds if found.photon_distribution else None, mark, request.level)
        remarks, findings = list(found.left_out), found.findings
    tables = partial(_tables, state, summary, whole)
    return Description(
        summary, _lines(summary, intervals), verdict, remarks, panels, _caption(summary), tables, findings
    )


def _verdict(found: Claims, level: float) -> tuple[bool | None, str]:
    if found.wigner_min is None:
        return None, "Negativity is not tested, as W has no interval."
    claim, subject = "The Wigner function is negative", "negativity of the Wigner function"
    return found.verdict.certified, found.verdict.sentence(claim, subject, level)


def _intervals(found: Claims, level: float, angle: float | None) -> dict[str, Any]:
    names = ("wigner_origin", "wigner_min", "purity", "mean_photon_number", "photon_distribution", "overlap")
    plain = {name: getattr(found, name) for name in (*names, "mean", "covariance")}
    return {"level": level, **plain, **squeezing_intervals(found, angle)}


def _with_whole_ranges(intervals: dict[str, Any], levels: int, has_target: bool) -> dict[str, Any]:
    """Give what was left out its whole physical range, under the keys that format 1 never leaves null."""
    ranges = {
        "wigner_origin": _ANY_WIGNER,
        "wigner_min": _ANY_WIGNER,
        "purity": _ANY_SHARE,
        "photon_distribution": [_ANY_SHARE] * levels,
        "overlap": _ANY_SHARE if has_target else None,
    }
    return intervals | {name: whole for name, whole in ranges.items() if intervals[name] is None}


def _lines(summary: dict[str, Any], intervals: dict[str, Any]) -> list[Line]:
    line = partial(line_of, summary, intervals)

    populations, bounds = summary["photon_distribution"], intervals.get("photon_distribution")
    largest = sorted(sorted(range(len(populations)), key=lambda n: -populations[n])[:_LISTED])
    return [
        line("purity", "purity"),
        line("mean photon number", "mean_photon_number"),
        line("W(0, 0)", "wigner_origin"),
        line("min W", "wigner_min"),
        *moment_lines(summary, intervals),
        *squeezing_lines(summary, intervals),
        *(Line(f"p{n}", populations[n], bounds and bounds[n]) for n in largest),
        angle_line("target turned by", summary["target_rotation"]),
        line("fidelity with target", "fidelity"),
        line("overlap with target", "overlap"),
        Line("Wigner ISE to target", summary["wigner_ise"], style=".2e"),
    ]


def _caption(summary: dict[str, Any]) -> list[str]:
    parts = [
        f"purity {summary['purity']:.3f}",
        f"mean photon number {summary['mean_photon_number']:z.4g}",
        f"min W {summary['wigner_min']:z.3f}",
    ]
    bounds = (summary["intervals"] or {}).get("squeezed_variance_db")
    if bounds and bounds[1] < 0 and summary["squeezed_variance_db"] is not None:
        parts.append(f"squeezing {summary['squeezed_variance_db']:.2f} dB")
    return parts


def _panels(
    state: State,
    levels: int,
    bounds: Confidence | None = None,
    negative_at: tuple[float, float] | None = None,
    level: float = 0.0,
) -> list[Panel]:
    """Matplotlib is imported only if these are drawn."""

    def wigner(ax: "Axes") -> None:
        from .. import plots

        plots.wigner(state, ax=ax)
        if negative_at is not None:
            label = f"negative at {100 * level:g}% confidence"
            ax.plot(*negative_at, "o", color="white", markeredgecolor="black", markersize=4, label=label)
            ax.legend(loc="lower left", frameon=False, fontsize="small", handletextpad=0)

    def photons(ax: "Axes") -> None:
        from .. import plots

        plots.photon_distribution(state, levels, ax=ax, bounds=bounds)

    return [Panel("Wigner function", wigner), Panel("Photon distribution", photons)]


def _tables(state: State, summary: dict[str, Any], whole: bool) -> dict[str, bytes]:
    q, p = wigner_window(state)
    populations = torch.tensor(summary["photon_distribution"], dtype=torch.float64)
    levels = len(populations)
    ends = summary["intervals"]["photon_distribution"] if summary["intervals"] else [(math.nan,) * 2] * levels
    low, high = populations.new_tensor(ends).T
    columns = {"n": torch.arange(levels), "probability": populations, "low": low, "high": high}
    files = {
        "wigner.csv": grid_file(q, p, state.wigner(q, p)),
        "photon_distribution.csv": column_file(columns),
    }
    return files | (matrix_files(state.density_matrix(levels)) if whole else {})
