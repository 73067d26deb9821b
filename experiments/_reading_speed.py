"""Reading large files: a CSV against pandas, and the memory that streaming takes."""

import io
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv, parquet

import kqse_torch as kq

# Files are made by repeating one block of this many rows.
_BLOCK_ROWS = 250_000
_REPEATS = 3
# The kernel's high-water mark starts afresh in a new program, whereas ru_maxrss is inherited from the parent.
_STREAM = """
import sys
import kqse_torch as kq
samples = len(kq.load(sys.argv[1], stream=True))
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(samples, peak)
"""

Block = NDArray[np.float64]


def _block() -> Block:
    """Return rows of (phase, quadrature) for a coherent state."""
    rng = np.random.default_rng(0)
    theta = rng.uniform(0, 2 * np.pi, _BLOCK_ROWS)
    return np.column_stack([theta, rng.normal(2 * np.cos(theta), np.sqrt(0.5))])


def _columns(block: Block) -> pa.Table:
    return pa.table({"phase_rad": block[:, 0], "quadrature": block[:, 1]})


def _write_text(path: Path, block: Block, repeats: int) -> None:
    lines = io.BytesIO()
    csv.write_csv(_columns(block.round(8)), lines, csv.WriteOptions(include_header=False))
    with path.open("wb") as file:
        file.write(b"phase_rad,quadrature\n")
        file.writelines([lines.getvalue()] * repeats)


def _write_npy(path: Path, block: Block, repeats: int) -> None:
    header = {"descr": block.dtype.str, "fortran_order": False, "shape": (repeats * len(block), 2)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines([block.tobytes()] * repeats)


def _write_hdf5(path: Path, block: Block, repeats: int) -> None:
    with h5py.File(path, "w") as file:
        for name, column in zip(("theta", "x"), block.T.copy(), strict=True):
            dataset = file.create_dataset(name, (repeats * len(block),), float)
            for start in range(0, len(dataset), len(block)):
                dataset[start : start + len(block)] = column


def _write_parquet(path: Path, block: Block, repeats: int) -> None:
    parquet.write_table(pa.concat_tables([_columns(block)] * repeats), path, use_dictionary=False)


_WRITERS = {
    ".npy": ("large.npy", _write_npy),
    "HDF5": ("large.h5", _write_hdf5),
    "Parquet": ("large.parquet", _write_parquet),
    "text": ("large.csv", _write_text),
}


def _seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start


def _against_pandas(path: Path, rows: int) -> dict[str, object]:
    # The two take turns, so that a change in the machine's load affects both.
    turns = [(_seconds(kq.load, path), _seconds(pd.read_csv, path)) for _ in range(_REPEATS)]
    ours, theirs = (statistics.median(times) for times in zip(*turns, strict=True))
    return {
        "work": f"read a CSV of {rows:,} rows",
        "ours": ours,
        "peer": theirs,
        "unit": "s",
    }


def _peak_memory(path: Path, kind: str, rows: int) -> dict[str, object]:
    done = subprocess.run([sys.executable, "-c", _STREAM, path], stdout=subprocess.PIPE, check=True)
    samples, kibibytes = map(int, done.stdout.split())
    if samples != rows:
        raise RuntimeError(f"Streaming {path} gave {samples} samples, but it holds {rows}.")
    megabytes = kibibytes * 1024 / 1e6
    return {
        "work": f"peak memory, {rows:,} samples streamed from {kind}",
        "ours": megabytes,
        "peer": None,
        "unit": "MB",
    }


def measure(folder: Path, quick: bool) -> list[dict[str, object]]:
    """Return one row for each measurement. Memory is measured on Linux only.

    The files, of up to 2.3 GB, are written to `folder` one at a time and then deleted.
    """
    timed, streamed = (10**6, 10**6) if quick else (10**7, 10**8)
    block, results = _block(), []
    jobs = [(timed, "text", True)] + [(streamed, kind, False) for kind in _WRITERS if sys.platform == "linux"]
    folder.mkdir(parents=True, exist_ok=True)
    for rows, kind, is_timed in jobs:
        name, write = _WRITERS[kind]
        path = folder / name
        try:
            write(path, block, rows // _BLOCK_ROWS)
            results.append(_against_pandas(path, rows) if is_timed else _peak_memory(path, kind, rows))
        finally:
            path.unlink(missing_ok=True)
    return results
