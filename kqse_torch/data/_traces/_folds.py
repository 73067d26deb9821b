"""Modes that are found on all folds but one, and judged on that one.

The strongest direction in a record is strong partly by chance. Projected on it, the same record would show
photons that are not there. Shots that had no say in the direction show none.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._background import heralded
from ._detector import ImpulseResponse, best_memory, floor_of, whitener
from ._modes import Contrast, denoised, unit
from ._shots import FOLDS
from ._sums import Sums, TraceMoments

ALL = np.ones(FOLDS, bool)
# With fewer points, too few directions are left beside two modes to show the gain.
_FEWEST_POINTS = 6


class Modes(NamedTuple):
    """The mode in use and the next strongest, as unit vectors among whitened traces."""

    whitener: np.ndarray
    directions: np.ndarray
    # [mode, statistic]: how each differs from vacuum, in the shots that it was found from.
    contrasts: np.ndarray
    # The share of the first mode that its sampling error misses.
    mismatch: float
    # In steady light, the share by which it differs from the loudest direction; otherwise 0.
    narrowing: float

    @property
    def weights(self) -> np.ndarray:
        """[mode, point]: what a trace is multiplied by."""
        return self.directions @ self.whitener

    @property
    def pulses(self) -> np.ndarray:
        """[mode, point]: how the modes appear in the traces."""
        return np.linalg.solve(self.whitener, self.directions.T).T


class Verdict(NamedTuple):
    """What the held-out shots show."""

    # How far each of the two modes is from vacuum, in standard errors.
    significance: np.ndarray
    # The signal's variance over the vacuum's: in each of the modes, and in all other directions.
    variances: np.ndarray
    gain: float


@dataclass
class ModeSearch:
    """The sums of both records, and the mode if the user knows it."""

    signal: Sums
    vacuum: Sums
    known: np.ndarray | None

    def __post_init__(self) -> None:
        noise = self.vacuum.moments(ALL)
        self.floor = floor_of(noise)
        self.impulse_response = ImpulseResponse(noise.covariance + self.floor)
        self.memory = best_memory(noise.covariance + self.floor, noise.shots)

    def modes(self, folds: np.ndarray) -> Modes:
        """Return the modes that these folds show."""
        noise = self.vacuum.moments(folds)
        white = whitener(noise.covariance + self.floor, noise.shots, self.memory)
        contrast = Contrast.of(self.signal.moments(folds), white, self.floor)
        narrowing = 0.0
        if self.known is None:
            loudest = contrast.loudest()
            strongest = loudest.strongest()
            variance = loudest.noise(strongest)
            if (pulse := heralded(contrast, strongest, noise.shots)) is not None:
                strongest, narrowing = pulse, 1 - float(pulse @ strongest) ** 2
            first, mismatch = denoised(strongest, variance)
        else:
            pulses = self.impulse_response.pulses(self.known)
            strongest = max(map(unit, pulses @ white.T), key=contrast.strength)
            first, mismatch = strongest, 0.0
        # Beside the denoised mode a little of its own signal is left, which is no second mode.
        rest = contrast.without(strongest)
        second = rest.strongest()
        second = denoised(second, rest.noise(second))[0]
        # Where the rest shows nothing at all, any direction will do, and the tiny constant gives one.
        second = unit(second - (second @ first) * first + 1e-12)
        contrasts = np.stack([contrast.along(first), contrast.along(second)])
        return Modes(white, np.stack([first, second]), contrasts, mismatch, narrowing)

    def _judged(self, modes: Modes, signal: TraceMoments, vacuum: TraceMoments) -> Verdict:
        weights = modes.weights
        variances = []
        others = []
        for record in (signal, vacuum):
            covariance = record.covariance + self.floor
            variances.append(((weights @ covariance) * weights).sum(1))
            others.append(((modes.whitener @ covariance) * modes.whitener).sum() - variances[-1].sum())
        gain = others[0] / others[1] if weights.shape[1] >= _FEWEST_POINTS else 1.0
        # The log of a ratio of variances is normal, and symmetric between an excess and a deficit.
        excess = np.log(variances[0] / (gain * variances[1])) / math.sqrt(2 / signal.shots + 2 / vacuum.shots)
        squeezes = ((weights @ signal.squeezes) * weights).sum(2) / variances[0] * math.sqrt(signal.shots / 2)
        swings = signal.swings @ weights.T * np.sqrt(signal.shots / variances[0])
        seen = np.vstack([excess, squeezes, swings]).T
        expected = modes.contrasts / np.linalg.norm(modes.contrasts, axis=1, keepdims=True).clip(1e-300)
        return Verdict((seen * expected).sum(1), variances[0] / variances[1], gain)

    def cross_validated(self) -> tuple[np.ndarray, Verdict, float]:
        """Return weights[fold, point] that owe nothing to their fold, the verdict, and the mismatch."""
        weights, verdicts, mismatches = [], [], []
        for held in np.eye(FOLDS, dtype=bool):
            modes = self.modes(~held)
            weights.append(modes.weights[0])
            verdicts.append(self._judged(modes, self.signal.moments(held), self.vacuum.moments(held)))
            mismatches.append(modes.mismatch)
        significance, variances, gain = (np.mean(values, 0) for values in zip(*verdicts, strict=True))
        # Any two folds are compared twice, once each way, which may double the variance of the mean.
        verdict = Verdict(significance * math.sqrt(FOLDS / 2), variances, float(gain))
        return np.stack(weights), verdict, float(np.mean(mismatches))
