"""Records from the bench: no phases, a scan that was not recorded, raw traces, and phase noise."""

import cmath
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import kqse_torch as kq
from kqse_torch import State, states
from kqse_torch.states import described_state
from kqse_torch.study import fitter

from . import _bench_records as records
from ._command import Options, main, parser
from ._random_scans import Scan
from ._report import Cell, Mean, Report, Table, file_name
from ._runner import Result, Run
from ._trace_memory import streamed

# The methods were developed on other seeds.
SEED = 2000


def _named_states() -> dict[str, State]:
    """Each is turned, so that none has a real matrix."""
    return {
        "squeezed light, 6 dB, 80% left": states.squeezed(6, 0.7).with_loss(0.8),
        "odd kitten, alpha 1.1, 75% left": states.cat(cmath.rect(1.1, 0.4), sign=-1).with_loss(0.75),
        "0 and 1 photons, 70% left": states.from_density_matrix([0.8, cmath.rect(0.6, 2)]).with_loss(0.7),
    }


def _blind_states() -> dict[str, State]:
    return {"vacuum": states.vacuum(), "one photon": states.fock(1), "thermal": states.thermal(1)}


def _summary(results: list[Result], key: str = "fidelity") -> dict[str, Cell]:
    """Return the median and the tail of a score, over the runs that were not refused."""
    values = np.array([result.scores[key] for result in results])
    given = values[np.isfinite(values)]
    shares = {f"median {key}": 0.5, f"worst tenth of {key}": 0.1, f"worst {key}": 0}
    return {
        name: f"{np.quantile(given, share):.4f}" if len(given) else None for name, share in shares.items()
    }


def _row(name: str, results: list[Result]) -> dict[str, Cell]:
    return {
        "case": name,
        "runs": len(results),
        "refused": sum(bool(np.isnan(result.scores["fidelity"])) for result in results),
        "warned": sum(bool(result.warnings) for result in results),
        **_summary(results),
        "most seconds": f"{max(result.seconds for result in results):.1f}",
    }


def averaged(options: Options, method: str) -> Table:
    photon = states.fock(1).with_loss(0.55)
    data = partial(kq.simulate.phase_averaged, n=15_000)
    seeds = range(SEED, SEED + (2 if options.quick else 40))
    fit = partial(records.with_intervals, fitter(method, photon))
    runs = [Run(photon, data, fit, seed, records.one_photon) for seed in seeds]
    results = options.run({"averaged": runs})["averaged"]
    row: dict[str, Cell] = {"runs": len(results)}
    row |= {key: Mean.of(result.scores[key] for result in results) for key in ("p1", "half-width")}
    row["covered"] = sum(bool(result.scores["covered"]) for result in results)
    return Table("15,000 samples without phases, of a state with p1 = 0.55, and the 95% interval.", [row])


def _random_scan(index: int, fewest: float, most: float) -> tuple[State, records.Scanned]:
    rng = np.random.default_rng([SEED, index, round(most)])
    state = described_state("lab", rng)[0]
    return state, records.Scanned(Scan.draw(rng, fewest, most), round(20_000 * 6 ** rng.random()))


