"""One run, and how a worker makes it."""

import copy
import dataclasses
import platform
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from kqse_torch import InputError, KQSEWarning, State
from kqse_torch import _checks as checks
from kqse_torch._methods import Method
from kqse_torch.data import Data

from ._code import Fingerprints, executed, version


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """`score(method.fit(data(state, seed=seed)), state)`. Every part must survive pickling.

    Args:
        state: The true state, or the target that measured data is held against.
        data: Called as `data(state, seed=seed)`, such as a partial of a sampler; or measured data.
        method: Anything with `fit(data)`, or a function of the data. If it is a dataclass whose `seed`
            is `None`, it gets the run's.
        seed: Runs with the same state, data and seed see the same samples.
        score: Returns a dictionary of numbers or arrays.
    """

    state: State
    data: Callable[..., Data] | Data
    method: Method | Callable[[Any], Any]
    seed: int
    score: Callable[[Any, State], Mapping[str, Any]]

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", checks.integer("seed", self.seed, 0))
        if not isinstance(self.data, Data) and not callable(self.data):
            raise InputError(f"data must be Data, or a function of (state, seed=), but it is {self.data!r}.")
        if isinstance(self.method, type) or not callable(getattr(self.method, "fit", self.method)):
            raise InputError(
                f"method must be an object with fit(data), such as kq.KQSE(), or a function of the data, "
                f"but it is {self.method!r}."
            )
        if not callable(self.score):
            raise InputError(f"score must be a function of (estimate, state), but it is {self.score!r}.")


class Result(NamedTuple):
    """What a run gave. `seconds` is the processor time of the method alone, on one thread."""

    scores: dict[str, np.ndarray]
    seconds: float
    warnings: list[str]
    versions: dict[str, str]
    code: Fingerprints


class _Samples(NamedTuple):
    key: str
    data: Data
    warnings: list[str]
    code: Fingerprints


# The samples last drawn in this process. Runs that share them are queued together.
_latest: list[_Samples] = []


@contextmanager
def _recorded() -> Iterator[tuple[list[str], Fingerprints]]:
    """Run a block on one thread, so that rounding is the same on any worker, and record what it used."""
    threads, messages = torch.get_num_threads(), list[str]()
    torch.set_num_threads(1)
    try:
        with warnings.catch_warnings(record=True) as caught, threadpool_limits(1), executed() as code:
            warnings.simplefilter("always", KQSEWarning)
            yield messages, code
    finally:
        torch.set_num_threads(threads)
    messages.extend(str(warning.message) for warning in caught)


def _samples(run: Run, key: str) -> _Samples:
    if isinstance(run.data, Data):
        return _Samples(key, run.data, [], {})
    for samples in _latest:
        if samples.key == key:
            return samples
    _latest.clear()
    with _recorded() as (messages, code):
        data = run.data(run.state, seed=run.seed)
    _latest[:] = [samples := _Samples(key, data, messages, code)]
    return samples


def _arrays(scores: Mapping[str, Any]) -> dict[str, np.ndarray]:
    if not isinstance(scores, Mapping):
        raise InputError(f"score must return a dictionary, but it returned a {type(scores).__name__}.")
    arrays = {}
    for name, value in scores.items():
        array = value.numpy(force=True) if isinstance(value, torch.Tensor) else np.asarray(value)
        if not isinstance(name, str) or array.dtype.kind not in "biufc":
            raise InputError(f"score must give numbers or arrays by name, but it gave {name!r}: {value!r}.")
        arrays[name] = array
    return arrays


def execute(run: Run, samples_key: str) -> Result:
    """Make the run. Runs with equal `samples_key` may share one draw."""
    method: Any = copy.deepcopy(run.method)
    if dataclasses.is_dataclass(method) and getattr(method, "seed", 0) is None:
        method = dataclasses.replace(method, seed=run.seed)  # type: ignore[type-var]
    try:
        samples = _samples(run, samples_key)
        # A copy, so that a method which changes its data cannot change another method's result.
        data = copy.deepcopy(samples.data)
        with _recorded() as (messages, code):
            start = time.process_time()
            estimate = getattr(method, "fit", method)(data)
            seconds = time.process_time() - start
            scores = _arrays(run.score(estimate, run.state))
    except InputError as error:
        raise InputError(f"The run of {run.method!r} with seed {run.seed} failed: {error}") from error
    versions = {name: version(name) for name in ("kqse_torch", "torch", "numpy", "scipy")}
    versions["python"] = platform.python_version()
    return Result(
        scores, seconds, [*dict.fromkeys(samples.warnings + messages)], versions, samples.code | code
    )
