"""All methods on grids of parities and of the Husimi function, and KQSE's accuracy on many states."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import kqse_torch as kq
from kqse_torch._methods import create_method, method_names
from kqse_torch.data import Data
from kqse_torch.states import described_state

from . import _study
from ._benchmark_states import careful_cutoff
from ._command import Options, main, parser
from ._report import Cell, Report, Table
from ._runner import Result, Run

METHODS = ("kqse", "kqse-direct", "maxlik", "convex", "bayesian", "cgan")
# How many random states each table takes, in full and with --quick. The slow methods set the first.
STATES = {"methods": (8, 1), "accuracy": (80, 4)}
SHOTS = 200
# Each grid reaches this far in alpha or beta, which holds all but the faint tails of the random states.
REACH = {"parity": 4.0, "characteristic": 6.0, "Husimi": 4.5}
# Nothing was developed on the states of this seed.
SEED = 2026


@dataclass(frozen=True)
class Grid:
    """One quantity on `side` x `side` points."""

    quantity: str
    side: int = 41

    def __call__(self, state: kq.State, seed: int) -> Data:
        axis = np.linspace(-REACH[self.quantity], REACH[self.quantity], self.side)
        points = axis + 1j * axis[:, None]
        simulate: Any = {
            "parity": kq.simulate.parity,
            "characteristic": kq.simulate.characteristic,
            "Husimi": partial(kq.simulate.photon_counts, r=0),
        }[self.quantity]
        return simulate(state, points, shots=SHOTS, seed=seed)


def errors(estimate: kq.State, truth: kq.State) -> dict[str, Any]:
    return {"ise": kq.metrics.ise(estimate, truth), "fidelity": estimate.fidelity(truth)}


def _states(options: Options, table: str) -> list[kq.State]:
    count = getattr(options, "states", None) or STATES[table][options.quick]
    return [
        described_state("lab", np.random.default_rng([getattr(options, "seed", SEED), k]))[0]
        for k in range(count)
    ]


def _fits(
    options: Options, states: list[kq.State], grids: list[Grid], names: list[str]
) -> dict[tuple[Grid, str], list[Result]]:
    """Fit each state on each grid; methods with a cutoff get the careful user's, and MaxLik always runs."""

    def method(name: str, state: kq.State) -> Any:
        shortened = _study.SHORTENED.get(name, {}) if options.quick else {}
        return create_method(name, dim=careful_cutoff(state), progress=False, **shortened)

    return options.run(
        {
            (grid, name): [Run(s, grid, method(name, s), k, errors) for k, s in enumerate(states)]
            for grid in grids
            for name in dict.fromkeys([*names, "maxlik"])
        }
    )


def _ratios(results: dict[tuple[Grid, str], list[Result]], grid: Grid, name: str) -> np.ndarray:
    """Return [ISE or time, state], over MaxLik's on the same data."""
    own, theirs = (
        np.array([[r.scores["ise"], r.seconds] for r in results[grid, n]]) for n in (name, "maxlik")
    )
    return (own / theirs).T


def _table(caption: str, results: dict[tuple[Grid, str], list[Result]]) -> Table:
    rows: list[dict[str, Cell]] = []
    for (grid, name), runs in results.items():
        ise, seconds = _ratios(results, grid, name)
        rows.append(
            {
                "data": grid.quantity,
                "method": _study.label(name),
                "fidelity": float(np.median([run.scores["fidelity"] for run in runs])),
                "ISE": float(np.median([run.scores["ise"] for run in runs])),
                "ISE ratio": float(np.median(ise)),
                "worst ISE ratio": float(ise.max()),
                "seconds": float(np.median([run.seconds for run in runs])),
                "time ratio": float(np.median(seconds)),
                "runs that warned": sum(bool(run.warnings) for run in runs),
            }
        )
    return Table(f"{caption} Medians; ratios are to MaxLik at the careful cutoff, on the same data.", rows)


def _figure(results: dict[tuple[Grid, str], list[Result]]) -> Figure:
    grids = list(dict.fromkeys(grid for grid, _ in results))
    figure = Figure(figsize=(4.5 * len(grids), 4), layout="constrained")
    axes = dict(zip(grids, figure.subplots(1, len(grids), sharey=True, squeeze=False)[0], strict=True))
    for (grid, name), runs in results.items():
        seconds, ise = [run.seconds for run in runs], [run.scores["ise"] for run in runs]
        axes[grid].loglog(
            seconds, ise, "o", alpha=0.8, label=_study.label(name) if grid == grids[0] else None
        )
        axes[grid].set(title=grid.quantity, xlabel="processor seconds")
    axes[grids[0]].set_ylabel("Wigner ISE")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def methods(options: Options) -> Report:
    """The convex and CGAN baselines were published on grids of 32 x 32 points."""
    states = _states(options, "methods")
    side = 16 if options.quick else 32
    grids = [Grid("parity", side), Grid("Husimi", side)]
    results = _fits(options, states, grids, options.chosen(METHODS, method_names()))
    caption = f"{len(states)} random states on {side} x {side} points, {SHOTS} shots each."
    if options.quick:
        caption += " This small form stops the slow methods early, so it does not judge them."
    return {"methods": _table(caption, results), "error_against_time": _figure(results)}


def accuracy(options: Options) -> Report:
    states = _states(options, "accuracy")
    results = _fits(options, states, [Grid(quantity) for quantity in REACH], ["kqse", "kqse-direct"])
    return {
        "accuracy": _table(f"{len(states)} random states on 41 x 41 points, {SHOTS} shots each.", results)
    }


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
