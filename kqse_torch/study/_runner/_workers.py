"""Where runs are made: in this process, in local ones, or on a Dask cluster."""

import faulthandler
import multiprocessing
import pickle
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import joblib
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend import reduction
from joblib.externals.loky.process_executor import TerminatedWorkerError

from ..._console import tell
from ..._core import InputError
from ._run import Failure, Outcome, Task, execute

Finished = Generator[tuple[Task, Outcome | Failure], None, None]

# A worker with nothing to do ends after this many seconds, so none outlives a sweep that was killed.
_IDLE = 60
_KILLED = "most likely for lack of memory"
# On a cluster, the process in which each of a Dask worker's threads makes the runs that have a time limit.
_beside = threading.local()


@contextmanager
def _deadline(seconds: float, log: Path) -> Iterator[None]:
    """End this process if the block takes longer, even inside compiled code, and say so in `log`."""
    with log.open("w") as file:
        faulthandler.dump_traceback_later(seconds, file=file, exit=True)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()


def _watched(task: Task, log: Path) -> Outcome | Failure:
    return execute(task, None if task.limit is None else _deadline(task.limit, log))


class _Worker:
    """One process, started again when it ends. In a shared pool, its end would take all runs along."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._log = Path(self._folder.name, "timeout")
        self._pool = ProcessPoolExecutor(1, timeout=_IDLE)

    def start(self, task: Task) -> Future[Any]:
        self._log.write_bytes(b"")
        self.task, self._future = task, self._pool.submit(_watched, task, self._log)
        return self._future

    def outcome(self) -> Outcome | Failure:
        try:
            return self._future.result()
        except TerminatedWorkerError as error:
            if not self.task.shielded:
                raise InputError(
                    f"A worker was killed, {_KILLED}. Finished runs are kept: to resume, run the same "
                    "command again, with fewer --jobs if memory is short."
                ) from error
            self._pool.shutdown()
            self._pool = ProcessPoolExecutor(1, timeout=_IDLE)
            if self.task.limit is not None and self._log.read_bytes():
                return Failure.after(self.task.limit)
            return Failure("Its process ended: a crash in compiled code, or a lack of memory.")
        except (pickle.PicklingError, BrokenProcessPool) as error:
            cause = str(error.__cause__ or error).strip('"\n ').splitlines()[-1]
            raise InputError(
                f"The run of {self.task.run.method!r} cannot be sent to another process ({cause}). Use "
                "jobs=1 and no time_limit, or leave open files and locks out of the method and the case."
            ) from error

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
        self._folder.cleanup()


def local(tasks: list[Task], jobs: int | None) -> Finished:
    count, waiting = min(jobs or joblib.cpu_count(), len(tasks)), deque(tasks)
    if count == 1 and all(task.limit is None for task in tasks):
        yield from ((task, execute(task)) for task in tasks)
        return
    with ExitStack() as stack:
        workers = [stack.enter_context(closing(_Worker())) for _ in range(count)]
        busy = {worker.start(waiting.popleft()): worker for worker in workers}
        while busy:
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                worker = busy.pop(future)
                yield worker.task, worker.outcome()
                if waiting:
                    busy[worker.start(waiting.popleft())] = worker


def _on_cluster(task: Task) -> Outcome | Failure:
    if task.limit is None:
        return execute(task)
    if not hasattr(_beside, "worker"):
        # Dask's workers are daemons, which may have no children lest those stay behind. Ours ends when idle.
        multiprocessing.current_process().daemon = False
        _beside.worker = _Worker()
    _beside.worker.start(task)
    return _beside.worker.outcome()


class _Parcel:
    """A task that is executed by being unpickled. The scheduler sees only bytes, and imports nothing."""

    def __init__(self, task: Task) -> None:
        self.task = task

    def __reduce__(self) -> tuple[Callable[[Task], Outcome | Failure], tuple[Task]]:
        return _on_cluster, (self.task,)


def cluster(tasks: list[Task], address: str) -> Finished:
    """Results come back here, so workers need no shared disk. Dask repeats a lost worker's runs."""
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'kqse-torch[dask]'") from error
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}': {error}. Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from error
    with client:
        if not client.nthreads():
            tell(f"The scheduler has no workers yet. Waiting for one: dask worker {address} --nthreads 1")
        parcels = [bytes(reduction.dumps(_Parcel(task))) for task in tasks]
        futures = dict(zip(client.map(pickle.loads, parcels, pure=False), tasks, strict=True))
        for future in distributed.as_completed(futures, client.loop):
            task = futures.pop(future)
            try:
                outcome = future.result()
            except ModuleNotFoundError as error:
                raise InputError(
                    f"A worker cannot import '{error.name}'. Start the workers in its folder, with "
                    "PYTHONPATH=. and the same packages as here."
                ) from error
            except distributed.KilledWorker as error:
                if not task.shielded:
                    raise InputError(
                        f"One run has killed several workers in turn, {_KILLED}. Give each more with "
                        "`dask worker --memory-limit`, and run this again: finished runs are kept."
                    ) from error
                outcome = Failure(f"It killed several workers in turn, {_KILLED}.")
            yield task, outcome
