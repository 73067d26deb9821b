"""Time and memory from arrays to a 201 x 201 Wigner function, beside each peer in the same run."""

import math
import multiprocessing
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import finufft
import numpy as np
import qutip
import torch

import baselines
import kqse_torch as kq
from kqse_torch._methods import Method
from kqse_torch.cli import tell

from . import _reading_speed
from ._command import Options, main, parser
from ._report import Cell, Report, Table

AXIS = np.linspace(-7, 7, 201)
_CAT = kq.states.cat(3 + 0.5j, 3)
_MEMORY_TARGET_MB = 300

Arrays = tuple[np.ndarray, np.ndarray]
Work = Callable[[], object]
Row = dict[str, Cell]


def _reconstruct(method: Method, arrays: Arrays) -> torch.Tensor:
    return method.fit(kq.HomodyneData(*arrays)).wigner(AXIS, AXIS)


def _maximum_likelihood(arrays: Arrays) -> np.ndarray:
    with warnings.catch_warnings():
        # It is stopped at a fixed count, whether it has converged or not.
        warnings.simplefilter("ignore", kq.KQSEWarning)
        state = baselines.MaxLik(30, max_iterations=150, tolerance=0).fit(kq.HomodyneData(*arrays))
    return qutip.wigner(state.to_qutip(30), AXIS, AXIS)


def _intervals(arrays: Arrays) -> object:
    bounds, axis = kq.confidence(kq.HomodyneData(*arrays)), AXIS[::2]
    wigner = bounds.wigner(axis, axis), bounds.wigner(axis, axis, simultaneous=True)
    return wigner, bounds.photon_distribution(30), bounds.overlap(_CAT), bounds.purity()


def _transform(arrays: Arrays) -> Work:
    """Return FINUFFT's transform of the samples as points in the plane; preparing them is not timed."""
    x, theta = arrays
    scaled = x * (math.pi / np.abs(x).max())
    points = scaled * np.cos(theta), scaled * np.sin(theta)
    strengths = np.ones(len(x), complex)
    return partial(finufft.nufft2d1, *points, strengths, (128, 128), eps=1e-6)


def _read(arrays: Arrays) -> object:
    return [torch.from_numpy(array).sum() for array in arrays]


def _seconds(work: Work, repeats: int) -> float:
    """Return the median time. Work that is repeated gets one more call first, to pay for its imports."""
    times = []
    for _ in range(repeats + (repeats > 1)):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[-repeats:])


def _against(work: str, ours: float, peer: str, theirs: float, target: float | None = None) -> Row:
    return {
        "work": work,
        "peer": peer,
        "KQSE(), s": ours,
        "peer, s": theirs,
        "peer / KQSE()": theirs / ours,
        "target": target and f"{target:g}",
        "met": None if target is None else _verdict(theirs / ours >= target),
    }


def _verdict(met: object) -> str:
    return "yes" if met else "no"


def _peers(cat: Arrays, scan: Arrays, quick: bool) -> list[Row]:
    peers: list[tuple[str, Work, int, float | None]] = [
        ("MaxLik(30), 150 iterations, and qutip.wigner", partial(_maximum_likelihood, cat), 9, 3),
        ("Convex(20)", partial(_reconstruct, baselines.Convex(20), cat), 9, 20),
        ("Bayesian(20)", partial(_reconstruct, baselines.Bayesian(20, seed=0), cat), 1, 100),
        ("CGAN(20)", partial(_reconstruct, baselines.CGAN(20, seed=0), cat), 1, 100),
        ("KQSE(refine=True)", partial(_reconstruct, kq.KQSE(refine=True), cat), 5, None),
        ("one read of the samples", partial(_read, cat), 25, None),
    ]
    rows, title = [], f"large cat, {len(cat[0]):,} samples"
    for name, work, repeats, target in peers:
        if repeats > 1 or not quick:
            tell(f"Timing {name}.")
            theirs = _seconds(work, min(repeats, 2) if quick else repeats)
            ours = _seconds(partial(_reconstruct, kq.KQSE(), cat), 5 if quick else 25)
            rows.append(_against(title, ours, name, theirs, target))
    title, ours = (
        f"scanned phase, {len(scan[0]):,} samples",
        _seconds(partial(_reconstruct, kq.KQSE(), scan), 5),
    )
    return [
        *rows,
        _against(title, ours, "FINUFFT type 1, 128 x 128, 1e-6", _seconds(_transform(scan), 5), 2),
        _against(title, ours, "one read of the samples", _seconds(partial(_read, scan), 5)),
    ]


def _megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def _at_size(block: Arrays, samples: int) -> tuple[float, float | None]:
    """Return the seconds, and the peak memory beyond the input. A longer record repeats the block."""
    work = partial(_reconstruct, kq.KQSE(), (np.resize(block[0], samples), np.resize(block[1], samples)))
    if sys.platform != "linux":
        return _seconds(work, 3), None
    # This resets the kernel's record of the peak.
    Path("/proc/self/clear_refs").write_text("5")
    before = _megabytes("VmRSS")
    return _seconds(work, 3), _megabytes("VmHWM") - before


def _growth(block: Arrays, sizes: list[int]) -> list[Row]:
    rows: list[Row] = []
    for samples in sizes:
        tell(f"Timing {samples:,} samples.")
        # A new process has no freed memory to reuse, which would hide part of the peak.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, memory = pool.submit(_at_size, block, samples).result()
        rows.append(
            {
                "samples": samples,
                "seconds": seconds,
                "ns a sample": 1e9 * seconds / samples,
                "MB beyond the input": memory,
                f"under {_MEMORY_TARGET_MB} MB": None
                if memory is None
                else _verdict(memory < _MEMORY_TARGET_MB),
            }
        )
    return rows


def _others(cat: Arrays, folder: Path, quick: bool) -> list[Row]:
    tell("Timing the intervals and the readers.")
    seconds = _seconds(partial(_intervals, cat), 2 if quick else 5)
    work = f"all intervals, {len(cat[0]):,} samples, 101 x 101 grid"
    rows: list[dict[str, Any]] = [
        {
            "work": work,
            "ours": seconds,
            "peer": None,
            "unit": "s",
            "target": "at most 2 s",
            "met": seconds <= 2,
        },
        *_reading_speed.measure(folder, quick),
    ]
    return [row | {"met": _verdict(row["met"])} for row in rows]


def experiment(options: Options) -> Report:
    if options.methods or options.jobs or options.scheduler:
        raise kq.InputError(
            "This benchmark times everything in turn on one computer. "
            "Leave out --methods, --jobs and --scheduler."
        )
    quick = options.quick
    fixed = kq.simulate.homodyne(_CAT, np.arange(72) * (math.tau / 72), 2000, seed=0)
    phases = np.random.default_rng(0).uniform(0, math.tau, 10**6 if quick else 10**7)
    cat, block = (
        (d.x.numpy(), d.theta.numpy()) for d in (fixed, kq.simulate.homodyne(_CAT, phases, 1, seed=0))
    )
    sizes = [10**power for power in range(5, 7 if quick else 9)]
    setting = f"Wall-clock medians on {torch.get_num_threads()} thread(s), input checks included."
    return {
        "peers": Table(
            f"From arrays to a 201 x 201 Wigner function. {setting}",
            _peers(cat, block, quick),
        ),
        "growth": Table(f"KQSE() on the large cat at a scanned phase. {setting}", _growth(block, sizes)),
        "intervals_and_files": Table("Intervals, and reading files.", _others(cat, options.out, quick)),
    }


if __name__ == "__main__":
    main(parser("speed", __doc__), experiment)
