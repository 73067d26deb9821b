"""The part of the coverage benchmark that measures how often the bootstrap holds the truth."""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

import kqse_torch as kq
from kqse_torch import State
from kqse_torch.data import Data

from ._command import Options
from ._report import Cell, Report, Table
from ._runner import Run

FIGURES = {
    "purity": State.purity,
    "mean photon number": State.mean_photon_number,
    "W(0,0)": lambda state: state.wigner(0.0, 0.0)[0, 0],
    "Mandel's Q": kq.merit.mandel_q,
    "Fisher information": kq.merit.fisher_information,
}
SUITES = ("lab", "mixed")


def figures(state: State) -> Tensor:
    return torch.stack([figure(state) for figure in FIGURES.values()])


def resampled(data: Data, runs: int) -> Any:
    return kq.bootstrap(data, figures, runs)


def score(found: Any, truth: State) -> dict[str, Any]:
    true = figures(truth)
    # A purity of 1 is computed only to rounding.
    held = (found.low - 1e-9 <= true) & (true <= found.high + 1e-9)
    return {"held": held.numpy(), "errors": ((found.value - true).abs() / (found.error + 1e-9)).numpy()}


def bootstrap_coverage(options: Options, seed: int, size: int, runs: int) -> Report:
    """Make one run of each of `size` cases of each suite, with `runs` resamples."""
    method = partial(resampled, runs=runs)
    results = options.run(
        {
            name: [Run(case.state, case.draw, method, 0, score) for case in kq.study.suite(name, size, seed)]
            for name in SUITES
        }
    )
    rows: list[dict[str, Cell]] = []
    results["both"] = [result for group in results.values() for result in group]
    for name, group in results.items():
        held, errors = (
            np.array([result.scores[key] for result in group], float) for key in ("held", "errors")
        )
        rows.append(
            {
                "suite": name,
                **dict(zip(FIGURES, (100 * held.mean(0)).tolist(), strict=True)),
                "all": 100 * float(held.mean()),
                # A case's figures err together, so the cases are the independent trials.
                "its standard error": 100 * float(held.mean(1).std(ddof=1)) / len(held) ** 0.5,
                "median miss": float(np.median(errors)),
                "90th percentile": float(np.quantile(errors, 0.9)),
            }
        )
    caption = (
        f"Percent of the bootstrap's 95% intervals that hold the truth, with {runs} resamples on {size} "
        "cases a suite. A miss is the estimate's error in standard errors; a normal one has 0.67 and 1.64."
    )
    return {"bootstrap": Table(caption, rows)}
