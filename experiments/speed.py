"""Time and memory, each beside a peer in the same run."""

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
from typing import Any, cast

import finufft
import numpy as np
import qutip
import torch

import baselines
import kqse_torch as kq
from kqse_torch.cli import tell
from kqse_torch.study import fitter

from . import _command_speed, _layer, _reading_speed
from ._command import Options, main, parser
from ._lab_cases import lab_cases
from ._listed_states import OURS
from ._report import Cell, Report, Table
from ._study import label
from .accuracy import CASES, SEED

PARTS = ("lab_cases", "peers", "growth", "command", "intervals_and_files", "layer")
AXIS = np.linspace(-7, 7, 201)
_CAT = kq.states.cat(3 + 0.5j, 3)
# A few lab cases would take MaxLik a minute each. Stopping it early there can only raise our ratios.
_MOST_ITERATIONS = 2000

Arrays = tuple[np.ndarray, np.ndarray]
Work = Callable[[], object]
Row = dict[str, Cell]
Fit = Callable[[Any], Any]


def _reconstruct(fit: Fit, arrays: Arrays) -> torch.Tensor:
    return fit(kq.HomodyneData(*arrays)).wigner(AXIS, AXIS)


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


def _lab_cases(count: int, ours: list[str]) -> list[Row]:
    """Return the quantiles of each fit's time over that of maximum likelihood, on the same data."""
    tell(f"Timing {count} lab cases.")
    titles = {"MaxLik()" if name == "maxlik" else label(name): name for name in ours}
    times: dict[str, list[float]] = {name: [] for name in ("MaxLik", *titles)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kq.KQSEWarning)
        # The first case is timed twice, and the first time pays for the imports.
        for case in [*lab_cases(1, SEED), *lab_cases(count, SEED)]:
            data = case.data(0)
            methods: dict[str, Fit] = {
                "MaxLik": baselines.MaxLik(case.cutoff(), max_iterations=_MOST_ITERATIONS).fit,
                **{title: fitter(name, case.state()) for title, name in titles.items()},
            }
            for name, method in methods.items():
                times[name].append(_seconds(partial(method, data), 1))
    rows: list[Row] = []
    for name, seconds in times.items():
        median, high, worst = np.quantile(np.divide(seconds, times["MaxLik"])[1:], [0.5, 0.9, 1]).tolist()
        rows.append(
            {
                "method": name,
                "median, s": statistics.median(seconds[1:]),
                "longest, s": max(seconds[1:]),
                "over MaxLik: median": median,
                "90th percentile": high,
                "worst": worst,
            }
        )
    return rows


def _against(
    work: str, arrays: Arrays, peers: list[tuple[str, Work, int]], repeats: int, methods: dict[str, Fit]
) -> list[Row]:
    """Time each peer as often as it asks, and our methods again beside it."""
    rows: list[Row] = []
    for name, peer, own_repeats in peers:
        tell(f"Timing {name}.")
        theirs = _seconds(peer, min(own_repeats, repeats))
        row: Row = {"work": f"{work}, {len(arrays[0]):,} samples", "peer": name, "peer, s": theirs}
        for title, method in methods.items():
            ours = _seconds(partial(_reconstruct, method, arrays), repeats)
            row |= {f"{title}, s": ours, f"peer / {title}": theirs / ours}
        rows.append(row)
    return rows


def _peers(cat: Arrays, scan: Arrays, repeats: int, slow: bool, methods: dict[str, Fit]) -> list[Row]:
    small: list[tuple[str, Work, int]] = [
        ("MaxLik(30), 150 iterations, and qutip.wigner", partial(_maximum_likelihood, cat), repeats),
        ("Convex(20)", partial(_reconstruct, baselines.Convex(20).fit, cat), repeats),
    ]
    if slow:
        small.append(("Bayesian(20)", partial(_reconstruct, baselines.Bayesian(20, seed=0).fit, cat), 1))
        small.append(("CGAN(20)", partial(_reconstruct, baselines.CGAN(20, seed=0).fit, cat), 1))
    large: list[tuple[str, Work, int]] = [
        ("FINUFFT type 1, 128 x 128, 1e-6", _transform(scan), repeats),
        ("one read of the samples", partial(_read, scan), repeats),
    ]
    return [
        *_against("large cat", cat, small, repeats, methods),
        *_against("scanned phase", scan, large, repeats, methods),
    ]


