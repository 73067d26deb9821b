"""One run, and how a worker makes it."""

import copy
import dataclasses
import platform
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from ..._core import InputError, KQSEWarning
from ..._methods import Method, failure_reason
from ..._numerics import checks
from ...data import Data
from ...states import AnyState
from ._code import MUTABLE, Fingerprints, fingerprints, version
from ._description import describe, digest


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

    state: AnyState | None
    data: Callable[..., Data] | Data
    method: Method | Callable[[Any], Any]
    seed: int
    score: Callable[[Any, Any], Mapping[str, Any]]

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

    def _described(self) -> tuple[dict[str, Any], frozenset[FunctionType | type]]:
        """Return the settings, and the functions and classes that they name."""
        roots: set[FunctionType | type] = set()
        settings = describe(
            {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}, roots.add
        )
        # Code is compared as bytecode, which each minor version of Python changes.
        return settings | {"python": "{}.{}".format(*sys.version_info)}, frozenset(roots)


class Outcome(NamedTuple):
    """What a run gave. `seconds` is the processor time of the method alone, on one thread."""

    scores: dict[str, np.ndarray]
    seconds: float
    warnings: list[str]
    versions: dict[str, str]


class Failure(NamedTuple):
    """Why a run gave nothing."""

    reason: str
    timed_out: bool = False

    @classmethod
    def after(cls, limit: float) -> "Failure":
        return cls(f"Stopped at the time limit of {limit:g} s.", timed_out=True)


class Task(NamedTuple):
    """A run for a worker. Tasks with equal `samples` may share one draw; `code` is what the sender has.

    If it is `shielded`, an error becomes its `Failure`. `limit` is for the fit, in seconds.
    """

    name: str
    run: Run
    samples: str
    code: Fingerprints
    shielded: bool = False
    limit: float | None = None


# The samples last drawn in this process, with their warnings. Runs that share them are queued together.
_latest: dict[str, tuple[Data, list[str]]] = {}
# The digests of the senders' code that this process has been found to match.
_matched: set[str] = set()


@contextmanager
def _one_thread() -> Iterator[list[str]]:
    """Run a block on one thread, so that rounding is the same on any worker, and gather its warnings."""
    threads, messages = torch.get_num_threads(), list[str]()
    torch.set_num_threads(1)
    try:
        with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
            warnings.simplefilter("always", KQSEWarning)
            yield messages
    finally:
        torch.set_num_threads(threads)
    messages.extend(str(warning.message) for warning in caught)


def _require_same_code(task: Task) -> None:
    if not task.code or (token := digest(task.code)) in _matched:
        return
    for key, own in sorted(fingerprints(task.run._described()[1]).items()):
        # A script's own code arrives as a copy, so it cannot differ.
        if own != task.code.get(key, own) and not own.startswith(MUTABLE) and not key.startswith("__main__"):
            raise InputError(
                f"A worker's {key} differs from the one here. Give every worker the same code and "
                "package versions, restart them, and run this again."
            )
    _matched.add(token)


def _samples(run: Run, key: str) -> tuple[Data, list[str]]:
    if isinstance(run.data, Data):
        return run.data, []
    if (drawn := _latest.get(key)) is None:
        _latest.clear()
        with _one_thread() as messages:
            data = run.data(run.state, seed=run.seed)
        _latest[key] = drawn = data, messages
    return drawn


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


def execute(task: Task, watch: AbstractContextManager[object] | None = None) -> Outcome | Failure:
    """Make the run, with its fit inside `watch`."""
    _require_same_code(task)
    run = task.run
    try:
        # Copies, so that a method which changes itself or its data cannot change another run.
        method: Any = copy.deepcopy(run.method)
        if dataclasses.is_dataclass(method) and getattr(method, "seed", 0) is None:
            method = dataclasses.replace(method, seed=run.seed)  # type: ignore[type-var]
        data, earlier = copy.deepcopy(_samples(run, task.samples))
        with _one_thread() as messages:
            with watch or nullcontext():
                start = time.process_time()
                estimate = getattr(method, "fit", method)(data)
                seconds = time.process_time() - start
            scores = _arrays(run.score(estimate, run.state))
    except (Exception, SystemExit) as error:
        if task.shielded:
            return Failure(failure_reason(error))
        if isinstance(error, InputError):
            raise InputError(f"The run of {run.method!r} with seed {run.seed} failed: {error}") from error
        raise
    versions = {name: version(name) for name in ("kqse_torch", *task.code) if ":" not in name}
    versions["python"] = platform.python_version()
    return Outcome(scores, seconds, [*dict.fromkeys(earlier + messages)], versions)
