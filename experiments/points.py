"""All methods on grids of parities and of the Husimi function, and KQSE's accuracy on many states."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import kqse_torch as kq
from kqse_torch._methods import source_of, takes
from kqse_torch.states import described_state
from kqse_torch.study import REACH, Grid

from ._command import Options, main, parser
from ._report import Cell, Report, Table
from ._study import SHORTENED, label

METHODS = ("kqse", "kqse-direct", "maxlik", "convex", "bayesian", "cgan")
# How many random states each table takes, in full and with --quick. The slow methods set the first.
STATES = {"methods": (8, 1), "accuracy": (80, 4)}
SHOTS = 200
# Nothing was developed on the states of this seed.
SEED = 2026


def _at_seed(grid: Grid, own: int, state: kq.State, seed: int) -> Any:
    return grid(state, own + seed)


def _study(options: Options, table: str, grids: list[Grid], names: list[str]) -> kq.study.Result:
    """Fit each state on each grid; methods with a cutoff get the careful user's, and MaxLik always runs."""
    seed, count = (
        getattr(options, "seed", SEED),
        getattr(options, "states", None) or STATES[table][options.quick],
    )
    states = [described_state("lab", np.random.default_rng([seed, k]))[0] for k in range(count)]
    cases = [
        kq.study.Case(state, partial(_at_seed, grid, k), data=grid.quantity)
        for grid in grids
        for k, state in enumerate(states)
    ]
    methods: dict[str, Any] = {}
    for name in [*names, "maxlik"]:
        methods[label(name)] = f"{name}@careful" if "@" not in name and takes(name, "dim") else name
        if options.quick and name in SHORTENED:
            methods[label(name)] = partial(source_of(name), **SHORTENED[name])
    return options.study(methods, cases, 1)


def _table(caption: str, result: kq.study.Result) -> Table:
    rows: list[dict[str, Cell]] = []
    theirs = result.runs[result.runs["method"] == "MaxLik"].set_index("case")
    for (data, method), runs in result.runs.set_index("case").groupby(["data", "method"], sort=False):
        ise, seconds = (runs[column] / theirs[column] for column in ("ise", "seconds"))
        rows.append(
            {
                "data": data,
                "method": method,
                "fidelity": runs["fidelity"].median(),
                "ISE": runs["ise"].median(),
            }
            | {"ISE ratio": ise.median(), "worst ISE ratio": ise.max()}
            | {"seconds": runs["seconds"].median(), "time ratio": seconds.median()}
            | {"runs that warned": int((runs["warnings"] != "").sum()), "failed": int(runs["error"].count())}
        )
    caption = f"{len(theirs) // theirs['data'].nunique()} random states on {caption}"
    return Table(f"{caption} Medians; ratios are to MaxLik at the careful cutoff, on the same data.", rows)


def methods(options: Options) -> Report:
    """The convex and CGAN baselines were published on grids of 32 x 32 points."""
    side = 16 if options.quick else 32
    grids = [Grid(quantity, side, SHOTS) for quantity in ("parity", "Husimi")]
    result = _study(options, "methods", grids, options.chosen(METHODS))
    caption = f"{side} x {side} points, {SHOTS} shots each."
    if options.quick:
        caption += " This small form stops the slow methods early, so it does not judge them."
    return {
        "methods": _table(caption, result),
        "error_against_time": result._draw(Figure, "seconds", None, "data"),
    }


def accuracy(options: Options) -> Report:
    grids = [Grid(quantity, 41, SHOTS) for quantity in REACH]
    result = _study(options, "accuracy", grids, options.chosen(["kqse", "kqse-direct"]))
    return {"accuracy": _table(f"41 x 41 points, {SHOTS} shots each.", result)}


TABLES = {"methods": methods, "accuracy": accuracy}


def experiment(options: Options) -> Report:
    chosen = getattr(options, "only", None)
    return {
        name: item for key in TABLES if chosen in (None, key) for name, item in TABLES[key](options).items()
    }


if __name__ == "__main__":
    flags = parser("points", __doc__)
    flags.add_argument("--only", choices=list(TABLES), help="make only this table")
    flags.add_argument("--states", type=int, metavar="N", help="this many random states for each table")
    flags.add_argument("--seed", type=int, default=SEED, metavar="N", help="draw other random states")
    main(flags, experiment)
