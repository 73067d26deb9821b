"""`kq.nn.KQSE`: its error beside the fits of one data set, its speed beside their loop, and its memory."""

import math
import multiprocessing
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor

import baselines
import kqse_torch as kq
from kqse_torch.cli import tell

from ._benchmark_states import CASES, careful_cutoff
from ._report import Cell, Table

_DIM, _SHOTS, _BATCH = 24, 2000, 256
_PHASES = np.arange(24) * (math.pi / 24)
_IDEAL = kq.measurements.Homodyne(_PHASES, np.linspace(-8, 8, 129))
Row = dict[str, Cell]


def _mean_ise(fit: Callable[[Tensor], kq.State], batch: Tensor, truth: Any) -> float:
    return statistics.mean(kq.metrics.ise(fit(values), truth).item() for values in batch)


def _ratio(m: Any, shots: int, truth: Any, layer: kq.nn.KQSE, peer: Any, sets: int, seed: int) -> float:
    """Return the layer's mean ISE over the peer's, on the same histograms."""
    batch = torch.stack([m.sample(truth, shots, sets * seed + k) for k in range(sets)])
    ours = _mean_ise(kq.states.from_density_matrix, layer(batch, shots), truth)
    return ours / _mean_ise(lambda values: peer.fit(m.data(values, shots)), batch, truth)


def _histogram(draw: Any) -> tuple[Any, int] | None:
    """Return the measurement and the shots of a lab case, unless its phase is scanned."""
    if hasattr(draw, "phases"):
        if draw.phases is None:
            return None
        phases = np.arange(draw.phases) * (math.pi / draw.phases)
        return kq.measurements.Homodyne(
            phases, np.linspace(-9, 9, 145), draw.efficiency
        ), draw.samples // draw.phases
    edges = np.linspace(-8, 8, 49)
    efficiency, noise = getattr(draw, "efficiency", 1.0), getattr(draw, "noise", 0.0)
    return kq.measurements.Heterodyne(edges, edges, efficiency, noise), draw.samples


def _row(what: str, ratios: list[float]) -> Row:
    median, high, worst = np.quantile(ratios, [0.5, 0.9, 1]).tolist()
    return {
        "error ratio": what,
        "cases": len(ratios),
        "median": median,
        "90th percentile": high,
        "worst": worst,
    }


def accuracy(count: int, seed: int, sets: int) -> Table:
    """Compare on `count` lab states with an ideal detector, and on as many lab cases at fixed phases."""
    tell(f"Comparing the layer on {count} lab states and {count} lab cases.")
    cases = kq.study.suite("lab", 2 * count + 10, seed)
    direct, layer = kq.KQSE(refine=False), kq.nn.KQSE(_IDEAL, _DIM)
    fixed = [(case, made) for case in cases if (made := _histogram(cast(Any, case.draw).draw))][:count]
    with warnings.catch_warnings(action="ignore", category=kq.KQSEWarning):
        ideal = [
            _ratio(_IDEAL, _SHOTS, case.state, layer, direct, sets, k) for k, case in enumerate(cases[:count])
        ]
        stepped = []
        for k, (case, (m, shots)) in enumerate(fixed):
            dim = careful_cutoff(cast(kq.State, case.state))
            stepped.append(
                _ratio(m, shots, case.state, kq.nn.KQSE(m, dim, 100), baselines.MaxLik(dim), sets, k)
            )
        plain = [
            r
            for r, (case, _) in zip(stepped, fixed, strict=True)
            if case.labels["measurement"] != "amplified"
        ]
        cubic = CASES["cubic phase"]
        truth = cubic.build()
        drawn = [
            kq.simulate.homodyne(truth, cubic.phases, cubic.samples, seed=seed + k) for k in range(8 * sets)
        ]
        ours, theirs = (
            statistics.mean(kq.metrics.ise(method.fit(data), truth).item() for data in drawn)
            for method in (direct, baselines.MaxLik(careful_cutoff(truth)))
        )
    rows = [
        _row(f"the layer at {_DIM} levels over KQSE(refine=False), ideal homodyne", ideal),
        _row("the layer with 100 steps over MaxLik, lab cases at fixed phases", stepped),
        *([_row("those of them with no amplifier", plain)] if plain else []),
        _row(
            f"KQSE(refine=False) over MaxLik, {len(drawn)} data sets of a cubic phase state", [ours / theirs]
        ),
    ]
    return Table(f"Ratios of the Wigner ISE, each a mean over {sets} data set(s).", rows)


def _batch(size: int) -> Tensor:
    dataset = kq.datasets.Simulated("lab", _IDEAL, _DIM, _SHOTS, min(size, _BATCH))
    return torch.stack([dataset[k][0] for k in range(len(dataset))]).repeat(-(-size // _BATCH), 1, 1)


def _rate(work: Callable[[], object], sets: int) -> float:
    """Return data sets a second, at the median of three runs after a first one."""
    times = []
    for _ in range(4):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return sets / statistics.median(times[1:])


def _peak_megabytes(size: int) -> float:
    def status(field: str) -> float:
        return int(Path("/proc/self/status").read_text().partition(field)[2].split()[0]) * 1024 / 1e6

    layer, values = kq.nn.KQSE(_IDEAL, _DIM), _batch(size)
    with warnings.catch_warnings(action="ignore", category=kq.KQSEWarning):
        layer(values[0], _SHOTS)
        # This resets the kernel's record of the peak.
        Path("/proc/self/clear_refs").write_text("5")
        before = status("VmRSS:")
        layer(values, _SHOTS)
    return status("VmHWM:") - before


def speed(quick: bool) -> Table:
    tell("Timing the layer.")
    size = 8 if quick else _BATCH
    values, direct = _batch(size), kq.KQSE(refine=False)
    plain, stepped = (kq.nn.KQSE(_IDEAL, _DIM, steps) for steps in (0, 100))
    tracked = values.clone().requires_grad_()
    works: dict[str, Callable[[], object]] = {
        "a loop of KQSE(refine=False)": lambda: [direct.fit(_IDEAL.data(each, _SHOTS)) for each in values],
        "the layer": lambda: plain(values, _SHOTS),
        "the layer, forward and backward": lambda: (
            kq.functional.purity(plain(tracked, _SHOTS)).sum().backward()
        ),
        "the layer with 100 steps": lambda: stepped(values, _SHOTS),
        "items of the Dataset": lambda: _batch(size),
    }
    with warnings.catch_warnings(action="ignore", category=kq.KQSEWarning):
        rates = {name: _rate(work, size) for name, work in works.items()}
    loop = next(iter(rates.values()))
    rows: list[Row] = [
        {"work": name, "batch": size, "data sets a second": rate, "over the loop": rate / loop, "MB": None}
        for name, rate in rates.items()
    ]
    for batch in (_BATCH, 10 * _BATCH) if sys.platform == "linux" and not quick else ():
        # A new process has no freed memory to reuse, which would hide part of the peak.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            peak = pool.submit(_peak_megabytes, batch).result()
        rows.append(dict.fromkeys(rows[0]) | {"work": "the layer's peak memory", "batch": batch, "MB": peak})
    threads = torch.get_num_threads()
    return Table(
        f"Lab states at {_DIM} levels, 24 phases x {_SHOTS:,} samples, on {threads} thread(s).", rows
    )
