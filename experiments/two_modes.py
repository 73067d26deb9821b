"""Two modes: the error and time of KQSE beside MaxLik's, and how often entanglement is certified."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

import baselines
import kqse_torch as kq
from kqse_torch._cutoffs import careful_cutoff
from kqse_torch.data import Data
from kqse_torch.study import fitter

from ._command import Options, main, parser
from ._report import Cell, Report, Table, file_name
from ._runner import Result, Run
from ._two_mode_cases import Case, Measure, draw_case, entangled_cat, noon, separable

# At 10 dB, MaxLik gets the levels that hold 99.9% of the state plus two, and this many iterations.
_SQUEEZED_ITERATIONS = 1000
# A true 0 is computed only to rounding, and the intervals stop exactly there.
_ROUNDING = 1e-9
_NAMES = {"kqse": "KQSE"}

Groups = dict[Any, list[Result]]


def _peak_megabytes() -> float:
    """Return the most memory that this process has held so far, where Linux tells it."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text(encoding="utf-8")) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else math.nan


def fit_score(estimate: Any, state: Any) -> dict[str, Any]:
    return {
        "error": kq.metrics.ise(estimate, state) * math.tau**2,
        "fidelity": estimate.fidelity(state),
        "log negativity": estimate.log_negativity(),
        "memory": _peak_megabytes(),
    }


def certify(data: Data) -> Any:
    """Return the intervals, once the bound on the log negativity has been worked out."""
    bounds: Any = kq.confidence(data)
    bounds.log_negativity()
    return bounds


def claim_score(bounds: Any, state: Any) -> dict[str, Any]:
    def inside(interval: Any, value: Any) -> Any:
        return (interval[0] - _ROUNDING <= value) & (value <= interval[1] + _ROUNDING)

    return {
        "low": bounds.log_negativity()[0],
        "log negativity": inside(bounds.log_negativity(), state.log_negativity()),
        "Duan's sum": inside(bounds.duan_sum(), state.duan_sum()),
        "Duan's sum under 2": bounds.duan_sum()[1] < 2,
        "covariance": inside(bounds.covariance(), state.covariance()).numpy()[np.triu_indices(4)].mean(),
    }


def overlap_score(bounds: Any, state: Any) -> dict[str, Any]:
    scores = claim_score(bounds, state)
    try:
        low, high = bounds.overlap(state)
    except kq.InputError:
        return scores
    return scores | {"overlap": low - _ROUNDING <= state.purity() <= high + _ROUNDING, "width": high - low}


def _named(quick: bool) -> dict[str, tuple[Any, Measure, Any, int]]:
    """Return each named case's state, measurement, baseline and number of runs."""
    lossy = noon(2, 0.9).with_loss(0.75), Measure(54_000, 6), baselines.MaxLik(6)
    if quick:
        return {"lossy NOON": (*lossy, 1)}
    squeezed = kq.states.two_mode_squeezed(10)
    slow = baselines.MaxLik(careful_cutoff(squeezed), max_iterations=_SQUEEZED_ITERATIONS)
    return {
        "entangled cat": (entangled_cat(1.5, 1.5), Measure(48_000, 4), baselines.MaxLik(12), 10),
        "lossy NOON": (*lossy, 10),
        "10 dB": (squeezed, Measure(10**6, 4, (0.9, 0.9)), slow, 10),
        "10 dB, scanned": (squeezed, Measure(10**6, None, (0.9, 0.9)), None, 5),
    }


def _values(results: list[Result], key: str) -> np.ndarray:
    return np.array([result.scores[key] for result in results if key in result.scores], dtype=float)


def _unconverged(results: list[Result]) -> int:
    return sum(any("not converged" in message for message in result.warnings) for result in results)


def _random_tables(cases: list[Case], groups: Groups, method: str) -> Report:
    rows: list[dict[str, Cell]] = []
    ratios = []
    for k, case in enumerate(cases):
        (ours,), (theirs,) = groups["random", k, method], groups["random", k, "maxlik"]
        ratios.append([float(ours.scores["error"] / theirs.scores["error"]), ours.seconds / theirs.seconds])
        rows.append(
            {
                "state": f"{case.family}, {case.flaws}",
                "data": str(case.measure),
                "samples": case.measure.samples,
                "MaxLik levels": careful_cutoff(case.state),
                "MaxLik error": float(theirs.scores["error"]),
                "MaxLik seconds": theirs.seconds,
                "error ratio": ratios[-1][0],
                "time ratio": ratios[-1][1],
            }
        )
    summary: list[dict[str, Cell]] = [
        {
            f"{_NAMES.get(method, method)} over MaxLik": name,
            **dict(zip(("median", "90th percentile", "worst"), ends.tolist(), strict=True)),
        }
        for name, ends in zip(("error", "time"), np.quantile(ratios, [0.5, 0.9, 1], axis=0).T, strict=True)
    ]
    baseline = [
        result for key, results in groups.items() if key[::2] == ("random", "maxlik") for result in results
    ]
    peak = max(_values(results, "memory").max(initial=0) for results in groups.values())
    caption = (
        f"{len(cases)} random cases, in {_unconverged(baseline)} of which MaxLik did not converge. "
        f"After any fit, no process had held more than {peak:.0f} MB."
    )
    ending = "" if method == "kqse" else f"-{file_name(method)}"
    return {
        f"cases{ending}": Table(
            "The squared Hilbert-Schmidt error, and processor seconds on one thread.", rows
        ),
        f"ratios{ending}": Table(caption, summary),
    }


