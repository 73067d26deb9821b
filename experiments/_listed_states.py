"""Accuracy on the twenty listed states, and on one of them under every kind of measurement."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import kqse_torch as kq
from kqse_torch.data import Data

from ._benchmark_states import CASES, sampler
from ._command import Options
from ._report import Cell, Mean, Table
from ._study import label

OURS = ("kqse", "kqse-direct")
# The estimator's constants were chosen on smaller seeds than these.
SEEDS = range(1000, 1008)
_CAREFUL, _BEST = "maxlik@careful", "maxlik@best"


def scanned(state: kq.State, seed: int) -> Data:
    phases = np.random.default_rng(seed).uniform(0, math.tau, 72_000)
    return kq.simulate.homodyne(state, phases, 1, seed=seed)


def uneven(state: kq.State, seed: int) -> Data:
    phases = np.random.default_rng(seed).uniform(0, math.pi, 36)
    return kq.simulate.homodyne(state, phases, 2000, seed=seed)


def paper_grid(state: kq.State, seed: int) -> Data:
    return kq.simulate.symplectic(state, *kq.PaperKQSE().settings(), 500, seed=seed)


def amplified(state: kq.State, seed: int) -> Data:
    """Half a photon of amplifier noise and an offset, with a vacuum reference as long as the signal."""
    rng, n = np.random.default_rng(seed), 200_000
    signal, vacuum = (
        kq.simulate.heterodyne(s, n, seed=2 * seed + k).alpha.numpy() + rng.normal(0.1, 0.5, (n, 2)) @ [1, 1j]
        for k, s in enumerate((state, kq.states.vacuum()))
    )
    return kq.HeterodyneData(signal, reference=vacuum)


MEASUREMENTS: dict[str, Callable[..., Data]] = {
    "the paper's grid, n = 500": paper_grid,
    "scanned phase, 72,000": scanned,
    "36 random phases x 2,000": uneven,
    "efficiency 0.7, 36 x 4,000": partial(kq.simulate.homodyne, phases=36, n=4000, efficiency=0.7),
    "heterodyne, 200,000": partial(kq.simulate.heterodyne, n=200_000),
    "heterodyne with 0.5 noise photons and a reference, 200,000": amplified,
}


def _mean_errors(result: kq.study.Result) -> dict[Any, Mean]:
    return {key: Mean.of(errors) for key, errors in result.runs.groupby(["case", "method"])["ise"]}


def listed_table(options: Options, sweep: bool) -> Table:
    """Return each state's ratios to maximum likelihood; with `sweep`, also that of its best cutoff."""
    ours, seeds = [*options.chosen(OURS), *[_BEST] * sweep], SEEDS[: 2 if options.quick else None]
    names = ["kitten", "lossy photon"] if options.quick else list(CASES)
    cases = {name: kq.study.Case(CASES[name].build(), sampler(name)) for name in names}
    result = options.study(list(dict.fromkeys([*ours, _CAREFUL])), cases, seeds)
    errors, cutoffs = _mean_errors(result), result.runs.groupby(["case", "method"])["dim"].median()
    rows = []
    for name in names:
        careful = errors[name, _CAREFUL]
        row: dict[str, Cell] = {"state": name, "MaxLik ISE": careful, "cutoff": int(cutoffs[name, _CAREFUL])}
        for method in ours:
            value, error = errors[name, method]
            row[label(method)] = Mean(value / careful.value, error and error / careful.value)
        rows.append(row | ({"best cutoff": round(cutoffs[name, _BEST])} if sweep else {}))
    caption = "Maximum likelihood's Wigner ISE at the careful cutoff, and the others' as ratios to it."
    return Table(f"{caption} Means of {len(seeds)} seeds.", rows)


def measurements_table(options: Options) -> Table:
    """Return the small cat's error under each kind of measurement."""
    ours, seeds = options.chosen(OURS), SEEDS[: 2 if options.quick else None]
    kinds = ["36 random phases x 2,000"] if options.quick else list(MEASUREMENTS)
    cases = {kind: kq.study.Case(CASES["small cat"].build(), MEASUREMENTS[kind]) for kind in kinds}
    errors = _mean_errors(options.study(ours, cases, seeds))
    rows: list[dict[str, Cell]] = [
        {"data": kind, **{label(m): errors[kind, m] for m in ours}} for kind in kinds
    ]
    return Table(f"Wigner ISE on the small cat. Means of {len(seeds)} seeds.", rows)
