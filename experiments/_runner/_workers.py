"""Where runs are made: on this machine through joblib, or on a Dask cluster."""

import pickle
from collections.abc import Callable, Generator

import joblib
from joblib.externals.loky.backend import reduction
from joblib.externals.loky.process_executor import TerminatedWorkerError

from kqse_torch import InputError
from kqse_torch.cli import tell

from ._run import Result, Task, execute

Finished = Generator[tuple[str, Result], None, None]


def local(tasks: list[Task], jobs: int | None) -> Finished:
    workers = min(jobs or joblib.cpu_count(), len(tasks))
    # Batches would hold finished runs back from the disk.
    parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    try:
        yield from parallel(joblib.delayed(execute)(task) for task in tasks)
    except TerminatedWorkerError as error:
        raise InputError(
            "A worker was killed, most likely for lack of memory. Finished runs are kept: to resume, run the "
            "same command again, with fewer --jobs if memory is short."
        ) from error


class _Parcel:
    """A task that is executed by being unpickled. The scheduler sees only bytes, and needs no checkout."""

    def __init__(self, task: Task) -> None:
        self.task = task

    def __reduce__(self) -> tuple[Callable[[Task], tuple[str, Result]], tuple[Task]]:
        return execute, (self.task,)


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
        try:
            for future in distributed.as_completed(
                client.map(pickle.loads, parcels, pure=False), client.loop
            ):
                yield future.result()
        except ModuleNotFoundError as error:
            raise InputError(
                f"A worker cannot import '{error.name}'. Start the workers in a checkout, with PYTHONPATH=. "
                "and the same packages as here."
            ) from error
        except distributed.KilledWorker as error:
            raise InputError(
                "One run has killed several workers in turn, most likely for lack of memory. Give each more "
                "with `dask worker --memory-limit`, and run this again: finished runs are kept."
            ) from error
