"""The CGAN paper's Figures 3 and 5 (Ahmed et al. 2021), and a network for noisy homodyne data."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import baselines
import kqse_torch as kq

from ._cgan_tasks import (
    CAT,
    CAT_LEVELS,
    Pretraining,
    Scores,
    Task,
    at_random_points,
    course,
    husimi,
    on_grid,
    square,
)
from ._command import Options, main, parser
from ._report import Cell, Report, Table
from ._runner import Result, Run

# What the authors' notebooks log (github.com/quantshah/qst-cgan, paper-figures).
THEIRS = {"5": "0.98", "3a": "0.9970", "3b": "0.9985"}
# The settings of their Figure 3b.
FEW_POINTS: dict[str, Any] = {"learning_rate": 1e-3, "error_weight": 10.0, "betas": (0.9, 0.9)}
# MaxLik with no tolerance takes only these steps, and not L-BFGS.
PLAIN = "R rho R alone"
POOR, GOOD = 0.9, 0.98


class Effort(NamedTuple):
    """Steps and states are divided by `cut`."""

    cut: int
    side: int
    points: tuple[int, ...]
    seeds: int

    def __call__(self, count: int) -> int:
        return max(2, count // self.cut)


EFFORTS = Effort(1, 32, (25, 50, 100), 2), Effort(100, 12, (25, 100), 1)


def _seconds(result: Result) -> int:
    return round(result.seconds + float(result.scores["simulation"]))


def _trainings(caption: str, results: dict[Pretraining, Result], theirs: bool) -> Table:
    rows: list[dict[str, Cell]] = []
    for training, result in results.items():
        fidelity = result.scores["new"]
        row: dict[str, Cell] = {"objective": training.objective, "seed": training.network_seed}
        row |= {"steps": training.steps, "seconds": _seconds(result)}
        row |= {"mean root fidelity": f"{np.sqrt(fidelity).mean():.5f}"}
        row |= {"theirs": THEIRS["5"] if training.objective == "adversarial" else None} if theirs else {}
        row |= {"median 1 - F": float(np.median(1 - fidelity))}
        rows.append(row | {"95th percentile": float(np.quantile(1 - fidelity, 0.95))})
    return Table(f"{caption} Seconds are processor time on one thread, with the simulation.", rows)


def _warnings(results: dict[Pretraining, Result]) -> Table:
    rows: list[dict[str, Cell]] = []
    bands = {f"F under {POOR}": (0, POOR), f"{POOR} to 0.95": (POOR, 0.95), f"0.95 to {GOOD}": (0.95, GOOD)}
    bands[f"over {GOOD}"] = GOOD, 2
    for training, result in results.items():
        for key, checked in result.scores.items():
            if key.startswith("checked "):
                fidelity, warned = checked.T
                within = {name: (low <= fidelity) & (fidelity < high) for name, (low, high) in bands.items()}
                counts = {name: f"{warned[mask].sum():.0f} of {mask.sum()}" for name, mask in within.items()}
                rows.append({"objective": training.objective, "states": key.split()[1], **counts})
    return Table("How many fits gave a warning, by their fidelity F with the true state.", rows)


def _trained(options: Options, runs: dict[Pretraining, Scores]) -> dict[Pretraining, Result]:
    groups = {each: [Run(None, each.task, each, 0, scores)] for each, scores in runs.items()}  # type: ignore[arg-type]
    return {each: result for each, (result,) in options.run(groups).items()}


def single_shot(options: Options, effort: Effort) -> Report:
    task = Task("cats", husimi(square(5, effort.side)), 32, None, effort(10_000))
    scores = Scores(task, effort(3200))
    checked = replace(scores, families=("cats", "lab", "mixed"), checked=effort(100))
    steps = {"adversarial": 12_000, "supervised": 2000}
    runs = {
        Pretraining(task, name, effort(count)): checked if name == "adversarial" else scores
        for name, count in steps.items()
    }
    results = _trained(options, runs)
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for training, result in results.items():
        left.plot(result.scores["validation_step"], 1 - result.scores["fidelity"], label=training.objective)
        errors = np.sort(1 - np.sqrt(result.scores["new"]))
        right.plot(errors, np.arange(1, len(errors) + 1) / len(errors))
    right.axvline(1 - float(THEIRS["5"]), color="0.4", linestyle=":", label="their mean")
    left.set(xlabel="step", ylabel="mean 1 - F in validation", yscale="log")
    right.set(xlabel="1 - root fidelity", ylabel="share of new states below", xscale="log")
    for ax in (left, right):
        ax.legend(frameon=False)
    caption = (
        f"Trained on {task.size:,} even cats, from exact Husimi values on {effort.side} x {effort.side} "
        f"points, and scored on {scores.count:,} new ones."
    )
    return {
        "cats": _trainings(caption, results, True),
        "cats_warnings": _warnings(results),
        "figure_5": figure,
    }


def lab(options: Options, effort: Effort) -> Report:
    m = kq.measurements.Homodyne(np.arange(12) * np.pi / 12, np.linspace(-7, 7, 57), efficiency=0.8)
    task = Task("lab", m, 24, 2000, effort(15_000))
    scores = Scores(task, effort(1000))
    full = Scores(task, scores.count, ("lab", "mixed", "cats"), effort(150), effort(30), effort(100))
    best = Pretraining(task, "supervised", effort(6000))
    runs = {best: full} | {
        Pretraining(task, name, effort(1500), seed): scores
        for name in ("adversarial", "data")
        for seed in range(effort.seeds)
    }
    results = _trained(options, runs)
    labels = {
        "pass": "model(values)",
        "fit": "model.fit(data)",
        "further": f"model.fit(data, steps={full.further_steps})",
        "layer": "kq.nn.KQSE",
        "stepped layer": "kq.nn.KQSE, 100 steps",
        "kqse": "KQSE()",
    }
    rows: list[dict[str, Cell]] = []
    for family in full.families[:2]:
        for name, label in labels.items():
            fidelity, ise, seconds = results[best].scores[f"{name} on {family}"].T
            errors = map(float, (*np.quantile(1 - fidelity, [0.5, 0.9]), np.median(ise), 1000 * seconds[0]))
            headings = "median 1 - F", "90th percentile", "median ISE", "ms a state"
            rows.append({"states": family, "method": label, **dict(zip(headings, errors, strict=True))})
    data = "homodyne data with 12 phases, 2,000 samples each and an efficiency of 0.8"
    trained = f"Trained on {task.size:,} lab states, from {data}, and scored on {scores.count:,} new ones."
    compared = (
        f"The supervised network on {full.compared} new states of its family, and of another, from {data}. "
        "The first method and the layers take them as one batch."
    )
    return {
        "lab": _trainings(trained, results, False),
        "lab_methods": Table(compared, rows),
        "lab_warnings": _warnings(results),
    }


def per_state(options: Options, effort: Effort) -> Report:
    cgan = baselines.CGAN(CAT_LEVELS, patience=None, progress=False)
    watched = replace(cgan, steps=effort(2000), validation=CAT, validate_every=effort(10))
    iterations = [k for k in (1, 3, 10, 30, 100, 300, 1000, 2000) if k <= watched.steps]
    grid, maxlik = partial(on_grid, effort.side), baselines.MaxLik(CAT_LEVELS, progress=False)
    on_the_grid = {"CGAN": watched}
    few = {"CGAN": replace(cgan, steps=effort(1000), **FEW_POINTS), "MaxLik": maxlik, "KQSE()": kq.KQSE()}
    groups: dict[Any, list[Run]] = {
        name: [Run(CAT, grid, each, 0, course)] for name, each in on_the_grid.items()
    }
    groups[PLAIN] = [
        Run(CAT, grid, replace(maxlik, max_iterations=k, tolerance=0), 0, course) for k in iterations
    ]
    whole = {name: few[name] for name in ("MaxLik", "KQSE()")}
    groups |= {name: [Run(CAT, grid, method, 0, course)] for name, method in whole.items()}  # type: ignore[arg-type]
    for name, method in few.items():
        for count in effort.points:
            draw = partial(at_random_points, count)
            groups[name, count] = [Run(CAT, draw, method, seed, course) for seed in range(effort.seeds)]  # type: ignore[arg-type]
    results = options.run(groups)
    roots = {key: np.array([each.scores["root"] for each in group]) for key, group in results.items()}
    curves = {
        name: (results[name][0].scores["steps"], results[name][0].scores["roots"]) for name in on_the_grid
    }
    curves[PLAIN] = np.array(iterations), roots[PLAIN]

    by_steps: list[dict[str, Cell]] = []
    for name in (*curves, *whole):
        at = dict(zip(*curves[name], strict=True)) if name in curves else {}
        cells = {f"{k} steps": f"{at[k]:.4f}" if k in at else None for k in iterations if k >= 10}
        last: dict[str, Cell] = {"at the end": f"{roots[name][-1]:.4f}", "seconds": results[name][-1].seconds}
        by_steps.append({"method": name, **cells, **last})
    by_steps.append(
        dict.fromkeys(by_steps[0]) | {"method": "theirs, 10,000 steps", "at the end": THEIRS["3a"]}
    )
    by_points: list[Any] = [
        {"points": count}
        | {name: f"{np.median(roots[name, count]):.4f} ({roots[name, count].min():.4f})" for name in few}
        | {"theirs": THEIRS["3b"] if count == 100 else None}
        for count in effort.points
    ]
    scattered = {name: np.array([roots[name, count] for count in effort.points]) for name in few}
    what = "Root fidelity with an even cat of alpha = 2, from exact Husimi values"
    return {
        "steps": Table(f"{what} on {effort.side} x {effort.side} points.", by_steps),
        "points": Table(
            f"{what} at random points: the median of {effort.seeds} draw(s), and the worst. The CGAN makes "
            f"{effort(1000):,} steps.",
            by_points,
        ),
        "figure_3": _figure_3(curves, {name: roots[name][0] for name in whole}, effort.points, scattered),
    }


def _figure_3(
    curves: dict[str, Any], ends: dict[str, float], points: tuple[int, ...], scattered: dict[str, Any]
) -> Figure:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    colours = {"CGAN": "C0", PLAIN: "C3", "MaxLik": "C1", "KQSE()": "C2"}
    for name, (steps, roots) in curves.items():
        left.plot(steps, 1 - roots, color=colours[name], label=name)
    for name, root in ends.items():
        left.axhline(1 - root, color=colours[name], label=name)
    left.plot(10_000, 1 - float(THEIRS["3a"]), "k*", label="their CGAN")
    for name, roots in scattered.items():
        right.plot(points, 1 - np.median(roots, 1), ".-", color=colours[name])
        right.fill_between(points, 1 - roots.max(1), 1 - roots.min(1), color=colours[name], alpha=0.2, lw=0)
    right.plot(100, 1 - float(THEIRS["3b"]), "k*")
    left.set(xlabel="steps", ylabel="1 - root fidelity", xscale="log", yscale="log")
    right.set(xlabel="random points", xscale="log")
    right.set_xticks(points, map(str, points))
    right.set_xticks([], minor=True)
    left.legend(frameon=False, fontsize="small")
    return figure


PARTS = {"single-shot": single_shot, "lab": lab, "per-state": per_state}


def experiment(options: Options) -> Report:
    if options.methods is not None:
        raise kq.InputError("This experiment has its own methods. Leave out --methods; --only picks a part.")
    chosen = [part for name, part in PARTS.items() if getattr(options, "only", None) in (None, name)]
    return {name: item for part in chosen for name, item in part(options, EFFORTS[options.quick]).items()}


if __name__ == "__main__":
    flags = parser("cgan", __doc__)
    flags.add_argument("--only", choices=list(PARTS), help="make only this part")
    main(flags, experiment)
