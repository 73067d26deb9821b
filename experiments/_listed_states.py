"""Accuracy on the twenty listed states, and on one of them under every kind of measurement."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import baselines
import kqse_torch as kq
from kqse_torch.data import Data

from . import _study
from ._benchmark_states import CASES, careful_cutoff, holding_dimension, sampler
from ._command import Options
from ._report import Cell, Mean, Table
from ._runner import Result, Run

OURS = {"kqse": kq.KQSE(), "kqse-direct": kq.KQSE(refine=False)}
LABELS = {name: _study.label(name) for name in OURS}
# The estimator's constants were chosen on smaller seeds than these.
SEEDS = range(1000, 1008)


def score(estimate: kq.State, truth: kq.State) -> dict[str, Any]:
    return {"ise": kq.metrics.ise(estimate, truth)}


def mean_ise(results: list[Result]) -> Mean:
    return Mean.of(result.scores["ise"] for result in results)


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


def _cutoffs(state: kq.State, sweep: bool) -> list[int]:
    """The careful user's cutoff, then the others among which the truth picks the best."""
    careful, held = careful_cutoff(state), holding_dimension(state)
    others = {
        max(2, round(share * held) + extra)
        for share, extra in ((0.6, 0), (0.8, 0), (1, 0), (1.1, 1), (1.3, 2))
    }
    return [careful, *sorted(others - {careful})] if sweep else [careful]


def listed_table(options: Options, sweep: bool) -> Table:
    """Return each state's ratios to maximum likelihood; with `sweep`, also that of its best cutoff."""
    ours, seeds = options.chosen(OURS), SEEDS[: 2 if options.quick else None]
    names = ["kitten", "lossy photon"] if options.quick else list(CASES)
    groups: dict[tuple[str, str | int], list[Run]] = {}
    cutoffs = {}
    for name in names:
        state = CASES[name].build()
        cutoffs[name] = _cutoffs(state, sweep)
        methods: dict[str | int, Any] = {key: OURS[key] for key in ours}
        methods |= {dim: baselines.MaxLik(dim) for dim in cutoffs[name]}
        for key, method in methods.items():
            groups[name, key] = [Run(state, sampler(name), method, seed, score) for seed in seeds]
    errors = {key: mean_ise(results) for key, results in options.run(groups).items()}
    rows = []
    for name in names:
        careful = errors[name, cutoffs[name][0]]
        row: dict[str, Cell] = {"state": name, "MaxLik ISE": careful, "cutoff": cutoffs[name][0]}
        for key in ours:
            value, error = errors[name, key]
            row[LABELS[key]] = Mean(value / careful.value, error and error / careful.value)
        if sweep:
            best = min(cutoffs[name], key=lambda dim: errors[name, dim].value)
            row |= {"MaxLik, best cutoff": errors[name, best].value / careful.value, "best cutoff": best}
        rows.append(row)
    caption = "Maximum likelihood's Wigner ISE, and the others' as ratios to it."
    return Table(f"{caption} Means of {len(seeds)} seeds.", rows)


def measurements_table(options: Options) -> Table:
    """Return the small cat's error under each kind of measurement."""
    ours, seeds = options.chosen(OURS), SEEDS[: 2 if options.quick else None]
    kinds = ["36 random phases x 2,000"] if options.quick else list(MEASUREMENTS)
    cat = CASES["small cat"].build()
    results = options.run(
        {
            (kind, key): [Run(cat, MEASUREMENTS[kind], OURS[key], seed, score) for seed in seeds]
            for kind in kinds
            for key in ours
        }
    )
    rows: list[dict[str, Cell]] = [
        {"data": kind, **{LABELS[key]: mean_ise(results[kind, key]) for key in ours}} for kind in kinds
    ]
    return Table(f"Wigner ISE on the small cat. Means of {len(seeds)} seeds.", rows)
