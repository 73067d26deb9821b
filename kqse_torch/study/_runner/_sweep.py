"""A sweep: reuse the stored runs that are still true, make the rest, and store each as it ends."""

import re
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, cast

from rich import progress

from ..._console import console, tell
from ..._core import InputError, PathLike
from ..._numerics import checks
from . import _store, _workers
from ._code import changed, fingerprints
from ._description import digest
from ._run import Failure, Outcome, Run, Task

# Where standard error is a log and not a terminal, progress is a line at most this often, in seconds.
_LOG_INTERVAL = 30


def _plan(runs: Iterable[Run], with_code: bool) -> Iterator[tuple[Task, dict[str, Any]]]:
    """Yield each run's task and settings."""
    sweep, code_of = uuid.uuid4().hex, cache(fingerprints)
    for run in runs:
        settings, roots = run._described()
        samples = digest([sweep, settings["state"], settings["data"], run.seed])
        yield Task(digest(settings), run, samples, code_of(roots) if with_code else {}), settings


def _queue(tasks: Iterable[Task]) -> list[Task]:
    """Order the tasks so that those which share samples are neighbours."""
    groups = dict[str, list[Task]]()
    for task in tasks:
        groups.setdefault(task.samples, []).append(task)
    return [task for group in groups.values() for task in group]


def _with_progress(finished: _workers.Finished, total: int) -> _workers.Finished:
    terminal = console(stderr=True)
    if terminal.is_terminal or terminal.is_jupyter:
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


def _tell_warnings(results: Iterable[Outcome]) -> None:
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


def _file(folder: Path, task: Task, timed_out: bool) -> Path:
    """A run that passed its limit is kept, with no scores, under a name that another limit does not find."""
    return folder / (f"{task.name}-over-{task.limit!r}s.npz" if timed_out else f"{task.name}.npz")


def _stored(folder: Path, tasks: Iterable[Task]) -> dict[str, Outcome | Failure]:
    """Return the stored runs that are still true, and say why the others are not."""
    found, changes = dict[str, Outcome | Failure](), Counter[str]()
    for task in tasks:
        stale = []
        for limit in dict.fromkeys([None, task.limit]):
            stored = _store.load(_file(folder, task, limit is not None))
            if stored and not (stale := changed(stored[1], task.code)):
                found[task.name] = stored[0] if limit is None else Failure.after(limit)
                break
        changes.update(stale[:1])
    for key, count in changes.items():
        tell(f"{count} stored run(s) are out of date, because {key} has changed.")
    return found


def attempt_all(
    runs: Iterable[Run],
    folder: PathLike | None,
    jobs: int | None,
    scheduler: str | None,
    time_limit: float | None = None,
    shielded: bool = True,
) -> list[Outcome | Failure]:
    """As `run_all`, but a run that raises, ends its process or passes `time_limit` gives a `Failure`.

    An error may not recur, so such a run is not stored. With no `folder`, none is.
    """
    jobs = None if jobs is None else checks.integer("jobs", jobs)
    limit = None if time_limit is None else checks.positive("time_limit", time_limit)
    place = None if folder is None else _writable_folder(folder)
    # Fingerprints take a second, and only a store or another machine can hold other code.
    order = list(_plan(runs, with_code=place is not None or scheduler is not None))
    settings = {task.name: own for task, own in order}
    distinct = {task.name: task._replace(shielded=shielded, limit=limit) for task, _ in order}
    results = {} if place is None else _stored(place, distinct.values())
    tasks = _queue(task for task in distinct.values() if task.name not in results)
    tell(f"{len(distinct)} runs: {len(results)} stored, {len(tasks)} to make.")

    if tasks:
        source = _workers.local(tasks, jobs) if scheduler is None else _workers.cluster(tasks, scheduler)
        with closing(source):
            for task, result in _with_progress(source, len(tasks)):
                results[task.name] = result
                if place is not None and (isinstance(result, Outcome) or result.timed_out):
                    kept = result if isinstance(result, Outcome) else Outcome({}, limit or 0, [], {})
                    _store.save(_file(place, task, kept is not result), settings[task.name], task.code, kept)
    return [results[task.name] for task, _ in order]


def run_all(
    runs: Iterable[Run], folder: PathLike, *, jobs: int | None = None, scheduler: str | None = None
) -> list[Outcome]:
    """Return each run's outcome, in order. The first error ends the sweep.

    Args:
        runs: What to run. Equal runs are made once.
        folder: Where finished runs are kept. Several sweeps may share it.
        jobs: Local processes; by default, one for each core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
    """
    outcomes = cast(list[Outcome], attempt_all(runs, folder, jobs, scheduler, shielded=False))
    _tell_warnings({id(outcome): outcome for outcome in outcomes}.values())
    return outcomes
