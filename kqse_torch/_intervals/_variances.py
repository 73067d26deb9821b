"""Bounds that rest on the samples' second moments alone. They hold for every state, and need no levels.

Take quadratures u and v, with the commutator i c, that the partial transpose makes a conjugate pair. The
operator whose Weyl symbol is exp(-s (u^2 + v^2)) then has a partial transpose of norm 1 / (1 + s). Its mean
is that of t^n / (1 + s c), where t = (1 - s c) / (1 + s c) and n counts the photons of (u, v). With Jensen's
inequality and D = Var u + Var v, the trace norm of any state's partial transpose is therefore at least

    (1 + s) / sqrt(1 - s^2 c^2) * exp(-D artanh(s c) / c),      for 0 < s < 1 / c.

For some s that is above 1 whenever D < 1, which is Simon's criterion.
"""

import math
from typing import Self

import numpy as np
from scipy.special import chdtri

from .._core import MAX_QUADRATURE
from .._witnesses import perturbation_ranges
from ..data import ENTRIES, Errors, JointRecord, Perturbation
from ..states import SYMPLECTIC_FORM, least_transposed_direction
from ._certificate import Certificate, Judge

# Phases of the second mode at which Duan's sum is bounded.
_ANGLES = np.radians(np.arange(0, 360, 0.25))
# The values of s that are tried; the best is near 1 / D, which is 1,000 at 30 dB of squeezing.
_WEIGHTS = np.geomspace(1e-4, 1e4, 800)[:, None]
# A sum of entries gets bounds if no more than this share of it is unmeasured, as from phases rounded to 1.57.
_UNMEASURED = 0.02
# The search for the narrowest quadrature: how far it looks in each round, and in how many directions.
_REACHES, _DIRECTIONS = (1.0, 0.3, 0.1, 0.03, 0.01, 0.003), 400
# Where the trace is not measured either, it is taken to be under this, past the limit on a quadrature.
_ANY_TRACE = 4 * MAX_QUADRATURE**2


