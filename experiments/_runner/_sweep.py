"""A sweep: reuse the stored runs that are still true, make the rest, and store each as it ends."""

import sys
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from rich import progress

from kqse_torch import InputError
from kqse_torch import _checks as checks
from kqse_torch._files import PathLike
from kqse_torch.cli._terminal import console, tell

from . import _store, _workers
from ._code import Dependencies, Fingerprints, Present
from ._description import describe, digest
from ._run import Result, Run

Key = TypeVar("Key", bound=Hashable)

# Where standard error is a log and not a terminal, progress is a line at most this often, in seconds.
_LOG_INTERVAL = 30


class _Planned(NamedTuple):
    name: str
    run: Run
    settings: dict[str, Any]
    code: Fingerprints


def _plan(runs: Sequence[Run]) -> Iterator[_Planned]:
    parts: dict[int, tuple[Any, Fingerprints]] = {}
    for run in runs:
        settings: dict[str, Any] = {"seed": run.seed, "python": "{}.{}".format(*sys.version_info)}
        code: Fingerprints = {}
        for name in ("state", "data", "method", "score"):
            part = getattr(run, name)
            if id(part) not in parts:
                dependencies = Dependencies()
                parts[id(part)] = describe(part, dependencies.visit), dependencies.found
            settings[name] = parts[id(part)][0]
            code |= parts[id(part)][1]
        yield _Planned(digest(settings), run, settings, code)


def _tasks(missing: list[_Planned]) -> _workers.Tasks:
    """Queue the runs so that those which share samples are neighbours."""
    sweep, groups = uuid.uuid4().hex, dict[str, list[_Planned]]()
    for plan in missing:
        key = digest([sweep, *(plan.settings[name] for name in ("state", "data", "seed"))])
        groups.setdefault(key, []).append(plan)
    return {plan.name: (plan.run, key) for key, group in groups.items() for plan in group}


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


def writable_folder(folder: PathLike) -> Path:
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
    folder, present = writable_folder(folder), Present()
    order = list(_plan(list(runs)))
    plans = {plan.name: plan for plan in order}
    results, changes = dict[str, Result](), Counter[str]()
    for name in plans:
        if stored := _store.load(folder / f"{name}.npz"):
            changed = present.changed(stored.code)
            changes.update(changed[:1])
            if not changed:
                results[name] = stored._replace(code={})
    missing = [plan for plan in plans.values() if plan.name not in results]
    tell(f"{len(plans)} runs: {len(results)} stored, {len(missing)} to make.")
    for key, count in changes.items():
        tell(f"{count} stored run(s) are out of date, because {key} has changed.")

    if missing:
        tasks = _tasks(missing)
        source = _workers.local(tasks, jobs) if scheduler is None else _workers.cluster(tasks, scheduler)
        with closing(source):
            for name, result in _with_progress(source, len(tasks)):
                if changed := present.changed(result.code):
                    raise InputError(
                        f"A worker's {changed[0]} differs from the one here. Give every worker the same "
                        "checkout and package versions, restart them, and run this again."
                    )
                code = plans[name].code | result.code
                _store.save(folder / f"{name}.npz", plans[name].settings, result._replace(code=code))
                results[name] = result._replace(code={})
    for message, count in Counter(m for result in results.values() for m in result.warnings).items():
        tell(f"Warning in {count} run(s): {message}", "yellow")
    return [results[plan.name] for plan in order]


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