def scans(options: Options, method: str) -> Table:
    few, many = (1, 1) if options.quick else (5, 30)

    def fitted(state: State, data: records.Scanned, seed: int) -> Run:
        fit = partial(records.with_fitted_phases, fitter(method, state))
        return Run(state, data, fit, seed, records.turned_fidelity)

    def known(state: State, data: records.Scanned, seed: int) -> Run:
        return Run(state, data, fitter(method, state), seed, records.turned_fidelity)

    seeds = range(SEED, SEED + few)
    triangles = [
        Scan("triangle", 3 + 2 * i, 9 + i, bend=0.3, hysteresis=0.1, start=i / 3) for i in range(few)
    ]
    recipes = [records.Scanned(scan, 120_000) for scan in triangles]
    groups = {
        name: [fitted(state, recipe, seed=seed) for recipe, seed in zip(recipes, seeds, strict=True)]
        for name, state in _named_states().items()
    }
    for sweeps in ((1, 30), (30, 1000)):
        cases = [_random_scan(index, *sweeps) for index in range(many)]
        name = "random, {} to {} sweeps".format(*sweeps)
        groups[name] = [fitted(*case, seed=SEED + index) for index, case in enumerate(cases)]
        groups[f"{name}, true phases"] = [known(*case, seed=SEED + index) for index, case in enumerate(cases)]
    blind = _blind_states().values()
    groups["vacuum, Fock and thermal"] = [fitted(s, recipes[0], seed=seed) for s in blind for seed in seeds]
    caption = (
        "Fidelity after the best rotation and reflection. The named states have 120,000 samples under bent "
        "triangles. Random states have 20,000 to 120,000 under random scans. Seconds include the estimate."
    )
    return Table(caption, [_row(name, results) for name, results in options.run(groups).items()])


def traces(options: Options, method: str) -> Table:
    few, many, shots = (1, 1, 6000) if options.quick else (4, 20, 30_000)

    def run(state: State, index: int) -> Run:
        detector: Callable[..., Any] = records.Detector(shots, response=index % 4)
        fit = partial(records.from_traces, fitter(method, state))
        return Run(state, detector, fit, SEED + index, records.trace_scores)

    named = _named_states() | {"one photon, 60% left": states.fock(1).with_loss(0.6)}
    groups = {name: [run(state, index) for index in range(few)] for name, state in named.items()}
    groups["random"] = [
        run(described_state("lab", np.random.default_rng([SEED, i]))[0], i) for i in range(many)
    ]
    groups["vacuum"] = [run(states.vacuum(), index) for index in range(many)]
    caption = (
        f"{shots:,} traces of {records.POINTS} points, and as many of vacuum, behind a detector whose time "
        "constant is 0 to 3 points. The overlap is the squared one with the true mode."
    )
    rows = [
        _row(name, results) | _summary(results, "overlap") for name, results in options.run(groups).items()
    ]
    return Table(caption, rows)


def memory(options: Options, method: str) -> Table:
    caption = f"`kqse reconstruct --traces` on .npy files of {records.POINTS} points a trace."
    return Table(caption, [streamed(10_000 if options.quick else 10**6)])


def phase_noise(options: Options, method: str) -> Table:
    cat = states.cat(cmath.rect(1.6, 0.6), sign=-1).with_loss(0.85)
    data = partial(kq.simulate.homodyne, phases=18, n=5000, phase_noise=0.15)
    seeds = range(SEED, SEED + (1 if options.quick else 10))
    methods: dict[str, Any] = {
        "phase noise undone": fitter(method, cat),
        "phase noise ignored": partial(records.ignoring_phase_noise, fitter(method, cat)),
    }
    groups = {
        name: [Run(cat, data, fit, seed, records.plain_fidelity) for seed in seeds]
        for name, fit in methods.items()
    }
    caption = (
        "An odd cat of alpha 1.6 with 85% left: 90,000 samples at 18 phases, under 0.15 rad of phase noise."
    )
    return Table(caption, [_row(name, results) for name, results in options.run(groups).items()])


PARTS: dict[str, Callable[[Options, str], Table]] = {
    "averaged": averaged,
    "scans": scans,
    "traces": traces,
    "phase-noise": phase_noise,
} | ({"memory": memory} if sys.platform == "linux" else {})


def experiment(options: Options) -> Report:
    """--methods names parts, methods or both. The part "memory" runs the command, with its default method."""
    chosen = options.chosen(PARTS)
    methods = [name for name in chosen if name not in PARTS]
    parts = [name for name in chosen if name in PARTS] or [name for name in PARTS if name != "memory"]
    if not methods:
        return {part: PARTS[part](options, "kqse") for part in parts}
    return {
        f"{part}-{file_name(method)}": PARTS[part](options, method) for part in parts for method in methods
    }


if __name__ == "__main__":
    main(parser("bench", __doc__), experiment)