def _megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def _cost(method: Fit, block: Arrays, samples: int) -> tuple[float, float | None]:
    """Return the seconds, and the peak memory beyond the input. A longer record repeats the block."""
    work = partial(_reconstruct, method, (np.resize(block[0], samples), np.resize(block[1], samples)))
    if sys.platform != "linux":
        return _seconds(work, 3), None
    # This resets the kernel's record of the peak.
    Path("/proc/self/clear_refs").write_text("5")
    before = _megabytes("VmRSS")
    return _seconds(work, 3), _megabytes("VmHWM") - before


def _growth(block: Arrays, sizes: list[int], methods: dict[str, Fit]) -> list[Row]:
    rows: list[Row] = []
    for samples in sizes:
        tell(f"Timing {samples:,} samples.")
        row: Row = {"samples": samples}
        for title, method in methods.items():
            # A new process has no freed memory to reuse, which would hide part of the peak.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                row[f"{title}, s"], row[f"{title}, MB"] = pool.submit(_cost, method, block, samples).result()
        rows.append(row)
    return rows


def _others(cat: Arrays, folder: Path, quick: bool) -> list[Row]:
    tell("Timing the intervals and the readers.")
    work = f"all intervals, {len(cat[0]):,} samples, 101 x 101 grid"
    intervals: Row = {"work": work, "ours": _seconds(partial(_intervals, cat), 2), "peer": None, "unit": "s"}
    readers = _reading_speed.measure(folder, quick)
    return [intervals, *({key: cast(Cell, row[key]) for key in intervals} for row in readers)]


def experiment(options: Options) -> Report:
    if options.jobs or options.scheduler:
        raise kq.InputError(
            "This benchmark times everything in turn on one computer. Leave out --jobs and --scheduler."
        )
    ours = options.chosen(OURS)
    methods = {label(name): fitter(name, _CAT) for name in ours}
    quick = options.quick
    fixed = kq.simulate.homodyne(_CAT, np.arange(72) * (math.tau / 72), 2000, seed=0)
    phases = np.random.default_rng(0).uniform(0, math.tau, 10**6 if quick else 10**7)
    cat, block = (
        (d.x.numpy(), d.theta.numpy()) for d in (fixed, kq.simulate.homodyne(_CAT, phases, 1, seed=0))
    )
    sizes = [10**5] if quick else [10**5, 10**7, 10**8]
    count = 2 if quick else CASES
    setting = f"Wall-clock times on {torch.get_num_threads()} thread(s), input checks included."
    peers = partial(_peers, cat, block, 2 if quick else 7, getattr(options, "slow_peers", False), methods)
    parts: dict[str, Callable[[], Table]] = {
        "lab_cases": lambda: Table(f"Fits of {count} lab cases. {setting}", _lab_cases(count, ours)),
        "peers": lambda: Table(f"From arrays to a 201 x 201 Wigner function. {setting}", peers()),
        "growth": lambda: Table(
            f"The large cat at a scanned phase, with the peak memory beyond the input. {setting}",
            _growth(block, sizes, methods),
        ),
        "command": lambda: Table(
            "`kqse reconstruct FILE --out FOLDER`, with the whole process's peak memory.",
            _command_speed.measure(quick),
        ),
        "intervals_and_files": lambda: Table(
            "Intervals, and reading files.", _others(cat, options.out, quick)
        ),
        "layer": lambda: _layer.speed(quick),
    }
    return {name: parts[name]() for name in getattr(options, "parts", None) or PARTS}


if __name__ == "__main__":
    flags = parser("speed", __doc__)
    flags.add_argument("--parts", nargs="+", choices=PARTS, help="only these tables")
    flags.add_argument("--slow-peers", action="store_true", help="also time Bayesian and CGAN")
    main(flags, experiment)