def _named_table(named: dict[str, Any], groups: Groups) -> Table:
    rows: list[dict[str, Cell]] = []
    for (kind, name, method), results in groups.items():
        if kind == "named":
            negativities = _values(results, "log negativity")
            rows.append(
                {
                    "state": name,
                    "method": method + (", not converged" if _unconverged(results) else ""),
                    "runs": len(results),
                    "median fidelity": float(np.median(_values(results, "fidelity"))),
                    "least fidelity": float(_values(results, "fidelity").min()),
                    "true log negativity": float(named[name][0].log_negativity()),
                    "least": float(negativities.min()),
                    "most": float(negativities.max()),
                    "most seconds": max(result.seconds for result in results),
                }
            )
    return Table("Named states, with the range of the estimates' log negativity.", rows)


def _claim_tables(groups: Groups) -> Report:
    rows: list[dict[str, Cell]] = []
    for (kind, name, _), results in groups.items():
        if kind in ("entangled", "separable"):
            lows = _values(results, "low")
            rows.append(
                {
                    "state": f"{name} ({kind})",
                    "runs": len(results),
                    "certified": int((lows > 0).sum()),
                    "by Duan's sum": int(_values(results, "Duan's sum under 2").sum()),
                    "least bound": float(lows.min()),
                    "median bound": float(np.median(lows)),
                    "median seconds": float(np.median([result.seconds for result in results])),
                }
            )
    runs = [run for key, results in groups.items() if key[2] == "confidence" for run in results]
    held: list[dict[str, Cell]] = [
        {"interval": name, "runs": len(values), "percent that hold": 100 * float(values.mean())}
        for name in ("log negativity", "Duan's sum", "covariance", "overlap")
        if len(values := _values(runs, name))
    ]
    return {
        "certificates": Table("Lower bounds on the log negativity, at 95% confidence.", rows),
        "coverage": Table("95% intervals, over the runs above and the first random cases.", held),
    }


def experiment(options: Options) -> Report:
    # MaxLik always runs, as the yardstick.
    methods = [name for name in options.chosen(["kqse"]) if name != "maxlik"] or ["kqse"]
    # Each seed has its own thousand cases, and no two runs share their data's seed.
    first = 1000 * getattr(options, "seed", 0)
    seeds = iter(range(1000 * first + 1000, 1000 * first + 10**6))
    cases = [draw_case(first + k) for k in ((1, 3) if options.quick else range(40))]
    named = _named(options.quick)
    plan: dict[Any, list[Run]] = {}
    for name, (state, measure, baseline, count) in named.items():
        own = [next(seeds) for _ in range(count)]
        for method in methods:
            plan["named", name, _NAMES.get(method, method)] = [
                Run(state, measure, fitter(method, state, seed), seed, fit_score) for seed in own
            ]
        if baseline is not None:
            # MaxLik takes minutes on the larger states.
            few = own[: 1 if baseline.dim > 12 else 3 if baseline.dim > 6 else None]
            plan["named", name, f"MaxLik({baseline.dim})"] = [
                Run(state, measure, baseline, s, fit_score) for s in few
            ]
        if not options.quick:
            score = claim_score if name == "entangled cat" else overlap_score
            few = own if name == "lossy NOON" else own[:3]
            plan["entangled", name, "confidence"] = [Run(state, measure, certify, s, score) for s in few]
    for k, case in enumerate(cases):
        state, seed = case.state, next(seeds)
        for label, method in ({name: name for name in methods} | {"maxlik": "maxlik@careful"}).items():
            plan["random", k, label] = [
                Run(state, case.measure, fitter(method, state, seed), seed, fit_score)
            ]
        if k < 12 and not options.quick:
            plan["random", k, "confidence"] = [Run(state, case.measure, certify, seed, overlap_score)]
    for name, state in list(separable().items())[: 1 if options.quick else None]:
        plan["separable", name, "confidence"] = [
            Run(state, Measure(20_000, 5, (0.9, 0.9)), certify, next(seeds), claim_score)
            for _ in range(1 if options.quick else 24)
        ]
    groups = options.run(plan)
    ratios = {
        name: table for method in methods for name, table in _random_tables(cases, groups, method).items()
    }
    return ratios | {"named": _named_table(named, groups)} | _claim_tables(groups)


if __name__ == "__main__":
    flags = parser("two_modes", __doc__)
    flags.add_argument("--seed", type=int, default=0, metavar="N", help="draws the cases and their data")
    main(flags, experiment)
