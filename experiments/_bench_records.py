"""Records as they come off the bench, each with the method that reads it and the scores of the result."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.signal import lfilter

import kqse_torch as kq
from kqse_torch import InputError, State, states
from kqse_torch.states import best_rotation

from ._benchmark_states import holding_dimension
from ._random_scans import Scan

POINTS = 160

Fit = Callable[[kq.HomodyneData], State]


@dataclass(frozen=True)
class Scanned:
    """`samples` quadratures under a scan, with their true phases."""

    scan: Scan
    samples: int

    def __call__(self, state: State, seed: int) -> kq.HomodyneData:
        theta = self.scan.phases(self.samples, np.random.default_rng(seed))
        return kq.simulate.homodyne(state, theta, 1, seed=seed)


def with_fitted_phases(fit: Fit, data: kq.HomodyneData) -> State | None:
    """Return the estimate from the samples alone, or None if they are refused."""
    try:
        fitted = kq.HomodyneData.from_scan(data.x)
    except InputError:
        return None
    return fit(fitted)


def turned_fidelity(estimate: State | None, truth: State) -> dict[str, float]:
    """Score the fidelity after the best rotation and reflection; NaN stands for a refusal."""
    if estimate is None:
        return {"fidelity": math.nan}
    matrix = truth.density_matrix(holding_dimension(truth) + 8)
    mirror = states.from_density_matrix(matrix.conj().resolve_conj() / matrix.trace())
    turned = (target.rotated(best_rotation(estimate, target)) for target in (truth, mirror))
    return {"fidelity": max(estimate.fidelity(target).item() for target in turned)}


class Shots(NamedTuple):
    traces: np.ndarray
    theta: np.ndarray
    vacuum: np.ndarray
    mode: np.ndarray


@dataclass(frozen=True)
class Detector:
    """Traces in volts with an offset, at 12 phases, of a lopsided mode whose shape follows the seed.

    The detector has one pole, whose time constant is `response` points.
    """

    shots: int
    response: float

    def __call__(self, state: State, seed: int) -> Shots:
        rng = np.random.default_rng(seed)
        delay = np.arange(POINTS) - rng.uniform(50, 90)
        mode = 1 / (np.exp(-delay / rng.uniform(1, 5)) + np.exp(delay / rng.uniform(8, 20)))
        mode /= np.linalg.norm(mode)
        data = kq.simulate.homodyne(state, 12, self.shots // 12, seed=seed)
        # The filter settles on these points, before the trace begins.
        lead = math.ceil(8 * self.response)
        signal, vacuum = rng.normal(0, math.sqrt(0.5), (2, len(data), lead + POINTS))
        signal[:, lead:] += np.outer(data.x.numpy() - signal[:, lead:] @ mode, mode)
        pole = math.exp(-1 / self.response) if self.response else 0
        signal, vacuum = (0.003 * lfilter([1], [1, -pole], y)[:, lead:] - 0.04 for y in (signal, vacuum))
        return Shots(signal, data.theta.numpy(), vacuum, mode)


def from_traces(fit: Fit, shots: Shots) -> tuple[State | None, float]:
    """Return the estimate, or None if no mode is found, and the squared overlap with the true mode."""
    try:
        data = kq.HomodyneData.from_traces(shots.traces, shots.theta, shots.vacuum)
    except InputError:
        return None, math.nan
    assert data.mode is not None
    return fit(data), float(data.mode.numpy() @ shots.mode) ** 2


def trace_scores(result: tuple[State | None, float], truth: State) -> dict[str, float]:
    estimate, overlap = result
    return {"fidelity": math.nan if estimate is None else estimate.fidelity(truth).item(), "overlap": overlap}


def plain_fidelity(estimate: State, truth: State) -> dict[str, torch.Tensor]:
    return {"fidelity": estimate.fidelity(truth)}


def ignoring_phase_noise(fit: Fit, data: kq.HomodyneData) -> State:
    return fit(kq.HomodyneData(data.x, data.theta))


def with_intervals(fit: Fit, data: kq.HomodyneData) -> tuple[State, Any]:
    return fit(data), kq.confidence(data)


def one_photon(result: tuple[State, Any], truth: State) -> dict[str, float]:
    """Score the weight of one photon, and its interval."""
    estimate, bounds = result
    low, high = (edge[1].item() for edge in bounds.photon_distribution(2))
    covered = low <= truth.photon_distribution(2)[1].item() <= high
    return {
        "p1": estimate.photon_distribution(2)[1].item(),
        "half-width": (high - low) / 2,
        "covered": covered,
    }
