"""A scan that repeats: theta(t) = curve(t modulo the period) + drift(t).

Laid over one another, sweeps that are each too short to show their phase make one that does. The record is
folded where it has not yet drifted far, and the stretch is then doubled until it is the whole.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from ._curve import Curve, Sweep
from ._fringes import Swing
from ._search import MOST_ROUNDS, SETTLED, Search, Solution, block_likelihoods
from ._timeline import Timeline
from ._tomogram import Tomogram
from ._tracking import track

# With fewer periods, folding gains too little.
_FEWEST_PERIODS = 4
# A scan that repeats puts its power in lines. What is under this many times the white noise is left out.
_LINE = 5.0
# A record whose swings never return to this share of their power does not repeat.
_LEAST_REPEAT = 0.4
# A lag is the period, and not a near repeat within it, if it has this share of the highest correlation.
_FULL_REPEAT = 0.95
# A whole fraction of that lag, down to the _MOST_PARTS-th, is tried too if it has this share.
_NEAR_REPEAT = 0.8
_MOST_PARTS = 100
# The record counts as free of drift over lags that keep this share of the period's correlation.
_COHERENT = 0.7
# The drift is tracked in this many blocks, at a typical speed of this many fringes in the record.
_DRIFT_BLOCKS = 100
_DRIFT_FRINGES = 1.0
# Trial changes of the period, as the shift at the ends of the stretch, in fringes.
_SHIFTS = np.outer([-1, 1], [0.002, 0.006, 0.02, 0.06, 0.15]).ravel()


class Repeat(NamedTuple):
    """The period, and the length of a stretch without much drift, both in samples."""

    period: float
    steady: float


def _summits(values: np.ndarray, peaks: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """Return the places and the heights of these peaks, from a parabola through each."""
    slope = (values[peaks + 1] - values[peaks - 1]) / 2
    curvature = np.maximum(2 * values[peaks] - values[peaks + 1] - values[peaks - 1], np.abs(slope) + 1e-300)
    return peaks + slope / curvature, values[peaks] + slope**2 / (2 * curvature)


def _followed(correlation: np.ndarray, lag: int, fringe: float) -> Repeat:
    """Follow a peak to twice its lag, and so on, until the drift has worn it down."""
    period = float(_summits(correlation, lag)[0])
    multiple = 2
    while multiple * period + fringe < len(correlation):
        near = np.arange(round(multiple * period - fringe / 4), round(multiple * period + fringe / 4) + 1)
        peak = int(near[correlation[near].argmax()])
        if correlation[peak] < _COHERENT * correlation[lag]:
            break
        period = float(_summits(correlation, peak)[0]) / multiple
        multiple *= 2
    return Repeat(period, period * max(multiple / 2, _FEWEST_PERIODS))


def find_repeats(features: np.ndarray, found: list[Swing]) -> list[Repeat]:
    """Return the likely periods, from the autocorrelation of the moments that swing."""
    samples = features.shape[1]
    length = scipy.fft.next_fast_len(2 * samples, real=True)
    power = np.zeros(length // 2 + 1)
    for swing in found:
        spectrum = np.abs(scipy.fft.rfft(features[swing.order - 1], length)) ** 2 / samples
        power += swing.share * (spectrum - _LINE).clip(0)
    correlation = scipy.fft.irfft(power, length)[: samples // 2] / (samples - np.arange(samples // 2))
    fringe = samples / found[0].cycles
    lags = np.arange(round(fringe / 2) + 1, samples // _FEWEST_PERIODS)
    peaks = lags[(correlation[lags] > correlation[lags - 1]) & (correlation[lags] >= correlation[lags + 1])]
    heights = _summits(correlation, peaks)[1]
    if heights.max(initial=0) <= _LEAST_REPEAT * correlation[0]:
        return []
    first = int(peaks[(heights >= _FULL_REPEAT * heights.max()).argmax()])
    repeat = _followed(correlation, first, fringe)
    # Noise can lift a multiple of the period above the period itself. Then all its other multiples are high.
    for parts in range(min(_MOST_PARTS, int(repeat.period / lags[0])), 1, -1):
        others = np.rint(np.arange(1, parts) * repeat.period / parts).astype(np.intp)
        if _summits(correlation, others)[1].mean() >= _NEAR_REPEAT * heights.max():
            return [Repeat(repeat.period / parts, repeat.steady), repeat]
    return [repeat]


@dataclass(frozen=True)
class _Folding:
    """The first samples of the record. Sample t lies at (start + t / period) modulo 1 of the curve."""

    x: np.ndarray
    period: float
    start: float
    drift: Curve

    @property
    def times(self) -> np.ndarray:
        return np.arange(len(self.x), dtype=float)

    @property
    def places(self) -> np.ndarray:
        return (self.start + self.times / self.period) % 1

    def phases(self, curve: Curve) -> np.ndarray:
        return curve.at(self.places) + self.drift.at(self.times)

    def line(self) -> tuple[Timeline, np.ndarray]:
        """Return the samples by their place in the period, and that order."""
        places = self.places
        order = places.argsort()
        return Timeline(self.x[order], places[order], 1.0, self.drift.at(self.times)[order]), order

    def with_tracked_drift(self, curve: Curve, tomogram: Tomogram, harmonic: int) -> "_Folding":
        spacing = len(self.x) / _DRIFT_BLOCKS
        block = (self.times / spacing).astype(np.intp)
        likelihoods = block_likelihoods(self.x, curve.at(self.places), block, tomogram, harmonic, 0)
        path = track(likelihoods, math.tau * _DRIFT_FRINGES / (harmonic * _DRIFT_BLOCKS), harmonic)
        # A state with this symmetry cannot show a step of a whole fringe, and a slow drift takes none.
        phases = np.unwrap(path.phases, period=math.tau / harmonic)
        centres = (np.arange(len(phases)) + 0.5) * spacing
        return replace(self, drift=Curve([Sweep.through(0, len(self.x), centres, phases, spacing)], spacing))

    def with_best_period(self, curve: Curve, tomogram: Tomogram, cycles: float) -> "_Folding":
        """Try other periods. On a ramp a later place is like a drift, so the drift may make up for it."""
        (sweep,) = self.drift.sweeps
        trials = [self]
        for shift in _SHIFTS / cycles:
            period = 1 / (1 / self.period + 2 * shift / len(self.x))
            for speed in (0, curve.median_speed()):
                nodes = sweep.nodes - speed * shift * (2 * sweep.times / len(self.x) - 1)
                drift = replace(self.drift, sweeps=[sweep._replace(nodes=nodes)])
                trials.append(_Folding(self.x, period, self.start - shift, drift))
        return max(trials, key=lambda trial: tomogram.log_densities(self.x, trial.phases(curve)).sum())

    def with_improved_drift(self, curve: Curve, tomogram: Tomogram) -> "_Folding":
        return replace(
            self, drift=self.drift.improved(self.times, *tomogram.scores(self.x, self.phases(curve)))
        )


def fit_repeating(
    x: np.ndarray, feature: np.ndarray, swing: Swing, harmonic: int, repeat: Repeat
) -> Solution:
    """Fit one curve to all periods, and a slow drift."""
    cycles = swing.cycles * repeat.period / len(x)
    level = Curve([Sweep(0, len(x), np.zeros(2))], len(x))
    folding = _Folding(x[: round(repeat.steady)], repeat.period, 0.0, level)
    line, order = folding.line()
    curve, tomogram, _ = Search(line, cycles, harmonic).run(feature[order], swing.share)
    whole = False
    while not whole:
        whole = len(folding.x) == len(x)
        folding = replace(folding, x=x[: 2 * len(folding.x)]).with_tracked_drift(curve, tomogram, harmonic)
        folding = folding.with_best_period(curve, tomogram, cycles).with_improved_drift(curve, tomogram)
        # Only the drift shows which way the sweeps of a state with a mirror axis run: track them anew.
        search = Search(folding.line()[0], cycles, harmonic)
        curve = search.improved(search.tracked(tomogram), tomogram)
        tomogram = Tomogram(folding.x, folding.phases(curve))
    reached = -math.inf
    for _ in range(MOST_ROUNDS):
        folding = folding.with_best_period(curve, tomogram, cycles).with_improved_drift(curve, tomogram)
        curve = Search(folding.line()[0], cycles, harmonic).improved(curve, tomogram)
        theta = folding.phases(curve)
        tomogram = Tomogram(x, theta)
        before, reached = reached, float(tomogram.log_densities(x, theta).sum())
        if reached < before + SETTLED:
            break
    return Solution(theta, reached, curve.freedom + len(curve.sweeps) + folding.drift.freedom, folding.period)
