"""KQSE against converged maximum likelihood, and on every kind of measurement."""

import math
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import baselines
import kqse_torch as kq
from kqse_torch.data import Data

from . import _study
from ._benchmark_states import CASES, FURTHER, NAMED, careful_cutoff, holding_dimension, sampler
from ._command import Options, main, parser
from ._report import Cell, Mean, Report, Table
from ._runner import Result, Run

OURS = {"kqse": kq.KQSE(), "kqse-refined": kq.KQSE(refine=True)}
LABELS = {name: _study.label(name) for name in OURS}
# The geometric mean and the worst ratio that each aims for on the named states.
TARGETS = {"kqse": "0.5, 3", "kqse-refined": "0.35, 1.2"}
# The estimator's constants were chosen on smaller seeds than these.
SEEDS = range(1000, 1008)


def score(estimate: kq.State, truth: kq.State) -> dict[str, Any]:
    return {"ise": kq.metrics.ise(estimate, truth)}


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


# The small cat's data, and the ISE aimed for.
MEASUREMENTS: dict[str, tuple[Callable[..., Data], str]] = {
    "the paper's grid, n = 500": (paper_grid, "2.3e-5, KQSE()"),
    "scanned phase, 72,000": (scanned, "1.5e-4, both"),
    "36 random phases x 2,000": (uneven, "1.5e-4, both"),
    "efficiency 0.7, 36 x 4,000": (
        partial(kq.simulate.homodyne, phases=36, n=4000, efficiency=0.7),
        "2e-4, refined",
    ),
    "heterodyne, 200,000": (partial(kq.simulate.heterodyne, n=200_000), "1e-4, refined"),
    "heterodyne with 0.5 noise photons and a reference, 200,000": (amplified, ""),
}


def _cutoffs(state: kq.State, quick: bool) -> list[int]:
    """The careful user's cutoff, then the others among which the truth picks the best."""
    careful, held = careful_cutoff(state), holding_dimension(state)
    others = {
        max(2, round(share * held) + extra)
        for share, extra in ((0.6, 0), (0.8, 0), (1, 0), (1.1, 1), (1.3, 2))
    }
    return [careful, *([held] if quick else sorted(others - {careful}))]


def _ise(results: list[Result]) -> Mean:
    return Mean.of(result.scores["ise"] for result in results)


def _figure(ratios: dict[str, dict[str, float]]) -> Figure:
    figure = Figure(figsize=(7.5, 1.5 + 0.27 * len(ratios)), layout="constrained")
    ax = figure.subplots()
    for label, marker in zip(next(iter(ratios.values())), "os|", strict=False):
        values = [row[label] for row in ratios.values()]
        ax.plot(
            values,
            list(ratios),
            marker,
            label=label,
            markersize=9 if marker == "|" else 5,
            markeredgewidth=1.5,
        )
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set(xscale="log", xlabel="Wigner ISE over that of maximum likelihood at the careful user's cutoff")
    ax.invert_yaxis()
    ax.grid(axis="y", alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def experiment(options: Options, names: list[str] | None = None, kinds: list[str] | None = None) -> Report:
    ours, seeds = options.chosen(OURS), SEEDS[: 2 if options.quick else None]
    names = names or (["small cat", "kitten", "lossy photon"] if options.quick else list(CASES))
    kinds = kinds or list(MEASUREMENTS)[: 2 if options.quick else None]
    groups: dict[tuple[str, str | int], list[Run]] = {}
    cutoffs = {name: _cutoffs(CASES[name].build(), options.quick) for name in names}
    for name in names:
        state = CASES[name].build()
        methods: dict[str | int, Any] = {key: OURS[key] for key in ours}
        methods |= {dim: baselines.MaxLik(dim) for dim in cutoffs[name]}
        groups |= {
            (name, k): [Run(state, sampler(name), m, s, score) for s in seeds] for k, m in methods.items()
        }
    cat = CASES["small cat"].build()
    for kind in kinds:
        groups |= {
            (kind, k): [Run(cat, MEASUREMENTS[kind][0], OURS[k], s, score) for s in seeds] for k in ours
        }
    errors = {key: _ise(results) for key, results in options.run(groups).items()}

    rows: list[dict[str, Cell]] = []
    ratios = {}
    for name in names:
        careful, best = cutoffs[name][0], min(cutoffs[name], key=lambda dim: errors[name, dim].value)
        columns: dict[str, str | int] = {**{LABELS[key]: key for key in ours}, "MaxLik, best cutoff": best}
        ratios[name] = {
            label: errors[name, key].value / errors[name, careful].value for label, key in columns.items()
        }
        row: dict[str, Cell] = {"state": name, "MaxLik ISE": errors[name, careful], "cutoff": careful}
        rows.append({**row, **ratios[name], "best cutoff": best})
    targets = {LABELS[key]: target for key, target in TARGETS.items()}
    summary: list[dict[str, Cell]] = []
    for group, members in (("named", NAMED), ("further", FURTHER)):
        chosen = [name for name in names if name in members]
        for label in ratios[names[0]] if chosen else ():
            worst = max(chosen, key=lambda name: ratios[name][label])
            summary.append(
                {
                    "states": f"{len(chosen)} {group}",
                    "method": label,
                    "geometric mean": geometric_mean(ratios[name][label] for name in chosen),
                    "worst": ratios[worst][label],
                    "worst state": worst,
                    "targets": targets.get(label) if members is NAMED else None,
                }
            )
    by_kind: list[dict[str, Cell]] = [
        {"data": kind, **{LABELS[key]: errors[kind, key] for key in ours}, "target": MEASUREMENTS[kind][1]}
        for kind in kinds
    ]
    runs = f"Means of {len(seeds)} seeds."
    return {
        "summary": Table(
            f"Wigner ISE over that of maximum likelihood at the careful cutoff. {runs}", summary
        ),
        "states": Table(f"Maximum likelihood's Wigner ISE, and the others' as ratios to it. {runs}", rows),
        "measurements": Table(f"Wigner ISE on the small cat. {runs}", by_kind),
        "ratios": _figure(ratios),
    }


if __name__ == "__main__":
    main(parser("accuracy", __doc__), experiment)
