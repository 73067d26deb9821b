"""The peak memory of `kqse reconstruct` on a large file of traces. It needs Linux's /proc."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import kqse_torch as kq

from ._bench_records import POINTS
from ._report import Cell

_BATCH = 50_000
# The kernel's high-water mark starts afresh in a new program, whereas ru_maxrss is inherited from the parent.
_COMMAND = """
import time
from kqse_torch.cli import main
try:
    main()
finally:
    peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
    print(peak, time.process_time())
"""


def _write(folder: Path, shots: int) -> None:
    """Write traces and as many of vacuum, in double precision, and the phases."""
    state = kq.states.cat(1.1 + 0.4j, sign=-1).with_loss(0.8)
    shapes = {"traces": (shots, POINTS), "theta": (shots,), "vacuum": (shots, POINTS)}
    files = [
        np.lib.format.open_memmap(folder / f"{name}.npy", "w+", float, shape)
        for name, shape in shapes.items()
    ]
    for start in range(0, shots, _BATCH):
        batch = kq.simulate.traces(state, 10, min(_BATCH, shots - start) // 10, seed=start)
        for file, part in zip(files, batch, strict=False):
            file[start : start + _BATCH] = part
    for file in files:
        file.flush()


def streamed(shots: int) -> dict[str, Cell]:
    """Return a row for the whole command, with its intervals, on this many traces."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write(folder, shots)
        flags = ["--traces", "--vacuum", folder / "vacuum.npy", "--phases", folder / "theta.npy"]
        command = [sys.executable, "-c", _COMMAND, "reconstruct", folder / "traces.npy", *flags]
        done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, check=True)
        on_disk = sum(path.stat().st_size for path in folder.iterdir())
    kibibytes, seconds = map(float, done.stdout.split()[-2:])
    return {
        "traces": shots,
        "files, MB": round(on_disk / 1e6),
        "peak memory, MB": round(kibibytes * 1024 / 1e6),
        "seconds": round(seconds),
    }
