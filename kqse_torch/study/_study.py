"""A study: every method on every case and seed, and a row for each run."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import torch

from .._comparison import HELD_OUT, log_densities, why_unphysical
from .._console import tell
from .._core import InputError, PathLike, printable, warn
from .._numerics import checks
from ..data import Data, record_of, split
from ..metrics import ise
from ..states import AnyState
from ._cases import Case, Label, as_label
from ._contenders import Estimate, Methods, as_state, careful_for, contenders
from ._results import FIXED_COLUMNS, Result
from ._runner import Failure, Outcome, Run, attempt_all

Metric = Callable[[Any, Any], Any]
# What an estimate may say of its own fit.
_REPORTED = "dim", "iterations"


@dataclass(frozen=True)
class _Parts:
    """A case with no state. Called, it gives the part of its data that methods may see."""

    draw: Callable[..., Data] | Data

    def both(self, seed: int) -> tuple[Data, Data]:
        return split(self.draw if isinstance(self.draw, Data) else self.draw(None, seed=seed), HELD_OUT, seed)

    def __call__(self, state: None, seed: int) -> Data:
        return self.both(seed)[0]


@dataclass(frozen=True)
class _Score:
    """A run's numbers: against the true state, or on the held-out one of `parts` at this `seed`."""

    metrics: Mapping[str, Metric]
    parts: _Parts | None = None
    seed: int = 0

    def __call__(self, estimate: Any, truth: Any) -> dict[str, float]:
        returned, dim = estimate if isinstance(estimate, Estimate) else (estimate, None)
        reported = {name: getattr(returned, name, None) for name in _REPORTED} | ({"dim": dim} if dim else {})
        scores: dict[str, float] = {name: value for name, value in reported.items() if isinstance(value, int)}
        held_out = None if self.parts is None else record_of(self.parts.both(self.seed)[1])
        state = as_state(returned, truth._modes if held_out is None else held_out.modes)
        with torch.no_grad():
            if held_out is None:
                scores |= {"ise": float(ise(state, truth)), "fidelity": _fidelity(state, truth)}
            elif reason := why_unphysical(state):
                warn(f"The estimate is unphysical ({reason}), so it has no likelihood.")
                scores["log_likelihood"] = math.nan
            else:
                scores["log_likelihood"], _ = held_out.noise.mean_and_error(*log_densities(state, held_out))
        return scores | {name: _number(name, metric(state, truth)) for name, metric in self.metrics.items()}


def _fidelity(state: AnyState, truth: AnyState) -> float:
    """A state too large for a fidelity keeps its other figures."""
    try:
        return float(state.fidelity(truth))
    except InputError as error:
        warn(f"No fidelity. {error}")
        return math.nan


def _number(name: str, value: Any) -> float:
    value = value.item() if math.prod(getattr(value, "shape", [0])) == 1 else value
    if not isinstance(value, int | float):
        raise InputError(
            f"The metric '{printable(name)}' must return one real number, but it gave {value!r}."
        )
    return float(value)


def checked_cases(cases: Any) -> dict[Label, Case]:
    cases = [cases] if isinstance(cases, Case) else cases
    if isinstance(cases, str) or not isinstance(cases, Iterable):
        raise InputError(
            f'cases must be a list of kq.study.Case, such as kq.study.suite("lab"), not {cases!r}.'
        )
    named = {as_label(k): v for k, v in (cases.items() if isinstance(cases, Mapping) else enumerate(cases))}
    for name, case in named.items():
        if not isinstance(case, Case):
            raise InputError(
                f"Case {name!r} is a {type(case).__name__}. Wrap it as kq.study.Case(state, draw)."
            )
    if not named:
        raise InputError("There are no cases. Take some from kq.study.suite or kq.study.grid.")
    return named


def _checked_metrics(metrics: Any) -> dict[str, Metric]:
    if not isinstance(metrics, Mapping):
        listed = metrics if isinstance(metrics, list | tuple) else [metrics][: metrics is not None]
        metrics = {getattr(metric, "__name__", ""): metric for metric in listed}
        if len(metrics) < len(listed):
            raise InputError('Two metrics have the same name. Give them as {"name": function, ...}.')
    for name, metric in metrics.items():
        if not (isinstance(name, str) and name and callable(metric)):
            raise InputError(
                f'metrics must be {{"name": function, ...}}, with functions of (estimate, state), but it has '
                f"{name!r}: {metric!r}."
            )
    return dict(metrics)


