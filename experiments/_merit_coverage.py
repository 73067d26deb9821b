"""The part of the coverage benchmark for figures of merit, the stellar rank and fitted scans."""

import math
from functools import partial
from typing import Any

import numpy as np
import torch
from scipy.optimize import minimize

import kqse_torch as kq
from kqse_torch import State
from kqse_torch.data import Data

from ._command import Options
from ._random_scans import Scan
from ._report import Cell, Report, Table
from ._runner import Result, Run


def _operator() -> np.ndarray:
    entries = np.random.default_rng(0).normal(size=(6, 6, 2)) @ [1, 1j]
    return entries + entries.conj().T


# Each figure's true value, and its interval.
FIGURES: dict[str, tuple[Any, Any]] = {
    "a random operator": (lambda s: s.expectation(_operator()), lambda b: b.expectation(_operator())),
    "g2(0)": (kq.merit.g2, lambda b: b.g2()),
    "Mandel's Q": (kq.merit.mandel_q, lambda b: b.mandel_q()),
    "stabilisers": (lambda s: kq.merit.gkp_stabilisers(s).abs(), lambda b: b.gkp_stabilisers()),
    "squeezing": (kq.merit.squeezing, lambda b: b.squeezing()),
    "W(0,0)": (lambda s: s.wigner(0.0, 0.0), lambda b: b.wigner(0.0, 0.0)),
    "p0 to p4": (lambda s: s.photon_distribution(5), lambda b: b.photon_distribution(5)),
}


def intervals(data: Data) -> dict[str, Any]:
    """Return those that this data has."""
    bounds = kq.confidence(data)
    found = {}
    for name, (_, interval) in FIGURES.items():
        try:
            found[name] = interval(bounds)
        except kq.InputError:
            continue
    return found


def scan_intervals(data: kq.HomodyneData) -> dict[str, Any]:
    """Forget the phases and fit them. A scan that is refused has no intervals."""
    try:
        return intervals(kq.HomodyneData.from_scan(data.x))
    except kq.InputError:
        return {}


def held(found: dict[str, Any], truth: State) -> dict[str, Any]:
    """A true 0 is computed only to rounding."""
    values = {name: FIGURES[name][0](truth) for name in found}
    return {
        name: float(((low - 1e-9 <= values[name]) & (values[name] <= high + 1e-9)).double().mean())
        for name, (low, high) in found.items()
    }


def scanned(state: State, seed: int) -> Data:
    rng = np.random.default_rng([seed, 1])
    theta = Scan.draw(rng).phases(int(rng.integers(20_000, 60_000)), rng)
    return kq.simulate.homodyne(state, theta, 1, seed=seed)


def extremal(rank: int, share: float) -> State:
    """Return the phase average of the state of this rank with the most p_(rank+1) + share (p_0 + ...).

    It lies on the threshold of that witness, so a higher rank is certified for it most easily.
    """

    def state(x: np.ndarray) -> State:
        ket = [math.cos(x[2]), math.sin(x[2])] if rank else [1.0]
        return kq.states.from_density_matrix(ket).squeezed(x[1]).displaced(x[0])

    def loss(x: np.ndarray) -> float:
        *lower, top = state(x).photon_distribution(rank + 2).tolist()
        return -(top + share * sum(lower))

    starts = [[0.7, 2.0, turn] for turn in ((0.5, 1.5, 2.5) if rank else (0.0,))]
    limits = [(-3, 3), (-12, 12), (None, None)]
    best = min((minimize(loss, start, bounds=limits) for start in starts), key=lambda found: found.fun)
    return kq.states.from_density_matrix(torch.diag(state(best.x).photon_distribution(40)))


def certified_rank(data: Data) -> float:
    return kq.confidence(data).stellar_rank()[0].item()


def rank_score(rank: float, _: State) -> dict[str, float]:
    return {"rank": rank}


def _coverage_row(name: str, results: list[Result]) -> dict[str, Cell]:
    row: dict[str, Cell] = {"records": name, "runs": sum(bool(result.scores) for result in results)}
    for figure in FIGURES:
        shares = [float(result.scores[figure]) for result in results if figure in result.scores]
        row[figure] = 100 * float(np.mean(shares)) if shares else None
    return row


def _ranks(options: Options, seed: int, runs: int) -> Table:
    photon = kq.states.fock(1).with_loss(0.3)
    shares = np.linspace(0, 0.8, 1 if options.quick else 3)
    # The states, the samples at each of 12 phases, and the rank whose certificates are counted.
    cases = {
        "rank 0, on a threshold": ([extremal(0, share) for share in shares], 5000, 1),
        "rank 1, on a threshold": ([extremal(1, share) for share in shares], 5000, 2),
        **{f"a photon with 30% left, 12 x {n:,}": ([photon], n, 1) for n in (3000, 10_000)},
        "two photons with 70% left": ([kq.states.fock(2).with_loss(0.7)], 5000, 2),
    }
    plan = {}
    for number, (name, (states, n, _)) in enumerate(cases.items()):
        draw, first = partial(kq.simulate.homodyne, phases=12, n=n), 10**6 * seed + 1000 * number
        plan[name] = [
            Run(states[run % len(states)], draw, certified_rank, first + run, rank_score)
            for run in range(runs)
        ]
    rows: list[dict[str, Cell]] = [
        {
            "state": name,
            "rank": cases[name][2],
            "runs": runs,
            "certified": sum(int(result.scores["rank"] >= cases[name][2]) for result in results),
        }
        for name, results in options.run(plan).items()
    ]
    return Table("Runs in which this stellar rank is certified. On a threshold, that is false.", rows)


def merit_coverage(options: Options, seed: int, runs: int) -> Report:
    """Make one run of each of `runs` cases of each kind."""
    plan = {
        name: [Run(case.state, case.draw, intervals, 0, held) for case in kq.study.suite(name, runs, seed)]
        for name in ("lab", "mixed")
    }
    seeds = range(10**6 * seed, 10**6 * seed + runs)
    plan["fitted scans"] = [
        Run(kq.states.random("lab", each), scanned, scan_intervals, each, held) for each in seeds
    ]
    rows = [_coverage_row(name, results) for name, results in options.run(plan).items()]
    return {
        "merit": Table("Percent of 95% intervals that hold the truth.", rows),
        "stellar_rank": _ranks(options, seed, runs),
    }
