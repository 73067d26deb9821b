"""Means and paired ratios over a table of runs.

The runs of one case are not independent of each other as evidence on a suite, so the unit of every statistic
is a case, with its mean over the seeds. Only where there is a single case are the units its seeds.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import InputError
from ._tables import Mean

if TYPE_CHECKING:
    from pandas import DataFrame

_RESAMPLES = 2000


def units(runs: "DataFrame", column: str) -> np.ndarray:
    """Return the units' values, over the runs that have one."""
    runs = runs[runs[column].notna()]
    values = runs[column] if runs["case"].nunique() == 1 else runs.groupby("case", sort=False)[column].mean()
    return values.to_numpy(float)


def mean(runs: "DataFrame", column: str) -> Mean | None:
    values = units(runs, column)
    return Mean.of(values) if len(values) else None


def median(runs: "DataFrame", column: str) -> float | None:
    values = units(runs, column)
    return float(np.median(values)) if len(values) else None


def losses(runs: "DataFrame", metric: str) -> np.ndarray:
    """Return each run's figure as one that is better the nearer it is to 0; infinity if it has none."""
    values = runs[metric].to_numpy(float)
    if metric == "fidelity":
        # That of an unphysical estimate can pass 1.
        values = abs(1 - values)
    elif metric == "log_likelihood":
        values = np.exp(-values)
    elif (values < 0).any():
        raise InputError(
            f"Ratios need an error, which is at least 0 and better when smaller, but {metric} goes down to "
            f"{np.nanmin(values):.3g}. Let the metric return a distance from the true value."
        )
    return np.where(np.isnan(values), np.inf, values)


def _ratio(pairs: np.ndarray) -> np.ndarray:
    """Return own / theirs for `pairs[..., 2]`. Two failures tie, and so do two errors of 0."""
    own, theirs = pairs[..., 0], pairs[..., 1]
    with np.errstate(all="ignore"):
        return np.where(own == theirs, 1.0, own / theirs)


def _quantile(values: np.ndarray, share: float) -> np.ndarray:
    """NumPy's along the last axis, but infinite and not NaN where it reaches an infinite value."""
    with np.errstate(invalid="ignore"):
        between = np.quantile(values, share, axis=-1)
    return np.where(np.isnan(between), np.quantile(values, share, axis=-1, method="higher"), between)


def paired(cases: list[np.ndarray], level: float) -> dict[str, Any]:
    """Return the statistics of the ratios, from each case's losses as [seed, (own, theirs)].

    The interval for the median is a percentile bootstrap that resamples the cases, and the seeds within each.
    """
    if len(cases) == 1:
        cases = list(cases[0][:, None])
    ratios = _ratio(np.stack([case.mean(0) for case in cases]))
    rng = np.random.default_rng(0)
    # [case, resample]
    redrawn = np.stack(
        [_ratio(case[rng.integers(len(case), size=(_RESAMPLES, len(case)))].mean(1)) for case in cases]
    )
    shape = _RESAMPLES, len(cases)
    medians = _quantile(
        redrawn[rng.integers(len(cases), size=shape), rng.integers(_RESAMPLES, size=shape)], 0.5
    )
    low, high = (_quantile(medians, (1 + sign * level) / 2) if len(cases) > 1 else np.nan for sign in (-1, 1))
    figures = {"median": _quantile(ratios, 0.5), "low": low, "high": high, "p90": _quantile(ratios, 0.9)}
    figures |= {"worst": ratios.max(), "wins": (ratios < 1).mean()}
    return {"pairs": len(ratios)} | {name: float(value) for name, value in figures.items()}
