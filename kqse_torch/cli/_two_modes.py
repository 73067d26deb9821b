"""What a report says of the state of two modes."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from .._core import MAX_PAIR_FIT, warn
from .._intervals import PairConfidence, confidence
from .._summaries import populated_levels, wigner_window
from ..data import MODE_NAMES, Data, NoIntervalError, Panel
from ..states import TwoModeState, best_rotations
from ._description import WHOLE, Description, Line, Request, certificate_keys, line_of, quality
from ._merit import merit_names
from ._squeezing import angle_line, least_variance_db, pair_lines
from ._tables import grid_file, matrix_file, matrix_files

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Populations in the terminal, and the most levels a mode in the files and the figure.
_LISTED, _MOST_LEVELS = 4, 256
# The levels that are reported hold this share of the state, and are at least this many.
_SHOWN, _FEWEST_LEVELS = 0.998, 4


def describe(state: TwoModeState, data: Data, request: Request) -> Description:
    merit_names(request.merit, modes=2)
    populations = _populations(state)
    rotation = best_rotations(state, request.target) if request.align else None
    target = request.target if rotation is None else request.target._rotated(rotation)
    summary: dict[str, Any] = {
        "purity": state.purity().item(),
        "log_negativity": state.log_negativity().item(),
        "duan_sum": state.duan_sum().item(),
        "mean_photon_numbers": [state.reduced(mode).mean_photon_number().item() for mode in (0, 1)],
        "mean": state.mean().tolist(),
        "covariance": state.covariance().tolist(),
        "squeezed_variance_db": least_variance_db(state.covariance().numpy(force=True)),
        **quality(state, target),
        "photon_distribution": populations.tolist(),
        "target_rotation": rotation and list(rotation),
    }
    intervals: dict[str, Any] = {}
    try:
        bounds = confidence(data, request.level, seed=request.seed, **request.keywords)
    except NoIntervalError as error:
        summary |= {"intervals": None, "no_intervals_because": str(error), "entanglement_certified": None}
        remarks = [str(error)]
        sentence = "Entanglement is not tested, as there are no intervals."
    else:
        intervals, remarks = _intervals(bounds, request)
        judged = bounds._verdict(intervals["log_negativity"][0] > 0, bounds._certificate)
        summary |= {
            "intervals": intervals,
            "no_intervals_because": None,
            "entanglement_certified": judged.certified,
            **certificate_keys(judged),
        }
        sentence = judged.sentence("The two modes are entangled", "entanglement", request.level)
    whole = len(populations) ** 2 <= MAX_PAIR_FIT and bool(populations.sum() >= WHOLE)
    if not whole:
        remarks.append(
            f"The density matrix has over {math.isqrt(MAX_PAIR_FIT)} levels a mode, so it gets no CSV file."
        )
    tables = partial(_tables, state, populations, whole)
    lines, panels = _lines(summary, intervals), _panels(state, populations)
    return Description(summary, lines, sentence, remarks, panels, _caption(summary), tables)


def _populations(state: TwoModeState) -> Tensor:
    """Return the joint photon distribution on the levels that hold nearly all of it."""
    most = min(_MOST_LEVELS, 2 + max(populated_levels(state.reduced(mode)) for mode in (0, 1)))
    populations = state.photon_distribution(most)
    held = populations.cumsum(0).cumsum(1).diagonal()
    if held[-1] < WHOLE:
        warn(
            f"The photon distribution stops at {most} levels a mode, which hold {held[-1]:.0%} of the state."
        )
    levels = max(_FEWEST_LEVELS, int((held < _SHOWN).sum()) + 1)
    return populations[:levels, :levels]


def _intervals(bounds: PairConfidence, request: Request) -> tuple[dict[str, Any], list[str]]:
    """Return the intervals, each as [low, high], and sentences on what they leave out."""
    remarks = [bounds._remark] if bounds._remark else []
    ends = {name: getattr(bounds, name)() for name in ("log_negativity", "duan_sum", "covariance")}
    low, high = bounds.squeezing()
    ends["squeezed_variance_db"] = -high, -low
    if request.target is not None:
        try:
            ends["overlap"] = (bounds._aligned_overlap if request.align else bounds.overlap)(request.target)
        except NoIntervalError as error:
            remarks.append(str(error))
    listed = {name: torch.stack(pair, -1).tolist() for name, pair in ends.items()}
    return {"level": request.level, "overlap": None, **listed}, remarks


def _lines(summary: dict[str, Any], intervals: dict[str, Any]) -> list[Line]:
    line = partial(line_of, summary, intervals)

    cells = [
        (m, n, value) for m, row in enumerate(summary["photon_distribution"]) for n, value in enumerate(row)
    ]
    largest = sorted(sorted(cells, key=lambda cell: -cell[2])[:_LISTED])
    angles = summary["target_rotation"] or (None, None)
    return [
        line("log negativity", "log_negativity"),
        line("Duan's sum (vacuum: 2)", "duan_sum"),
        line("purity", "purity"),
        *(Line(f"photons in mode {k + 1}", value) for k, value in enumerate(summary["mean_photon_numbers"])),
        *pair_lines(summary, intervals),
        *(Line(f"p({m}, {n})", value) for m, n, value in largest),
        *(angle_line(f"target's mode {k + 1} turned by", angle) for k, angle in enumerate(angles)),
        line("fidelity with target", "fidelity"),
        line("overlap with target", "overlap"),
    ]


def _caption(summary: dict[str, Any]) -> list[str]:
    negativity = f"log negativity {summary['log_negativity']:.3f}"
    if summary["entanglement_certified"]:
        negativity += f" (at least {math.floor(1000 * summary['intervals']['log_negativity'][0]) / 1000:.3f})"
    return [f"purity {summary['purity']:.3f}", negativity, f"Duan's sum {summary['duan_sum']:.3f}"]


def _panels(state: TwoModeState, populations: Tensor) -> list[Panel]:
    """Matplotlib is imported only if these are drawn."""

    def wigner(mode: int, ax: "Axes") -> None:
        from .. import plots

        plots.wigner(state.reduced(mode), ax=ax)
        ax.set(xlabel=f"$q_{mode + 1}$", ylabel=f"$p_{mode + 1}$")

    def photons(ax: "Axes") -> None:
        image = ax.imshow(populations.numpy(force=True).T, cmap="Blues", vmin=0, origin="lower")
        ax.locator_params(integer=True)
        ax.set(xlabel="photons $n_1$", ylabel="photons $n_2$")
        ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="probability")

    reduced = [
        Panel(f"{name}: Wigner function", partial(wigner, mode)) for mode, name in enumerate(MODE_NAMES)
    ]
    return [*reduced, Panel("Joint photon distribution", photons)]


def _tables(state: TwoModeState, populations: Tensor, whole: bool) -> dict[str, bytes]:
    files = {
        "photon_distribution.csv": matrix_file(populations),
        "covariance.csv": matrix_file(state.covariance()),
    }
    for mode in (0, 1):
        q, p = wigner_window(reduced := state.reduced(mode))
        files[f"wigner_{mode + 1}.csv"] = grid_file(q, p, reduced.wigner(q, p))
    return files | (matrix_files(state.density_matrix(len(populations))) if whole else {})
