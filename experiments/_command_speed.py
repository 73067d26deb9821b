"""The whole command, from a file to a folder of results, beside the time that importing torch takes."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import kqse_torch as kq
from kqse_torch.cli import tell

from ._report import Cell

# Runs the command, and then prints the peak of its own memory where the system keeps one.
_COMMAND = """
import atexit, pathlib, runpy
status = pathlib.Path("/proc/self/status")
if status.exists():
    atexit.register(lambda: print(status.read_text().partition("VmHWM:")[2].split()[0]))
runpy.run_module("kqse_torch", run_name="__main__")
"""


def _blobs(first: complex, second: complex) -> np.ndarray:
    """Return 3,000 heterodyne outcomes of an even mixture of two coherent states."""
    rng = np.random.default_rng(0)
    return rng.choice([first, second], 3000) + rng.normal(0, 0.5**0.5, (3000, 2)) @ [1, 1j]


def _files(folder: Path) -> dict[str, Path]:
    cat = kq.simulate.homodyne(kq.states.cat(1.5 + 0.5j).with_loss(0.85), 20, 5000, seed=0)
    names = {
        "a lossy cat, 100,000 samples": "cat.npz",
        "two coherent states, 225 photons": "bright.npy",
        "two coherent states, 675 photons": "brighter.npy",
    }
    np.savez(folder / "cat.npz", x=cat.x.numpy(), theta=cat.theta.numpy())
    np.save(folder / "bright.npy", _blobs(12 + 9j, -9 - 12j))
    np.save(folder / "brighter.npy", _blobs(20 + 15j, -18 - 20j))
    return {work: folder / name for work, name in names.items()}


def _run(*arguments: str | Path) -> tuple[float, str]:
    """Return the seconds that Python takes with these arguments, and the last line that it prints."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, check=True)
    return time.perf_counter() - start, done.stdout.decode(errors="replace").strip().rpartition("\n")[2]


def measure(quick: bool) -> list[dict[str, Cell]]:
    """Return a row for each file. The command and the import take turns, so that any load affects both."""
    rows: list[dict[str, Cell]] = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for work, path in list(_files(folder).items())[: 1 if quick else None]:
            tell(f"Timing the command on {work}.")
            ours, theirs = [], []
            for turn in range(1 if quick else 3):
                theirs.append(_run("-c", "import torch")[0])
                seconds, peak = _run(
                    "-c", _COMMAND, "reconstruct", path, "--out", folder / f"{path.stem}{turn}"
                )
                ours.append(seconds)
            rows.append(
                {
                    "file": work,
                    "seconds": statistics.median(ours),
                    "import torch, s": statistics.median(theirs),
                    "ratio": statistics.median(ours) / statistics.median(theirs),
                    "MB": int(peak) * 1024 / 1e6 if peak.isdigit() else None,
                }
            )
    return rows