class Variances:
    """Bounds on Tr(W V), for the covariance V behind a record and any symmetric W.

    They allow for the record's own errors and the stated `errors`, out to `z` of them. With a `leak`, which
    is the size to expect of one, V is fitted together with the leaks between the modes.
    """

    def __init__(self, record: JointRecord, errors: Errors, z: float, leak: float = 0.0) -> None:
        self._record = record
        self.moments = moments = record.pair_moments
        self._covariance: np.ndarray = moments.covariance
        self._error = moments.error
        self._leaks: np.ndarray = np.zeros((0, 4, 4))
        if leak:
            self._covariance, self._error, self._leaks = moments.despite_leaks(leak)
        # A sample at a rail stands for one further out, so the true scale is larger.
        clipped = [own.perturbations(Errors(gain=z * own.clipping_error)) for own in record.own_records]
        self._changes = np.concatenate([self.changes(errors, z, measured=True), self._moved(clipped)])

    def _moved(self, ranges: list[list[Perturbation]]) -> np.ndarray:
        changes = []
        for mode, own in enumerate(ranges):
            for change in own:
                gains = np.exp(change.gain * (np.arange(4) // 2 == mode))
                noise = np.kron(np.diag(np.arange(2) == mode), change.covariance) * gains.prod() ** 0.5
                changes.append(self._covariance * (np.outer(gains, gains) - 1) + noise)
        return np.reshape(changes, (-1, 4, 4))

    def changes(self, errors: Errors, z: float, measured: bool) -> np.ndarray:
        """Return [k, 4, 4]: how V would differ at the two ends of each number's range."""
        record = self._record
        both = (errors.plus(record.errors) if measured else errors).times(z)
        across = ENTRIES[ENTRIES[:, :2, 2:].any((1, 2))] / math.sqrt(math.prod(record.efficiency))
        shared = [*(both.correlation * across), *(both.leak * self._leaks)]
        signed = np.reshape([sign * change for change in shared for sign in (1, -1)], (-1, 4, 4))
        return np.concatenate([self._moved(perturbation_ranges(record, errors, z, measured)), signed])

    def allow(self, guards: Errors, z: float) -> Self:
        """Widen all later bounds by these errors too."""
        self._changes = np.concatenate([self._changes, self.changes(guards, z, measured=False)])
        return self

    def value(self, weights: np.ndarray) -> np.ndarray:
        return np.tensordot(weights, self._covariance)

    def bounds(self, weights: np.ndarray, z: float, positive: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Return the ends for `weights[k, 4, 4]`, infinite where the phases do not measure that sum.

        If it is a `positive` sum of variances, its error grows with it, which lifts the upper end.
        """
        rows = np.tensordot(weights, ENTRIES, ([1, 2], [1, 2]))
        value = self.value(weights)
        sampling = z**2 * (rows @ self._error * rows).sum(1).clip(0)
        changes = np.tensordot(weights, self._changes, ([1, 2], [1, 2]))
        below, above = (np.sqrt(sampling + ((side * changes).clip(0) ** 2).sum(1)) for side in (-1, 1))
        if positive:
            above = above * (1 + np.sqrt(sampling / (value**2 + sampling + 1e-300)))
        # No combination of entries exceeds the trace, which limits what the unmeasured part can add.
        both = np.concatenate([rows, [np.trace(ENTRIES, axis1=1, axis2=2)]])
        unseen = np.linalg.norm(both @ self.moments.unseen.T, axis=1)
        small = unseen <= _UNMEASURED * np.linalg.norm(both, axis=1)
        most = 2 * abs(self.moments.covariance.trace()) if small[-1] else _ANY_TRACE
        slack = np.where(small[:-1], unseen[:-1] * most, np.inf)
        return value - below - slack, value + above + slack

    def covariance(self, z: float) -> tuple[np.ndarray, np.ndarray]:
        units = np.eye(16).reshape(16, 4, 4)
        low, high = (end.reshape(4, 4) for end in self.bounds(units, z, positive=False))
        least, most = self.bounds(units[::5], z)
        np.fill_diagonal(low, least.clip(0))
        np.fill_diagonal(high, most)
        return low, high

    def _duan_pairs(self) -> np.ndarray:
        """Return (q1 - q2) / sqrt 2 and (p1 + p2) / sqrt 2 as [phase of the second mode, 2, 4]."""
        v = self._covariance
        angles = np.append(_ANGLES, math.atan2(v[0, 3] + v[1, 2], v[0, 2] - v[1, 3]))
        cos, sin, one = np.cos(angles), np.sin(angles), np.ones_like(angles)
        pairs = np.array([[one, 0 * one, -cos, -sin], [0 * one, one, -sin, cos]]) / math.sqrt(2)
        return pairs.transpose(2, 0, 1)

    def duan_sum(self, level: float) -> tuple[float, float]:
        """The sum at any phase is made of three numbers, so Scheffe's bounds hold at all phases at once."""
        low, high = self.bounds(2 * _squares(self._duan_pairs()), math.sqrt(chdtri(3, 1 - level)))
        return max(float(low.min()), 0.0), max(float(high.min()), 0.0)

    def narrowest(self, z: float, end: int) -> np.ndarray:
        """Return the unit vector [4] of the quadrature whose lower (0) or upper (1) bound is least."""
        tried = np.concatenate(
            [
                np.linalg.eigh(self._covariance)[1].T,
                *self._duan_pairs()[[0, len(_ANGLES) // 2, -1]],
                np.eye(4),
            ]
        )
        steps = np.random.default_rng(0).normal(size=(len(_REACHES) + 1, _DIRECTIONS, 4))
        for reach, step in zip((*_REACHES, 0.0), steps, strict=True):
            best = tried[self.bounds(_squares(tried[:, None]), z)[end].argmin()]
            tried = np.concatenate([[best], best + reach * step])
            tried /= np.linalg.norm(tried, axis=1, keepdims=True)
        return best

    def variance(self, quadrature: np.ndarray, z: float) -> np.ndarray:
        """Return the two ends for the variance along a unit vector."""
        return np.ravel(self.bounds(np.outer(quadrature, quadrature)[None], z))

    def surest_pair(self, z: float) -> np.ndarray:
        """Return the quadratures [2, 4] whose D is surest to be small: Simon's, or Duan's at some phase."""
        pairs = np.concatenate(
            [self._duan_pairs(), [least_transposed_direction(self.moments.physical[0])[1]]]
        )
        return pairs[self.bounds(_squares(pairs), z)[1].argmin()]

    def least_overlap(self, mean: np.ndarray, covariance: np.ndarray, z: float) -> float:
        """Bound the overlap with a pure Gaussian state: 1 less the photons in its own frame."""
        weights = np.linalg.inv(covariance) / 4
        apart = self.moments.mean - mean
        reach = math.sqrt(apart @ weights @ apart) + z * math.sqrt(np.sum(weights * self.moments.mean_error))
        return float(np.clip(2 - self.bounds(weights[None], z)[1][0] - reach**2, 0, 1))


def _squares(pairs: np.ndarray) -> np.ndarray:
    return pairs.swapaxes(-1, -2) @ pairs


def least_log_negativity(first: Variances, second: Variances, z: float) -> float:
    """Return the bound from two halves of a record, each measured along the quadratures that the other picks.

    Each half keeps its own whole error, so the mean holds however the two depend on each other.
    """
    sums = []
    commutators = []
    for chooser, measured in ((first, second), (second, first)):
        u, v = pair = chooser.surest_pair(z)
        commutators.append(max(abs(u @ SYMPLECTIC_FORM @ v), 1e-12))
        # The uncertainty relation keeps D above c, and chance may take the estimate lower than any state.
        low, high = measured.bounds(_squares(pair)[None], z)
        sums.append(max(high[0], (high[0] - low[0]) / 2, commutators[-1]))
    s = _WEIGHTS[_WEIGHTS[:, 0] * max(commutators) < 1]
    scaled = s * commutators
    logarithms = np.log1p(s) - np.log1p(-(scaled**2)) / 2 - np.arctanh(scaled) * np.divide(sums, commutators)
    return float(logarithms.mean(1).max(initial=0)) / math.log(2)


def entanglement(first: Variances, second: Variances, judge: Judge, z: float) -> Certificate | None:
    """Judge the claim that D < 1, with the quadratures chosen as in `least_log_negativity`."""
    halves = [
        (own, _squares(other.surest_pair(z))[None]) for own, other in ((first, second), (second, first))
    ]
    value = float(np.mean([own.value(weights) for own, weights in halves]))
    high = float(np.mean([own.bounds(weights, z)[1] for own, weights in halves]))

    def effects(errors: Errors) -> np.ndarray:
        changes = [
            np.tensordot(own.changes(errors, 1.0, measured=False), weights[0]) for own, weights in halves
        ]
        return np.mean(changes, 0).reshape(-1, 2)

    return judge.certificate(1 - value, high - value, effects)
