"""One pass over the traces: their first and second moments, and how these vary with the phase."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._core import InputError
from ._shots import FOLDS, Shots

# Fewer shots leave a fold with hardly a dozen.
_FEWEST_SHOTS = 100
# A glitch is this many times as far from the usual trace as 95% of its block. One could outweigh the signal.
_GLITCH = 4.0
# Among the waves 1, cos, sin, cos 2 theta, sin 2 theta: those that a state's mean has, and its variance.
_FIRST = [1, 2]
_SECOND = [3, 4]


class TraceMoments(NamedTuple):
    """The moments of some traces y. Each wave of the phase is scaled to mean 0 and variance 1."""

    shots: float
    mean: np.ndarray
    covariance: np.ndarray
    # [wave, point]: the mean of y times a wave of theta.
    swings: np.ndarray
    # [wave, point, point]: the mean of (y - mean)(y - mean)^T times a wave of 2 theta.
    squeezes: np.ndarray


@dataclass(frozen=True)
class Sums:
    """Each fold's sums of w w, w y and w y y, with w the waves of the phase and y a trace less `centre`."""

    centre: np.ndarray
    waves: np.ndarray
    first: np.ndarray
    # Only for the wave 1 and those of 2 theta.
    second: np.ndarray

    @classmethod
    def of(cls, shots: Shots) -> Self:
        sums = None
        for traces, theta, folds in shots.dealt():
            waves = np.ones((len(traces), 1)) if theta is None else _waves(theta)
            if sums is None:
                points, kinds = traces.shape[1], waves.shape[1]
                shapes = (kinds, kinds), (kinds, points), ((kinds + 1) // 2, points, points)
                sums = cls(np.median(traces, 0), *(np.zeros((FOLDS, *shape)) for shape in shapes))
            sums._add(traces - sums.centre, waves, folds)
        count = 0 if sums is None else sums.waves[:, 0, 0].sum()
        if sums is None or count < _FEWEST_SHOTS:
            raise InputError(
                f"{shots.source} has {count:.0f} traces of {shots.points} points, but at least "
                f"{_FEWEST_SHOTS} are needed. Each row must be one shot's trace."
            )
        if not np.isfinite(sums.second).all():
            raise InputError(f"{shots.source} has values so large that their squares overflow. Rescale it.")
        return sums

    def _add(self, traces: np.ndarray, waves: np.ndarray, folds: np.ndarray) -> None:
        energies = np.einsum("sp,sp->s", traces, traces)
        usual = energies <= _GLITCH**2 * np.quantile(energies, 0.95, method="lower")
        for fold in range(FOLDS):
            mine = usual & (folds == fold)
            y = traces[mine]
            w = waves[mine]
            self.waves[fold] += w.T @ w
            self.first[fold] += w.T @ y
            self.second[fold, 0] += y.T @ y
            for index in range(1, self.second.shape[1]):
                self.second[fold, index] += (y.T * w[:, _SECOND[index - 1]]) @ y

    def moments(self, folds: np.ndarray) -> TraceMoments:
        """Return the moments of the folds that this mask picks."""
        count = self.waves[folds, 0, 0].sum()
        waves, first, second = (
            np.tensordot(folds / count, sums, 1) for sums in (self.waves, self.first, self.second)
        )
        mean = first[0]
        covariance = (second[0] - np.outer(mean, mean)) * (count / (count - 1))
        if len(waves) == 1:
            return TraceMoments(count, self.centre + mean, covariance, first[:0], second[:0])
        # Without their own means, the waves take up no offset between the signal and the vacuum.
        linear = first - waves[0, :, None] * mean
        cross = linear[_SECOND, :, None] * mean
        quadratic = second[1:] - waves[0, _SECOND, None, None] * second[0] - cross - cross.transpose(0, 2, 1)
        spread = waves - np.outer(waves[0], waves[0])
        swings = _standardiser(spread[np.ix_(_FIRST, _FIRST)]) @ linear[_FIRST]
        squeezes = np.tensordot(_standardiser(spread[np.ix_(_SECOND, _SECOND)]), quadratic, 1)
        return TraceMoments(count, self.centre + mean, covariance, swings, squeezes)


def _waves(theta: np.ndarray) -> np.ndarray:
    return np.stack(
        [np.ones_like(theta), np.cos(theta), np.sin(theta), np.cos(2 * theta), np.sin(2 * theta)], 1
    )


def _standardiser(covariance: np.ndarray) -> np.ndarray:
    """Return the inverse square root. A wave that is constant at the measured phases gets 0."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.where(values > 1e-6, values.clip(1e-6) ** -0.5, 0)) @ vectors.T
