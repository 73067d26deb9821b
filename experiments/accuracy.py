"""KQSE against converged maximum likelihood: on random lab cases, listed states and measured files."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import baselines
import kqse_torch as kq
from kqse_torch._methods import Method
from kqse_torch._numerics import checks
from kqse_torch.data import Data

from ._command import Options, main, parser
from ._held_out_files import held_out_table
from ._lab_cases import LabCase, lab_cases
from ._listed_states import LABELS, OURS, listed_table, mean_ise, measurements_table, score
from ._report import Cell, Report, Table
from ._runner import Run

PARTS = ("lab", "mixed", "listed", "measurements", "files")
# The estimator was developed on the cases of smaller seeds.
SEED, CASES = 2027, 80
_TITLES = {"lab": "lab cases", "mixed": "other mixed states"}


class Outcome(NamedTuple):
    """One case: maximum likelihood's mean ISE and time, and each of our methods' as a ratio to those."""

    case: LabCase
    ise: float
    seconds: float
    errors: dict[str, float]
    times: dict[str, float]


def _data(case: LabCase, state: kq.State, seed: int) -> Data:
    return case.data(seed)


def outcomes(options: Options, cases: list[LabCase], sets: int) -> list[Outcome]:
    """Fit `sets` data sets of each case by every method."""
    ours = options.chosen(OURS)
    groups = {}
    for case in cases:
        methods: dict[str, Method] = {"maxlik": baselines.MaxLik(case.cutoff())}
        for key, method in (methods | {key: OURS[key] for key in ours}).items():
            groups[case, key] = [
                Run(case.state(), partial(_data, case), method, k, score) for k in range(sets)
            ]
    results = options.run(groups)
    ise = {key: mean_ise(runs).value for key, runs in results.items()}
    seconds = {key: sum(run.seconds for run in runs) / sets for key, runs in results.items()}
    return [
        Outcome(
            case,
            ise[case, "maxlik"],
            seconds[case, "maxlik"],
            {LABELS[key]: ise[case, key] / ise[case, "maxlik"] for key in ours},
            {LABELS[key]: seconds[case, key] / max(seconds[case, "maxlik"], 1e-9) for key in ours},
        )
        for case in cases
    ]


def _summary(title: str, found: list[Outcome]) -> list[dict[str, Cell]]:
    rows: list[dict[str, Cell]] = []
    for label in found[0].errors:
        errors = np.array([outcome.errors[label] for outcome in found])
        median, high, worst = np.quantile(errors, [0.5, 0.9, 1]).tolist()
        rows.append(
            {
                "cases": f"{len(found)} {title}",
                "method": label,
                "median": median,
                "90th percentile": high,
                "worst": worst,
                "cases lost": int((errors > 1).sum()),
            }
        )
    return rows


def _each_case(found: list[Outcome]) -> Table:
    rows: list[dict[str, Cell]] = [
        {
            "case": str(outcome.case),
            "MaxLik ISE": outcome.ise,
            **outcome.errors,
            "MaxLik, s": outcome.seconds,
            **{f"time of {label}": ratio for label, ratio in outcome.times.items()},
        }
        for outcome in found
    ]
    return Table("Maximum likelihood's Wigner ISE and processor time, and ours as ratios to those.", rows)


def _figure(found: dict[str, list[Outcome]]) -> Figure:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    ax = figure.subplots()
    for (part, cases), style in zip(found.items(), ("-", "--"), strict=False):
        for colour, label in enumerate(cases[0].errors):
            errors = [outcome.errors[label] for outcome in cases]
            ax.ecdf(errors, color=f"C{colour}", linestyle=style, label=f"{label}, {_TITLES[part]}")
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set(xscale="log", xlabel="Wigner ISE over that of maximum likelihood", ylabel="share of cases below")
    ax.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def experiment(options: Options) -> Report:
    parts = getattr(options, "parts", None) or PARTS
    count = getattr(options, "cases", None)
    count = (2 if options.quick else CASES) if count is None else checks.integer("--cases", count)
    seed = checks.integer("--seed", getattr(options, "seed", SEED), 0)
    sets = 1 if options.quick else 4
    cases = lab_cases(count, seed)
    drawn = {"lab": cases, "mixed": [replace(case, mixed=True) for case in cases[: (count + 3) // 4]]}
    found = {part: outcomes(options, chosen, sets) for part, chosen in drawn.items() if part in parts}
    report: Report = {f"{part}_cases": _each_case(each) for part, each in found.items()}
    if "listed" in parts:
        report["states"] = listed_table(options, getattr(options, "cutoffs", False))
    if "measurements" in parts:
        report["measurements"] = measurements_table(options)
    if "files" in parts and not options.quick and (table := held_out_table()):
        report["held_out"] = table
    if found:
        caption = (
            f"Wigner ISE over that of maximum likelihood at the careful cutoff; {sets} data set(s) a case."
        )
        rows = [row for part, each in found.items() for row in _summary(_TITLES[part], each)]
        report |= {"summary": Table(caption, rows), "ratios": _figure(found)}
    return report


if __name__ == "__main__":
    flags = parser("accuracy", __doc__)
    flags.add_argument("--seed", type=int, default=SEED, help=f"of the random cases; default: {SEED}")
    flags.add_argument("--cases", type=int, metavar="N", help=f"random lab cases; default: {CASES}")
    flags.add_argument("--parts", nargs="+", choices=PARTS, help="only these tables")
    flags.add_argument("--cutoffs", action="store_true", help="find MaxLik's best cutoff for listed states")
    main(flags, experiment)
