"""How often the 95% intervals hold the truth and a certificate is false, and how wide and slow they are."""

import math
import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.special import bdtr

import kqse_torch as kq
from kqse_torch import State
from kqse_torch._intervals import Claims, claims
from kqse_torch._summaries import populated_levels, wigner_minimum, wigner_window
from kqse_torch.data import Data, prepared

from . import _coverage_cases as cases
from ._bootstrap_coverage import bootstrap_coverage
from ._certificates import certificates
from ._command import Options, main, parser
from ._coverage_cases import Case
from ._lab_cases import Heterodyne, Homodyne, Measurement
from ._merit_coverage import merit_coverage
from ._report import Cell, Report, Table
from ._runner import Result, Run

LEVEL = 0.95
# Points on each axis of the grid for the band, which covers the visible part of the true Wigner function.
POINTS = 41
# The populations that are judged: the largest true ones, as many as a report lists.
LISTED = 5
# A case is significantly under the level if its count of hits has less than this chance at the level.
CHANCE = 0.01
# A true 0 or 1 is computed only to rounding, and the intervals stop exactly there.
_ROUNDING = 1e-9

QUANTITIES = ("W(0,0)", "min W", "populations", "overlap", "purity", "photons", "variances", "angle", "band")

Results = dict[str, dict[str, list[Result]]]


class Examined(NamedTuple):
    """A report's claims, the processor seconds that they took, and what is judged beside them."""

    claims: Claims
    seconds: float
    estimate: State
    band_holds: bool | None


def examine(data: Data, truth: State, efficiency_error: float = 0.0) -> Examined:
    """Do as `kqse reconstruct --target` does with the truth, and try the band on a grid."""
    data = prepared(data)
    estimate = kq.KQSE().fit(data)
    levels = populated_levels(truth)
    start = time.process_time()
    bounds = kq.confidence(data, LEVEL, efficiency_error=efficiency_error)
    found = claims(bounds, levels, truth)
    seconds = time.process_time() - start
    q, p = wigner_window(truth, POINTS)
    try:
        band = bounds.wigner(q, p, simultaneous=True)
    except kq.InputError:
        return Examined(found, seconds, estimate, None)
    return Examined(found, seconds, estimate, bool(_inside(torch.stack(band, -1), truth.wigner(q, p)).all()))


def _inside(intervals: Any, values: Any) -> np.ndarray:
    ends = np.asarray(intervals)
    return (ends[..., 0] - _ROUNDING <= np.asarray(values)) & (np.asarray(values) <= ends[..., 1] + _ROUNDING)


def _rows(found: Claims, state: State, target: State) -> dict[str, tuple[Any, Any]]:
    """Return the intervals of a report's rows, with this state's values."""
    assert found.photon_distribution is not None
    levels = len(found.photon_distribution)
    listed = target.photon_distribution(levels).argsort(descending=True)[:LISTED]
    return {
        "W(0,0)": ([found.wigner_origin], [state.wigner(0.0, 0.0).item()]),
        "min W": ([found.wigner_min], [wigner_minimum(state)]),
        "populations": (
            [found.photon_distribution[n] for n in listed],
            state.photon_distribution(levels)[listed],
        ),
        "overlap": ([found.overlap], [state.overlap(target).item()]),
        "purity": ([found.purity], [state.purity().item()]),
        "photons": ([found.mean_photon_number], [state.mean_photon_number().item()]),
    }