def _row(outcome: Outcome | Failure, labels: Mapping[str, Label]) -> dict[str, Any]:
    if isinstance(outcome, Failure):
        return {**labels, "error": outcome.reason, "warnings": ""}
    scores = {name: value.item() for name, value in outcome.scores.items()}
    return {**scores, **labels, "seconds": outcome.seconds, "warnings": " ".join(outcome.warnings)}


def _tell_trouble(rows: list[dict[str, Any]]) -> None:
    """Say for each method how many runs failed or warned, with the first message."""
    for column, verb in (("error", "failed"), ("warnings", "warned")):
        marked = [row for row in rows if row.get(column)]
        for method, count in Counter(row["method"] for row in marked).items():
            first = next(row for row in marked if row["method"] == method)
            where = f"case {first['case']}, seed {first['seed']}"
            tell(f"{method}: {count} run(s) {verb}. The first, at {where}: {first[column]}", "yellow")


def run(
    methods: Methods,
    cases: Iterable[Case] | Mapping[Any, Case],
    seeds: int | Iterable[int] = 4,
    *,
    folder: PathLike | None = None,
    metrics: Mapping[str, Metric] | Iterable[Metric] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Fit every method to the same data sets of every case, and return a row for each run.

    A run that raises, ends its process or passes the time limit gets a row with its reason. The rest go on.

    Args:
        methods: A list, or `{"name": method}`. A method is an object with `fit(data)`, its class, a function
            of the data, a registered name or "module:name". It returns a `State` or a Fock matrix. A class or
            a function is passed `seed` if it takes one, and the careful cutoff if it requires `dim`. A name
            may end in "@12", "@careful" or "@best" to set `dim`.
        cases: A list, or `{name: case}`. The column `case` has the position or the name.
        seeds: How many data sets to draw for each case, or their seeds.
        folder: Each run is kept in `folder`/runs as it ends, and a later call makes only those that are
            missing or whose code has changed.
        metrics: Further columns, as `{"name": function}`. Each takes `(estimate, state)` to one number.
        jobs: Local processes, each on one thread; by default, one for each core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        time_limit: Wall-clock seconds after which a fit is stopped.

    >>> import kqse_torch as kq
    >>> cases = kq.study.grid({"photon": kq.states.fock(1)}, {"heterodyne": kq.simulate.heterodyne}, [2000])
    >>> result = kq.study.run(["kqse-direct", "maxlik@4"], cases, seeds=2, jobs=1)
    >>> list(result.runs.method)
    ['kqse-direct', 'kqse-direct', 'maxlik@4', 'maxlik@4']
    """
    named, own, cases = contenders(methods), _checked_metrics(metrics), checked_cases(cases)
    listed = seeds if isinstance(seeds, Iterable) else range(checks.integer("seeds", seeds))
    if not (seeds := list(dict.fromkeys(checks.integer("Each seed", seed, 0) for seed in listed))):
        raise InputError("seeds is empty. Give a number of data sets, such as 4, or their seeds.")
    labels = list(dict.fromkeys(name for case in cases.values() for name in case.labels))
    known = {case.state is not None for case in cases.values()}
    figures = [*dict.fromkeys(["ise", "fidelity", *["log_likelihood"] * (False in known), *own])]
    for name, count in Counter([*FIXED_COLUMNS, *figures, *labels]).items():
        if count > 1:
            raise InputError(f"Two columns would be named '{printable(name)}'. Rename that label or metric.")

    keys, runs, careful = [], [], cache(careful_for)
    for key, case in cases.items():
        parts = _Parts(case.draw) if case.state is None else None
        for name, contender in named.items():
            method = contender.method(case.state, partial(careful, case))
            for seed in seeds:
                keys.append({"case": key, "method": name, "seed": seed} | case.labels)
                runs.append(Run(case.state, parts or case.draw, method, seed, _Score(own, parts, seed)))
    place = None if folder is None else Path(folder, "runs")
    rows = list(map(_row, attempt_all(runs, place, jobs, scheduler, time_limit), keys))
    _tell_trouble(rows)
    reported = [name for name in _REPORTED if any(name in row for row in rows)]
    columns = dict.fromkeys([*FIXED_COLUMNS[:3], *labels, *figures, *FIXED_COLUMNS[3:], *reported])
    return Result._of_rows([[row.get(name) for name in columns] for row in rows], list(columns), figures)
