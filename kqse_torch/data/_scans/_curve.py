"""The phase against time: smooth within each sweep, and as stiff as the data allows."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

# Third differences are penalised, which leaves each sweep its own phase, speed and bend.
_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])
_ORDER = len(_DIFFERENCE) - 1
# The log of the penalty's weight, over a node's information: from no smoothing to a parabola for each sweep.
_STIFFNESS = (-2.0, 20.0)


class Sweep(NamedTuple):
    """The phases at evenly spaced nodes, from the time `start` to the time `stop`."""

    start: float
    stop: float
    nodes: np.ndarray

    @classmethod
    def through(
        cls, start: float, stop: float, times: np.ndarray, phases: np.ndarray, spacing: float
    ) -> Self:
        """Return the sweep through these points, continued straight on beyond them."""
        at = np.linspace(start, stop, max(2, round((stop - start) / spacing)) + 1)
        return cls(start, stop, _continued(at, times, phases))

    @property
    def times(self) -> np.ndarray:
        return np.linspace(self.start, self.stop, len(self.nodes))

    def at(self, times: np.ndarray) -> np.ndarray:
        return _continued(times, self.times, self.nodes)


def _continued(at: np.ndarray, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    # The slope at an end is taken over a few points, since a tracked path is rounded to its cells.
    near = min(3, len(times) - 1)
    first = (values[near] - values[0]) / (times[near] - times[0])
    last = (values[-1] - values[-1 - near]) / (times[-1] - times[-1 - near])
    beyond = first * np.minimum(at - times[0], 0) + last * np.maximum(at - times[-1], 0)
    return np.interp(at, times, values) + beyond


@dataclass(frozen=True)
class Curve:
    """Sweeps that follow one another, with nodes about `spacing` apart."""

    sweeps: list[Sweep]
    spacing: float
    # The effective number of parameters that the last `improved` fitted.
    freedom: float = 0.0

    @cached_property
    def _times(self) -> np.ndarray:
        """The times of all nodes. At a joint two share one, and the phase may jump."""
        return np.concatenate([sweep.times for sweep in self.sweeps])

    @cached_property
    def _nodes(self) -> np.ndarray:
        return np.concatenate([sweep.nodes for sweep in self.sweeps])

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self._times, self._nodes)

    def median_speed(self) -> float:
        return float(np.median(np.concatenate([np.diff(s.nodes) / np.diff(s.times) for s in self.sweeps])))

    def improved(self, times: np.ndarray, score: np.ndarray, information: np.ndarray) -> "Curve":
        """Take one step of Fisher scoring, given each sample's d log p / d theta and its information."""
        nodes = self._nodes
        position = np.interp(times, self._times, np.arange(len(nodes)))
        left = position.astype(np.intp).clip(max=len(nodes) - 2)
        share = position - left
        size = len(nodes)
        gradient = np.bincount(left, score * (1 - share), size) + np.bincount(left + 1, score * share, size)
        # Banded matrices hold their diagonal in row 0, and the k-th below it in row k.
        fisher = np.zeros((_ORDER + 1, size))
        fisher[0] = np.bincount(left, information * (1 - share) ** 2, size)
        fisher[0] += np.bincount(left + 1, information * share**2, size)
        fisher[1] = np.bincount(left, information * share * (1 - share), size)
        owner = np.repeat(np.arange(len(self.sweeps)), [len(sweep.nodes) for sweep in self.sweeps])
        step, freedom = _smooth_step(nodes, gradient, fisher, owner)
        parts = np.split(nodes + step, np.flatnonzero(np.diff(owner)) + 1)
        sweeps = [sweep._replace(nodes=part) for sweep, part in zip(self.sweeps, parts, strict=True)]
        return Curve(sweeps, self.spacing, freedom)


def _smooth_step(
    nodes: np.ndarray, gradient: np.ndarray, fisher: np.ndarray, owner: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the step d that maximises g d - d F d / 2 - w |D (nodes + d)|^2 / 2, and tr[(F + w D'D)^-1 F].

    D takes third differences within each sweep. The weight w maximises the marginal likelihood.
    """
    size = len(nodes)
    padded = np.append(owner, [-1] * _ORDER)
    rows = np.flatnonzero(padded[:-_ORDER] == padded[_ORDER:])
    differences = nodes[rows[:, None] + np.arange(_ORDER + 1)] @ _DIFFERENCE
    penalty = np.zeros_like(fisher)
    pull = np.zeros(size)
    for i, weight in enumerate(_DIFFERENCE):
        pull[rows + i] += weight * differences
        for j in range(i, _ORDER + 1):
            penalty[j - i, rows + i] += weight * _DIFFERENCE[j]
    typical = fisher[0].mean() + 1e-12
    # A node about which the data says nothing moves by no more than a radian or so.
    damping = np.zeros_like(fisher)
    damping[0] = 1 + 1e-4 * typical

    def solve(log_weight: float, trust: float = 1.0) -> tuple[np.ndarray, float, float]:
        weight = typical * math.exp(log_weight)
        factor = scipy.linalg.cholesky_banded(trust * fisher + weight * penalty + damping, lower=True)
        force = gradient - weight * pull
        step = scipy.linalg.cho_solve_banded((factor, True), force)
        log_determinant = 2 * np.log(factor[0]).sum()
        misfit = weight * differences @ differences - force @ step
        return step, log_determinant, misfit + log_determinant - len(rows) * log_weight

    best = scipy.optimize.minimize_scalar(lambda w: solve(w)[2], bounds=_STIFFNESS, options={"xatol": 0.3}).x
    step, log_determinant, _ = solve(best)
    return step, (solve(best, 1.05)[1] - log_determinant) / math.log(1.05)
