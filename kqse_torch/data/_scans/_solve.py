"""Try the readings of the samples' swings until one explains them, and refuse what none does."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core import InputError
from ._fringes import ORDERS, Swing, faintest, fit_moments, moment_features, readings, swings
from ._repeating import Repeat, find_repeats, fit_repeating
from ._search import Solution, fit_freely
from ._tomogram import Tomogram

_OTHERWISE = "If the phase is random, use --phases averaged (HomodyneData.phase_averaged)"

# A sweep fitted on its own needs a fringe to gain this much log-likelihood, or noise can be read as fringes.
_TRACKABLE = 4.0
# Above this gain, fitting sweeps on their own blurs a fringe by under 0.1 rad, and folding has little to add.
_AMPLE = 150.0
# Fitted one by one, this many fringes take a few seconds, and the most, over all readings, half a minute.
_MANY_FRINGES = 300
_MOST_FRINGES = 5000
# Under this many samples to a fringe, a swing cannot be told from correlated noise.
_FRINGE_SAMPLES = 8
# The search ends when this share of the swings is unexplained, and a miss of _NOTICED would have shown; or
# after this many readings.
_EXPLAINED = 0.003
_NOTICED = 0.03
_MOST_READINGS = 4
# The log-likelihood that a parameter must gain: more than Akaike's 1, since a path is also searched for.
_PRICE = 1.5
# A fit is refused beyond this unexplained share of the swings, or this blur of a fringe in radians. The
# blur flattens a fringe by 6%, and the noise that a fit has followed sharpens it by as much.
_MOST_UNEXPLAINED = 0.15
_MOST_BLUR = 0.35


class Trial(NamedTuple):
    """A solution, and how well it does."""

    solution: Solution
    # The share of the moments' slow swings that the phases leave unexplained.
    unexplained: float
    # For each order k, <a^k> in standard errors.
    moments: np.ndarray


def _merit(solution: Solution) -> float:
    return solution.log_likelihood - _PRICE * solution.freedom


def _solutions(
    x: np.ndarray, feature: np.ndarray, swing: Swing, harmonic: int, repeats: list[Repeat], total: float
) -> Iterator[Solution]:
    """Yield fits of the scan for one reading, the most promising first. All swings add up to `total`."""
    gain = len(x) * total / (2 * swing.cycles)
    free = [partial(fit_freely, x, feature, swing, harmonic)] if gain > _TRACKABLE else []
    repeating = [partial(fit_repeating, x, feature, swing, harmonic, repeat) for repeat in repeats]
    if swing.cycles > _MANY_FRINGES:
        rounds = [repeating, free if swing.cycles < _MOST_FRINGES else []]
    elif gain > _AMPLE:
        rounds = [free, repeating]
    else:
        rounds = [free + repeating]
    for fits in filter(None, rounds):
        yield max((fit() for fit in fits), key=_merit)


def _trials(x: np.ndarray, features: np.ndarray, found: list[Swing]) -> Iterator[Trial]:
    """Yield trials until one leaves no doubt."""
    total = sum(swing.share for swing in found)
    slow = [swing for swing in found if swing.cycles * _FRINGE_SAMPLES < len(x)]
    if not slow:
        return
    repeats = find_repeats(features, slow)
    affordable = int(np.clip(_MOST_FRINGES // slow[0].cycles, 1, _MOST_READINGS))
    settled = set()
    for swing, harmonic in readings(slow)[: _MOST_READINGS if repeats else affordable]:
        if harmonic in settled:
            continue
        for solution in _solutions(x, features[swing.order - 1], swing, harmonic, repeats, total):
            fit = fit_moments(features, solution.theta)
            unexplained = sum(left.share for left in swings(fit.residuals)) / total
            yield Trial(solution, unexplained, fit.leading)
            if unexplained < _EXPLAINED:
                # The first two moments have one harmonic each. A wrong one of the others could go unnoticed.
                if swing.order <= 2 or faintest(swing.cycles, len(x)) < _NOTICED * total:
                    return
                settled.add(harmonic)
                period = solution.period or 0
                repeats = sorted(repeats, key=lambda repeat: abs(repeat.period - period))[:1]
                break


def best_trial(x: np.ndarray) -> Trial:
    """Return the best fit of the scan."""
    features = moment_features(x)
    found = swings(features)
    if not found:
        raise InputError(
            f"The samples do not show the phase: none of their first {ORDERS} moments swings in time. "
            "Vacuum, Fock and thermal states look alike at every phase, and so does any state if the samples "
            f"are not in time order or the phase was not scanned. {_OTHERWISE}; or record the phase."
        )
    best = max(_trials(x, features, found), key=lambda trial: _merit(trial.solution), default=None)
    if best is None or best.unexplained > _MOST_UNEXPLAINED:
        raise InputError(
            "The samples change in time, but not in a way that shows the phase: no smooth scan of one state "
            "explains them. The phase may wander or move too fast, the gain or the state may drift, or "
            f"neighbouring samples may be correlated. {_OTHERWISE}; or scan more slowly, or record the phase."
        )
    return best


def phase_error(x: np.ndarray, solution: Solution) -> float:
    """Return the rms error of the phases, where they matter most. Refuse phases that are too uncertain.

    With n parameters the error is sqrt(n / I), where I is the samples' Fisher information on the phase. For a
    fringe cos(m theta), I is m^2 times twice the log-likelihood that knowing the phases gains.
    """
    tomogram = Tomogram(x, solution.theta)
    gain = solution.log_likelihood - tomogram.log_densities_at_any_phase(x).sum()
    if 2 * gain * _MOST_BLUR**2 < solution.freedom:
        raise InputError(
            f"The samples show the phase too weakly to follow it: the scan needs {solution.freedom:.0f} "
            f"parameters, and gains only {max(gain, 0):.0f} in log-likelihood. Take more samples or scan "
            f"more slowly, or record the phase. {_OTHERWISE}."
        )
    return math.sqrt(solution.freedom / tomogram.scores(x, solution.theta)[1].sum())