def score(examined: Examined, _: State, truth: State) -> dict[str, Any]:
    """Return, for each quantity that has intervals, whether each holds the truth."""
    found = examined.claims
    scores: dict[str, Any] = {"seconds": examined.seconds, "left out": found.wigner_origin is None}
    if found.wigner_origin is None or found.photon_distribution is None:
        return scores
    rows = _rows(found, truth, truth)
    scores |= {name: _inside(*row) for name, row in rows.items()}
    intervals = [*found.photon_distribution, *(pair for pairs, _ in rows.values() for pair in pairs)]
    variances, axes = np.linalg.eigh(truth.covariance().numpy())
    if found.least_variance and found.greatest_variance:
        intervals += [found.least_variance, found.greatest_variance]
        scores["variances"] = _inside(intervals[-2:], variances)
        # A round state has no axis, so any angle is right.
        if variances[1] - variances[0] > 1e-6:
            low, high = found.squeezing_angle or (0, math.pi)
            scores["angle"] = [(math.atan2(axes[1, 0], axes[0, 0]) - low) % math.pi <= high - low]
    if examined.band_holds is not None:
        scores["band"] = [examined.band_holds]
    return scores | {
        "estimate inside": np.concatenate(
            [_inside(*row) for row in _rows(found, examined.estimate, truth).values()]
        ),
        "narrowest": min(high - low for low, high in intervals),
        "half-width": (found.wigner_origin[1] - found.wigner_origin[0]) / 2,
        "certified": found.wigner_min is not None and found.wigner_min[1] < 0,
        "misfit": any(finding.kind == "misfit" for finding in found.findings),
        "withheld": found.verdict.certified is None,
    }


def _stacked(results: list[Result], key: str) -> np.ndarray:
    """Return the scores [run, ...] of the runs that have this one."""
    return np.array([result.scores[key] for result in results if key in result.scores], dtype=float)


def _percent(results: list[Result], key: str) -> float | None:
    values = _stacked(results, key)
    return 100 * float(values.mean()) if values.size else None


def _summary(results: list[Result]) -> dict[str, Cell]:
    return {
        "runs": len(results),
        **{name: _percent(results, name) for name in QUANTITIES},
        "estimate inside": _percent(results, "estimate inside"),
    }


def _chance(results: list[Result], key: str) -> float:
    """Return the chance of as few hits as a quantity's worst interval has, if it covers at `LEVEL`."""
    hits = _stacked(results, key)
    return float(bdtr(hits.sum(0).min(), len(hits), LEVEL)) if hits.size else 1.0


def _faults(groups: Results) -> list[dict[str, Cell]]:
    by_case = [results for group in groups.values() for results in group.values()]
    runs = [result for results in by_case for result in results]
    low = sum(_chance(results, name) < CHANCE for results in by_case for name in QUANTITIES)
    counts = {
        "runs": len(runs),
        "runs with an interval left out": _stacked(runs, "left out").sum(),
        "runs with an interval of zero width": (_stacked(runs, "narrowest") <= 0).sum(),
        "runs with a misfit": _stacked(runs, "misfit").sum(),
        "runs whose verdict was withheld": _stacked(runs, "withheld").sum(),
        "runs with a band": len(_stacked(runs, "band")),
        "cases": len(by_case),
        f"quantities of a case that cover significantly less (chance under {CHANCE:g})": low,
    }
    return [{"count of": name, "count": int(count)} for name, count in counts.items()]


def _runs(case: Case, first_seed: int, count: int) -> list[Run]:
    truth = case.state if case.truth is None else case.truth
    method = partial(examine, truth=truth, efficiency_error=case.efficiency_error)
    judge = partial(score, truth=truth)
    return [Run(case.state, case.measure, method, first_seed + run, judge) for run in range(count)]


def _times(options: Options, seed: int) -> Report:
    """Time random states that fill their levels, which cost more than a lab's states of as many."""
    measures: dict[str, Measurement] = {
        "12 phases": Homodyne(100_000, 12, 0.9),
        "scanned": Homodyne(100_000, None, 0.9),
        "heterodyne": Heterodyne(300_000, 0.9),
    }
    sizes = (5,) if options.quick else (5, 10, 20, 30, 40, 60)
    results = options.run(
        {
            (levels, name): _runs(Case(cases.filling(levels, seed), measure), 0, 1)
            for levels in sizes
            for name, measure in measures.items()
        }
    )
    rows: list[dict[str, Cell]] = []
    for levels in sizes:
        scores = {name: results[levels, name][0].scores for name in measures}
        left_out = ", ".join(name for name in measures if scores[name]["left out"])
        rows.append(
            {
                "levels": levels,
                **{name: float(scores[name]["seconds"]) for name in measures},
                "left out": left_out,
            }
        )
    return {
        "times": Table("Processor seconds on one thread for all of a report's intervals and findings.", rows)
    }


