"""Where runs are made: on this machine through joblib, or on a Dask cluster."""

from collections.abc import Generator

import joblib

from kqse_torch import InputError
from kqse_torch.cli._terminal import tell

from ._run import Result, Run, execute

# The name of each run to make -> the run, and the key of its samples.
Tasks = dict[str, tuple[Run, str]]
Finished = Generator[tuple[str, Result], None, None]


def _named(name: str, run: Run, samples_key: str) -> tuple[str, Result]:
    return name, execute(run, samples_key)


def local(tasks: Tasks, jobs: int | None) -> Finished:
    workers = min(jobs or joblib.cpu_count(), len(tasks))
    # Batches would hold finished runs back from the disk.
    parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    yield from parallel(joblib.delayed(_named)(name, *task) for name, task in tasks.items())


def _unpacked(name: str, packed: bytes) -> tuple[str, Result]:
    import cloudpickle

    return _named(name, *cloudpickle.loads(packed))


def cluster(tasks: Tasks, address: str) -> Finished:
    """Results come back here, so workers need no shared disk. Dask repeats a lost worker's runs."""
    try:
        import cloudpickle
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
        # Packed here, so that Dask does not take a run's dataclasses and tuples apart.
        packed = [cloudpickle.dumps(task) for task in tasks.values()]
        futures = distributed.as_completed(
            client.map(_unpacked, list(tasks), packed, pure=False), loop=client.loop
        )
        for future in futures:
            yield future.result()
