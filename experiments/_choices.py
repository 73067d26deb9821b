"""How the large cat's errors depend on choices that the paper's text leaves open."""

import math
from collections.abc import Callable, Container
from dataclasses import replace
from functools import partial

import numpy as np

import baselines
import kqse_torch as kq
from kqse_torch._methods import Method
from kqse_torch.data import Data

from . import _published
from ._command import Options
from ._report import Cell, Table
from ._runner import Run
from ._scores import FUNCTIONS, Errors, Functions
from ._study import Entry, label

PHASES = np.arange(72) * (math.tau / 72)
_BINS = 36
PAPER = kq.PaperKQSE(radius=8.0, points=81, phase_bins=_BINS)
_WIDTH = math.pi / _BINS
VARIED = ("kqse-paper", "bayesian", "convex")


def at_bin_centres(state: kq.State, seed: int, n: int, rounded: bool) -> kq.HomodyneData:
    """Measure at `PHASES`, which all lie on bin edges, and record the centre of each sample's bin.

    A phase joins the bin above it. If `rounded`, floating-point rounding picks one of the two.
    """
    data = kq.simulate.homodyne(state, PHASES, n, seed=seed)
    if not rounded:
        return kq.HomodyneData(data.x, data.theta + _WIDTH / 2)
    turns, folded = np.divmod(data.theta.numpy(), math.pi)
    centres = (np.digitize(folded, np.linspace(0, math.pi, _BINS + 1)) - 0.5) * _WIDTH
    return kq.HomodyneData(data.x, centres + math.pi * turns)


def choices_table(
    options: Options, state: kq.State, functions: Functions, n: int, methods: Container[str], runs: int
) -> Table:
    """Return the errors under each choice, for those of `methods` that are in `VARIED`."""
    exact = partial(kq.simulate.homodyne, phases=PHASES, n=n)
    above, rounded = (partial(at_bin_centres, n=n, rounded=choice) for choice in (False, True))
    centred = partial(kq.simulate.homodyne, phases=PHASES + _WIDTH / 2, n=n)
    convex, bayesian = baselines.Convex(20), partial(baselines.Bayesian, progress=False)
    cases: dict[Entry, dict[str, tuple[Callable[..., Data], Method]]] = {
        ("kqse-paper", None): {
            "edge phases join the bin above": (exact, PAPER),
            "rounding picks the bin": (rounded, PAPER),
            "measured at bin centres": (centred, PAPER),
            "measured at bin centres, window 12": (centred, replace(PAPER, radius=12.0, points=121)),
        },
        ("bayesian", 10): {"levels 0 to 10": (exact, bayesian(11))},
        ("bayesian", 20): {
            "levels 0 to 20": (exact, bayesian(21)),
            "levels 0 to 20, edge phases join the bin above": (above, bayesian(21)),
        },
        ("convex", 20): {
            "exact phases": (exact, convex),
            "edge phases join the bin above": (above, convex),
            "rounding picks the bin": (rounded, convex),
        },
    }
    cases = {entry: choices for entry, choices in cases.items() if entry[0] in methods}
    results = options.run(
        {
            (entry, case): [Run(state, data, method, seed, functions) for seed in range(runs)]
            for entry, choices in cases.items()
            for case, (data, method) in choices.items()
        }
    )
    errors, rows = Errors(state, functions), list[dict[str, Cell]]()
    for column, (measure, error) in enumerate((("ISE", errors.ise), ("E_inf", errors.largest))):
        for entry, choices in cases.items():
            lines: dict[str, list[Cell]] = {"the paper's": list(_published.LARGE_CAT[entry][column])}
            lines |= {case: [error(name, results[entry, case]) for name in FUNCTIONS] for case in choices}
            for case, cells in lines.items():
                row: dict[str, Cell] = {"error": measure, "method": label(*entry), "case": case}
                rows.append(row | dict(zip(FUNCTIONS, cells, strict=True)))
    caption = "Large cat: the effect of the phase bins, the window and the way of counting levels"
    return Table(f"{caption}. Means of {runs} runs ± standard errors.", rows)
