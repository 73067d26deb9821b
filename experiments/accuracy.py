"""Every method's error and time on the suites "lab" and "mixed"; and on listed states and measured files."""

import operator
from functools import reduce

from matplotlib.figure import Figure

import kqse_torch as kq
from kqse_torch._numerics import checks
from kqse_torch.study import ratio_cells

from . import _layer
from ._command import Options, main, parser
from ._held_out_files import held_out_table
from ._listed_states import OURS, listed_table, measurements_table
from ._purity import purity_table
from ._report import Cell, Report, Table

PARTS = ("lab", "mixed", "listed", "measurements", "files", "purity", "layer")
# The estimator was developed on the cases of smaller seeds.
SEED, CASES = 2027, 80
OWN, BEST = "maxlik", "maxlik@best"
METHODS = (
    *("kqse", "kqse-refined", "kqse-direct", "kqse-linear", "kqse-paper", OWN, BEST, "maxlik@careful"),
    *("pattern-functions@best", "back-projection", "convex", "gmm", "bayesian", "cgan"),
)
# The slow methods get one data set of this many cases of each suite.
_FEW = {"convex": 10, "gmm": 3, "bayesian": 3, "cgan": 3}
# These take homodyne data, at an efficiency over this.
_HOMODYNE = {"pattern-functions": 0.5, "back-projection": 0}


def _share(options: Options, method: str, suite: list[kq.study.Case]) -> tuple[tuple[int, ...], int]:
    """Return the cases that a method runs on, and the number of data sets of each."""
    name, cases = method.partition("@")[0], list(enumerate(suite))
    if name in _HOMODYNE:
        homodyne = [(k, case) for k, case in cases if case.labels["measurement"] == "homodyne"]
        cases = [(k, case) for k, case in homodyne if float(case.labels["efficiency"] or 0) > _HOMODYNE[name]]
    return tuple(k for k, _ in cases[: _FEW.get(name)]), 1 if options.quick or name in _FEW else 2


def _results(options: Options, methods: list[str], suite: list[kq.study.Case]) -> kq.study.Result:
    groups = dict[tuple[tuple[int, ...], int], list[str]]()
    for method in methods:
        groups.setdefault(_share(options, method, suite), []).append(method)
    studies = [
        options.study(names, {k: suite[k] for k in cases}, seeds)
        for (cases, seeds), names in groups.items()
        if cases
    ]
    return reduce(operator.add, studies)


def _summary(name: str, result: kq.study.Result) -> list[dict[str, Cell]]:
    own, best = (result.versus(yardstick).to_dict("index") for yardstick in (OWN, BEST))
    return [
        {
            "suite": name,
            "method": method,
            "cases": runs["case"].nunique(),
            "failed": int(runs["error"].count()),
        }
        | {"ISE": runs.groupby("case")["ise"].mean().median(), "seconds": runs["seconds"].median()}
        | ratio_cells(own.get(method))
        | {f"{heading}, best cutoff": ratio_cells(best.get(method))[heading] for heading in ("ratio", "wins")}
        for method, runs in result.runs.groupby("method", sort=False)
    ]


def _each_case(result: kq.study.Result) -> Table:
    errors = (
        result.runs.groupby(["case", "state", "setting", "method"], sort=False)["ise"]
        .mean()
        .unstack(sort=False)
    )
    errors = errors.astype(object).where(errors.notna(), None)
    rows = [{"case": "; ".join(key[1:]), **row} for key, row in errors.to_dict("index").items()]
    return Table("Each method's mean Wigner ISE.", rows)


def _figure(results: dict[str, kq.study.Result], methods: list[str]) -> Figure:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    ax = figure.subplots()
    for (name, result), style in zip(results.items(), ("-", "--"), strict=False):
        errors = result.runs.groupby(["method", "case"])["ise"].mean()
        for colour, method in enumerate(dict.fromkeys(methods)):
            if method in errors and len(ratios := (errors[method] / errors[OWN]).dropna()):
                ax.ecdf(ratios, color=f"C{colour}", linestyle=style, label=f"{method}, {name}")
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set(xscale="log", xlabel="Wigner ISE over that of MaxLik()", ylabel="share of cases below")
    ax.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return figure


def experiment(options: Options) -> Report:
    parts = getattr(options, "parts", None) or PARTS
    count = getattr(options, "cases", None)
    count = (2 if options.quick else CASES) if count is None else checks.integer("--cases", count)
    seed = checks.integer("--seed", getattr(options, "seed", SEED), 0)
    methods = list(dict.fromkeys([*options.chosen(OURS if options.quick else METHODS), OWN, BEST]))
    results = {
        name: _results(options, methods, kq.study.suite(name, size, seed))
        for name, size in (("lab", count), ("mixed", (count + 1) // 2))
        if name in parts
    }
    report: Report = {f"{name}_cases": _each_case(result) for name, result in results.items()}
    if "listed" in parts:
        report["states"] = listed_table(options, getattr(options, "cutoffs", False))
    if "measurements" in parts:
        report["measurements"] = measurements_table(options)
    if "files" in parts and not options.quick and (table := held_out_table(options.chosen(OURS))):
        report["held_out"] = table
    if "purity" in parts:
        report["purity"] = purity_table(options, count, seed + 1)
    if "layer" in parts:
        report["layer"] = _layer.accuracy((count + 1) // 2, seed, 1 if options.quick else 4)
    if results:
        caption = (
            f"Suites of seed {seed}. Median Wigner ISE and processor time; the ISE over that of {OWN} on the "
            "same samples, as its median with a 95% interval, its tail and the share under 1; and the same "
            f"over that of {BEST}."
        )
        rows = [row for name, result in results.items() for row in _summary(name, result)]
        report |= {"summary": Table(caption, rows), "ratios": _figure(results, [*options.chosen(OURS), BEST])}
    return report


if __name__ == "__main__":
    flags = parser("accuracy", __doc__)
    flags.add_argument("--seed", type=int, default=SEED, help=f"of the random cases; default: {SEED}")
    flags.add_argument(
        "--cases", type=int, metavar="N", help=f"lab cases, and half as many mixed; default: {CASES}"
    )
    flags.add_argument("--parts", nargs="+", choices=PARTS, help="only these tables")
    flags.add_argument("--cutoffs", action="store_true", help="find MaxLik's best cutoff for listed states")
    main(flags, experiment)
