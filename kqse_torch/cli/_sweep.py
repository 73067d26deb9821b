"""`kqse reconstruct --over`: a report at each value of a parameter, made on all cores."""

import sys
import uuid
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import joblib
from joblib.externals.loky import BrokenProcessPool

from .._core import InputError
from .._reading import Sweep, Value, shown, sweep
from ._description import Request
from ._inputs import Source, in_scale
from ._report import fitted
from ._sweep_results import Results, Step, publish_sweep
from ._terminal import collected_warnings, tell


@dataclass(frozen=True)
class _Job:
    """What every value shares. Each process reads for itself, so no samples pass between them."""

    source: Source = field(compare=False)
    name: str
    request: Request = field(compare=False)
    dim: int | None
    # Tells this run from another in the same process, whose files may have changed.
    token: uuid.UUID = field(default_factory=uuid.uuid4)


@lru_cache(maxsize=1)
def _opened(job: _Job) -> Sweep:
    return sweep(job.source.paths, job.name, progress=None, **job.source.options)


def _step(job: _Job, value: Value) -> Step:
    """Report on one value. Whatever goes wrong there leaves the others as they are."""
    try:
        # The command has given the warnings on the files as a whole already.
        with collected_warnings(printed=False):
            found = _opened(job)
        with collected_warnings(printed=False) as messages, redirect_stdout(sys.stderr):
            loaded = in_scale(lambda: found.read(value))
            report = fitted(loaded, job.request, job.dim)
    except Exception as error:
        return Step(value, error=str(error) if isinstance(error, InputError) else repr(error))
    return Step(value, report.state, report.summary | {"warnings": messages}, "; ".join(loaded.notes))


def _steps(job: _Job, values: list[Value], jobs: int) -> Iterator[Step]:
    """Yield the steps as they finish."""
    with joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1) as pool:
        yield from pool(joblib.delayed(_step)(job, value) for value in values)


def _announce(name: str, step: Step, done: dict[Value, Step], count: int) -> None:
    """Show the progress, with what is new about this step."""
    at = f"{name}={shown(step.value)}"
    tell(f"[{len(done) + 1}/{count}] {at}: {'failed' if step.error else 'done'}.")
    if step.error:
        tell(f"Error at {at}: {step.error}", "red")
    elif all(other.error for other in done.values()):
        tell(f"Read at {at}: {step.notes}.")
    said = {message for other in done.values() for message in other.summary.get("warnings", ())}
    for message in step.summary.get("warnings", ()):
        if message not in said:
            tell(f"Warning at {at}: {message}", "yellow")


def run_sweep(
    source: Source,
    name: str,
    request: Request,
    dim: int | None,
    jobs: int | None,
    title: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Fit each value, and publish all. After Ctrl-C, those that have finished are still published."""
    job = _Job(source, name, request, dim)
    with collected_warnings() as messages:
        found = _opened(job)
    values, done = found.values, dict[Value, Step]()
    jobs = min(jobs or joblib.cpu_count(), len(values))
    tell(f"Fitting {len(values)} value(s) of {found.name} in {jobs} process(es).")
    unfinished, interrupted = "", False
    try:
        for step in _steps(job, values, jobs):
            _announce(found.name, step, done, len(values))
            done[step.value] = step
    except BrokenProcessPool:
        unfinished = "A process ended, most likely for lack of memory. Run this again with fewer --jobs."
        tell(f"Error: {unfinished}", "red")
    except KeyboardInterrupt:
        unfinished, interrupted = "The sweep was interrupted before this value.", True
    finally:
        _opened.cache_clear()
    steps = [done.get(value, Step(value, error=unfinished)) for value in values]
    if not all(step.error for step in steps):
        results = Results(found.name, found.unit, steps, messages)
        publish_sweep(results, title, out, as_json, source.inputs())
    elif not interrupted:
        raise InputError(f"No value of {found.name} gave a state. The first: {steps[0].error}")
    if interrupted:
        raise KeyboardInterrupt
