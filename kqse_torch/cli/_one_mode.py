"""What a report says of the state of one mode."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import torch

from .._core import MAX_DIMENSION, warn
from .._intervals import Claims, Confidence, claims, confidence
from .._summaries import populated_levels, wigner_minimum, wigner_window
from ..data import Data, Finding, NoIntervalError, Panel, PointRecord, Record, record_of
from ..states import MatrixState, State, best_rotation
from ._description import WHOLE, Description, Line, Request, certificate_keys, line_of, quality
from ._merit import merit_names, merits
from ._squeezing import angle_line, moment_lines, squeezing, squeezing_intervals, squeezing_lines
from ._tables import column_file, grid_file, matrix_files

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Populations in the terminal; the files have all.
_LISTED = 5
# Weights that differ by less than this need no explanation.
_SAME_WEIGHT = 0.02
# Points on each axis of the figure's W: about two pixels each.
_DRAWN_POINTS = 321
_ANY_SHARE, _ANY_WIGNER = (0.0, 1.0), (-1 / math.pi, 1 / math.pi)


def weighted(state: Any, weight: float) -> Any:
    """Return the state as a part of this weight."""
    if weight >= 1:
        return state
    frame, rho = state._own_matrix()
    return MatrixState(weight * rho, frame)


def describe(state: State, data: Data, request: Request) -> Description:
    """Moments are those of `state`. What is linear in it is scaled by `request.weight`."""
    names = merit_names(request.merit)
    weight = min(request.weight, 1.0)
    levels = populated_levels(state)
    populations = weight * state.photon_distribution(levels)
    whole = levels < MAX_DIMENSION or bool(populations.sum() >= weight * WHOLE)
    if not whole:
        warn(
            f"The photon distribution stops at {levels} levels, which hold {populations.sum():.0%} of the "
            "state. So no density matrix is written."
        )
    rotation = best_rotation(state, request.target) if request.align else None
    target = request.target if rotation is None else request.target.rotated(rotation)
    covariance = state.covariance().detach().cpu().numpy()
    summary: dict[str, Any] = {
        "purity": weight**2 * state.purity().item(),
        "mean_photon_number": state.mean_photon_number().item(),
        "wigner_origin": weight * state.wigner(0.0, 0.0).item(),
        "wigner_min": weight * wigner_minimum(state),
        "missing_weight": 1 - weight,
        "mean": state.mean().tolist(),
        "covariance": covariance.tolist(),
        **squeezing(covariance),
        **quality(weighted(state, weight), target),
        "photon_distribution": populations.tolist(),
        "target_rotation": rotation,
    }
    try:
        bounds = confidence(data, request.level, seed=request.seed, **request.keywords)
        found = claims(bounds, levels, request.target, align=rotation is not None)
    except NoIntervalError as error:
        summary |= {"intervals": None, "no_intervals_because": str(error), "negativity_certified": None}
        intervals, drawn, mark = {}, None, None
        verdict, remarks = "Negativity is not tested, as there are no intervals.", [str(error)]
        findings: Sequence[Finding] = ()
        extra = merits(names, state, None, weight == 1)
    else:
        extra = merits(names, state, bounds, weight == 1)
        intervals = _intervals(found, request.level, summary["squeezing_angle"]) | extra.intervals
        certified, verdict = _verdict(found, request.level)
        summary |= {
            "intervals": _with_whole_ranges(intervals, levels, target is not None),
            "no_intervals_because": None,
            "negativity_certified": certified,
            **certificate_keys(found.verdict),
        }
        mark = found.wigner_min_at if certified else None
        drawn = bounds if found.photon_distribution else None
        remarks, findings = list(found.left_out), bounds._findings()
    summary |= extra.summary
    remarks = extra.remarks + remarks
    if request.weight > 1:
        remarks.append(
            f"The values were divided by {request.weight:.3f} for the estimate, so that they are a state's."
        )
    if weight < 1:
        remarks.append(
            f"The estimate is the {weight:.0%} of the state that the values show; the rest is not put "
            "anywhere. The mean photon number and the moments are those of this part alone."
        )
        total = min(each.values["weight"] for each in record_of(data).doubts if each.kind == "weight")
        if total < weight - _SAME_WEIGHT:
            remarks.append(
                f"The values add up to only {total:.0%}, but no positive state explains them with so little."
            )
    panels = _panels(state, record_of(data), levels, drawn, mark, request)
    tables = partial(_tables, weighted(state, weight), summary, whole)
    lines = _lines(summary, intervals) + extra.lines
    return Description(summary, lines, verdict, remarks, panels, _caption(summary), tables, findings)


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
    photons = [line("mean photon number", "mean_photon_number")]
    if missing := summary["missing_weight"]:
        # The interval is that of the whole state.
        photons = [Line("missing weight", missing), Line("photons in the part seen", photons[0].value)]
    return [
        line("purity", "purity"),
        *photons,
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
    if summary["missing_weight"]:
        parts.append(f"missing weight {summary['missing_weight']:.2f}")
    bounds = (summary["intervals"] or {}).get("squeezed_variance_db")
    if bounds and bounds[1] < 0 and summary["squeezed_variance_db"] is not None:
        parts.append(f"squeezing {summary['squeezed_variance_db']:.2f} dB")
    return parts


def _panels(
    state: State,
    record: Record,
    levels: int,
    bounds: Confidence | None,
    negative_at: tuple[float, float] | None,
    request: Request,
) -> list[Panel]:
    """Matplotlib is imported only if these are drawn."""

    def wigner(ax: "Axes") -> None:
        from .. import plots

        plots.wigner(weighted(state, request.weight), *wigner_window(state, _DRAWN_POINTS), ax=ax)
        if isinstance(record, PointRecord):
            plots.mark_unmeasured(ax, record.measurement)
        if negative_at is not None:
            label = f"negative at {100 * request.level:g}% confidence"
            ax.plot(*negative_at, "o", color="white", markeredgecolor="black", markersize=4, label=label)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(loc="lower left", edgecolor="none", fontsize="small", handletextpad=0.3)

    def photons(ax: "Axes") -> None:
        from .. import plots

        plots.photon_distribution(weighted(state, request.weight), levels, ax=ax, bounds=bounds)
        if request.weight < 1:
            ax.bar(
                levels + 0.5, 1 - request.weight, color="none", edgecolor="0.4", hatch="///", label="missing"
            )
            ax.axvline(levels - 0.3, color="0.4", linewidth=0.8, linestyle=":")
            ax.set_xticks([n for n in ax.get_xticks() if 0 <= n < levels])
            ax.set_ylim(top=max(ax.get_ylim()[1], 1.4 * (1 - request.weight)))
            ax.legend(loc="upper right", fontsize="small", edgecolor="none")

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
