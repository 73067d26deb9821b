"""A sweep: reuse the stored runs that are still true, make the rest, and store each as it ends."""

import re
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from rich import progress

from kqse_torch import InputError
from kqse_torch._core import PathLike
from kqse_torch._numerics import checks
from kqse_torch.cli import console, tell

from . import _store, _workers
from ._code import changed, fingerprints
from ._description import digest
from ._run import Result, Run, Task

Key = TypeVar("Key", bound=Hashable)

# Where standard error is a log and not a terminal, progress is a line at most this often, in seconds.
_LOG_INTERVAL = 30


def _plan(runs: Iterable[Run]) -> Iterator[tuple[Task, dict[str, Any]]]:
    """Yield each run's task and settings."""
    sweep, code_of = uuid.uuid4().hex, cache(fingerprints)
    for run in runs:
        settings, roots = run._described()
        samples = digest([sweep, settings["state"], settings["data"], run.seed])
        yield Task(digest(settings), run, samples, code_of(roots)), settings


def _queue(tasks: Iterable[Task]) -> list[Task]:
    """Order the tasks so that those which share samples are neighbours."""
    groups = dict[str, list[Task]]()
    for task in tasks:
        groups.setdefault(task.samples, []).append(task)
    return [task for group in groups.values() for task in group]


def _with_progress(finished: _workers.Finished, total: int) -> Iterator[tuple[str, Result]]:
    terminal = console(stderr=True)
    if terminal.is_terminal:
        columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
        with progress.Progress(*columns, console=terminal) as bar:
            yield from bar.track(finished, total)
        return
    start = shown = time.monotonic()
    for count, item in enumerate(finished, 1):
        yield item
        if count == total or time.monotonic() - shown > _LOG_INTERVAL:
            shown = time.monotonic()
            tell(f"{count} of {total} runs made in {shown - start:.0f} s.")


def _tell_warnings(results: Iterable[Result]) -> None:
    """Show one of each kind; messages of a kind differ only in their measured figures."""
    kinds = dict[str, list[str]]()
    for result in results:
        for message in result.warnings:
            kinds.setdefault(re.sub(r"\d+\.\d[\de+-]*", "", message), []).append(message)
    for messages in kinds.values():
        tell(f"{len(messages)} warning(s) like this: {messages[0]}", "yellow")


def _writable_folder(folder: PathLike) -> Path:
    """Make the folder, and find out before any long work whether it takes files."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write in '{folder}': {error.strerror}. Choose another folder.") from error
    return Path(folder)


def run_all(
    runs: Iterable[Run], folder: PathLike, *, jobs: int | None = None, scheduler: str | None = None
) -> list[Result]:
    """Return each run's result, in order.

    Args:
        runs: What to run. Equal runs are made once.
        folder: Where finished runs are kept. Several sweeps may share it.
        jobs: Local processes; by default, one for each core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
    """
    jobs = None if jobs is None else checks.integer("jobs", jobs)
    folder, order = _writable_folder(folder), list(_plan(runs))
    plans = {task.name: (task, settings) for task, settings in order}
    results, changes = dict[str, Result](), Counter[str]()
    for name, (task, _) in plans.items():
        if stored := _store.load(folder / f"{name}.npz"):
            if keys := changed(stored[1], task.code):
                changes[keys[0]] += 1
            else:
                results[name] = stored[0]
    tasks = _queue(task for task, _ in plans.values() if task.name not in results)
    tell(f"{len(plans)} runs: {len(results)} stored, {len(tasks)} to make.")
    for key, count in changes.items():
        tell(f"{count} stored run(s) are out of date, because {key} has changed.")

    if tasks:
        source = _workers.local(tasks, jobs) if scheduler is None else _workers.cluster(tasks, scheduler)
        with closing(source):
            for name, result in _with_progress(source, len(tasks)):
                task, settings = plans[name]
                _store.save(folder / f"{name}.npz", settings, task.code, result)
                results[name] = result
    _tell_warnings(results.values())
    return [results[task.name] for task, _ in order]


def run_groups(
    groups: Mapping[Key, Sequence[Run]],
    folder: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> dict[Key, list[Result]]:
    """As `run_all`, for runs grouped under any keys, such as the rows of a table."""
    runs = [run for group in groups.values() for run in group]
    results = iter(run_all(runs, folder, jobs=jobs, scheduler=scheduler))
    return {key: [next(results) for _ in group] for key, group in groups.items()}