def experiment(options: Options, runs: int | None = None) -> Report:
    options.chosen(["confidence"])
    seed = getattr(options, "seed", 0)
    part = getattr(options, "part", None)
    if part == "bootstrap":
        resamples = runs or getattr(options, "runs", None) or (4 if options.quick else 20)
        size = getattr(options, "cases", None) or (2 if options.quick else 40)
        return bootstrap_coverage(options, seed, size, resamples)
    if part == "merit":
        return merit_coverage(
            options, seed, runs or getattr(options, "runs", None) or (2 if options.quick else 40)
        )
    if part == "flaws":
        return certificates(
            options, seed, runs or getattr(options, "runs", None) or (2 if options.quick else 60)
        )
    runs = runs or getattr(options, "runs", None) or (4 if options.quick else 20)
    sets = {"lab cases": cases.lab(2 if options.quick else 40, seed)}
    if not options.quick:
        sets |= cases.hard(seed)
    few = slice(1 if options.quick else None)
    sets["W nowhere negative"] = dict(list(cases.positive().items())[few])
    sets["named"] = dict(list(cases.named().items())[few])
    plan: dict[tuple[str, str], list[Run]] = {}
    for kind, group in sets.items():
        # A false certificate in 5% of runs takes more runs to tell from one in 2.5%.
        count = 4 * runs if kind == "W nowhere negative" else runs
        for name, case in group.items():
            # Cases share no seeds, since their errors would then be alike.
            plan[kind, name] = _runs(case, 10**6 * seed + 1000 * len(plan), count)
    report = {} if part == "coverage" else _times(options, seed)
    if part == "times":
        return report
    groups: Results = {}
    for (kind, name), results in options.run(plan).items():
        groups.setdefault(kind, {})[name] = results
    return _report(groups, sets) | report


def _report(groups: Results, sets: dict[str, dict[str, Case]]) -> Report:
    pooled = {kind: [run for results in group.values() for run in results] for kind, group in groups.items()}
    pooled["all"] = [run for results in pooled.values() for run in results]
    by_case: list[dict[str, Cell]] = []
    false: list[dict[str, Cell]] = []
    for kind, group in groups.items():
        for name, results in group.items():
            widths = _stacked(results, "half-width")
            certified = _percent(results, "certified")
            width = float(widths.mean()) if widths.size else None
            by_case.append({"case": name, **_summary(results), "half-width": width, "certified": certified})
            case = sets[kind][name]
            if wigner_minimum(case.state if case.truth is None else case.truth) > -_ROUNDING:
                false.append({"case": name, "runs": len(results), "certified": certified})
    caption = (
        "Percent of 95% intervals that hold the truth, and of a report's rows that hold KQSE's estimate."
    )
    named = [row for row in by_case if row["case"] in groups["named"]]
    return {
        "cases": Table(f"{caption} The half-width is that of W(0,0).", by_case),
        "coverage": Table(
            caption, [{"records": kind, **_summary(results)} for kind, results in pooled.items()]
        ),
        "faults": Table("Counts over all cases, whose data is sound.", _faults(groups)),
        "false_certificates": Table(
            "Percent of runs certified negative, where W is nowhere negative.", false
        ),
        "widths": Table(
            "Mean half-widths for W(0,0).",
            [{key: row[key] for key in ("case", "half-width")} for row in named],
        ),
    }


if __name__ == "__main__":
    flags = parser("coverage", __doc__)
    flags.add_argument("--seed", type=int, default=0, metavar="N", help="draws the cases and their data")
    flags.add_argument(
        "--runs",
        type=int,
        metavar="N",
        help="runs of each case; default: 20, or 60 for flaws and 40 for merit; resamples for bootstrap",
    )
    flags.add_argument(
        "--part", choices=("coverage", "times", "flaws", "bootstrap", "merit"), help="default: the first two"
    )
    flags.add_argument("--cases", type=int, metavar="N", help="of each suite, for bootstrap; default: 40")
    main(flags, experiment)
