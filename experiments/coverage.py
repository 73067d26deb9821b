"""How often the 95% intervals hold the truth, how wide they are, and how often sound data gives a finding."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

import kqse_torch as kq
from kqse_torch._intervals import NoIntervalError
from kqse_torch._summaries import wigner_window
from kqse_torch.data import Data

from ._benchmark_states import CASES, FURTHER, NAMED, holding_dimension, sampler
from ._command import Options, main, parser
from ._report import Cell, Report, Table
from ._runner import Result, Run
from .accuracy import amplified, scanned, uneven

# Points on each axis of the grid, which covers the visible part of the true Wigner function.
POINTS = 41

# Other kinds of data: the state's name, and the recipe.
DETECTORS: dict[str, tuple[str, Callable[..., Data]]] = {
    "small cat, scanned phase": ("small cat", scanned),
    "small cat, random phases": ("small cat", uneven),
    "small cat, efficiency 0.7": (
        "small cat",
        partial(kq.simulate.homodyne, phases=36, n=4000, efficiency=0.7),
    ),
    "lossy odd cat, efficiency 0.85": ("lossy odd cat", partial(sampler("lossy odd cat"), efficiency=0.85)),
    "small cat, heterodyne": ("small cat", partial(kq.simulate.heterodyne, n=200_000)),
    "lossy photon, heterodyne, efficiency 0.8": (
        "lossy photon",
        partial(kq.simulate.heterodyne, n=200_000, efficiency=0.8),
    ),
    "kitten, heterodyne with a reference": ("kitten", amplified),
}


def examine(data: Data) -> tuple[Any, int]:
    """Return the intervals, or `None` if they are refused, and the number of findings."""
    try:
        bounds = kq.confidence(data, 0.95)
    except NoIntervalError:
        bounds = None
    return bounds, len(kq.diagnose(data))


def _holds(interval: tuple[Tensor, Tensor], truth: Tensor) -> Tensor:
    # A true 0 or 1 is computed only to rounding, and the intervals stop exactly there.
    return (interval[0] - 1e-12 <= truth) & (truth <= interval[1] + 1e-12)


def score(examined: tuple[Any, int], truth: kq.State) -> dict[str, Any]:
    bounds, findings = examined
    if bounds is None:
        return {"finding": findings > 0}
    q, p = wigner_window(truth, POINTS)
    true = truth.wigner(q, p)
    pointwise, band = bounds.wigner(q, p), bounds.wigner(q, p, simultaneous=True)
    inside = _holds(pointwise, true).flatten()
    populations = truth.photon_distribution(holding_dimension(truth))
    low, high = bounds.wigner(0.0, 0.0)
    return {
        "finding": findings > 0,
        "pointwise": inside.double().mean(),
        "extremes": inside[torch.stack([true.argmin(), true.argmax()])],
        "band": _holds(band, true).all(),
        "populations": _holds(bounds.photon_distribution(len(populations)), populations).double().mean(),
        "overlap": _holds(bounds.overlap(truth), truth.purity()),
        "purity": _holds(bounds.purity(), truth.purity()),
        "half-width": (high - low).item() / 2,
        "negative": band[1].min() < 0,
    }


def _row(name: str, negative: bool, results: list[Result]) -> dict[str, Cell]:
    given = [result.scores for result in results if "band" in result.scores]

    def percent(key: str) -> float:
        return 100 * float(np.mean([scores[key] for scores in given], 0).min()) if given else math.nan

    keys = ("pointwise", "extremes", "band", "populations", "overlap", "purity")
    return {
        "case": name,
        "runs": len(results),
        "refused": len(results) - len(given),
        **{key: percent(key) for key in keys},
        "half-width of W(0,0)": percent("half-width") / 100,
        "truly negative": "yes" if negative else "no",
        "called negative": percent("negative"),
        "with a finding": 100 * float(np.mean([result.scores["finding"] for result in results])),
    }


def experiment(options: Options, runs: int | None = None) -> Report:
    options.chosen(["confidence"])
    sets: dict[str, tuple[int, dict[str, tuple[str, Callable[..., Data]]]]] = {
        "named": (200, {name: (name, sampler(name)) for name in NAMED}),
        "further": (40, {name: (name, sampler(name)) for name in FURTHER}),
        "detectors": (40, DETECTORS),
    }
    if options.quick:
        sets = {"named": (runs or 20, {name: sets["named"][1][name] for name in ("kitten", "lossy photon")})}
    groups = {}
    for title, (count, cases) in sets.items():
        for label, (name, data) in cases.items():
            state = CASES[name].build()
            groups[title, label] = [Run(state, data, examine, seed, score) for seed in range(count)]
    results = options.run(groups)
    caption = (
        f"Percent of runs in which the 95% interval holds the truth, on a {POINTS} x {POINTS} grid. "
        "'extremes' is the worse of the grid's minimum and maximum; populations are averaged over the "
        "occupied levels."
    )
    return {
        title: Table(
            caption,
            [_row(label, CASES[name].negative, results[title, label]) for label, (name, _) in cases.items()],
        )
        for title, (_, cases) in sets.items()
    }


if __name__ == "__main__":
    main(parser("coverage", __doc__), experiment)
