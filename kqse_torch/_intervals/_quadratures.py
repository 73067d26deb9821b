"""Intervals for the quadratures' means and variances, from the samples' own moments. They need no levels."""

import math

import numpy as np

from ..data import Moments, Perturbation

Pair = tuple[float, float]

# The three numbers of a covariance share the samples, so one variance rests on about a third of them.
_SHARING = 3
# Angles on half a turn, at which the variance is bounded.
_ANGLES = np.arange(3600) * (math.pi / 3600)


def _along(angle: np.ndarray | float) -> np.ndarray:
    """Return the rows that take `Moments.shape` to the variance at these angles."""
    return np.stack([np.ones_like(angle), np.cos(2 * angle), np.sin(2 * angle)], -1)


class Quadratures:
    """Intervals of `z` standard errors, for the state before the detector with these `moments`.

    `ranges` are its changes at either end of each uncertain number's range.
    """

    def __init__(self, moments: Moments, samples: float, z: float, ranges: list[Perturbation]) -> None:
        self._moments = moments
        self._z = z
        # [k, (q, p, a, b, c)]: the change of the moments at either end of each uncertain number's range.
        self._changes = np.zeros((len(ranges), 5))
        for change, (gain, shift, covariance) in zip(self._changes, ranges, strict=True):
            (qq, qp), (_, pp) = covariance * (math.expm1(2 * gain) / (2 * gain) if gain else 1)
            change[:2] = math.expm1(gain) * moments.mean + shift
            change[2:] = math.expm1(2 * gain) * moments.shape + [(qq + pp) / 2, (qq - pp) / 2, qp]
        self._error = np.zeros((5, 5))
        self._error[:2, :2] = moments.mean_error
        self._error[2:, 2:] = moments.shape_error
        # A variance's error is in proportion to it, so it reaches further up than down, by this factor.
        self._skew = math.exp(z * math.sqrt(2 * _SHARING / samples))

    def _margins(self, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how far below and above its estimate a quantity with `slopes[..., 5]` may lie."""
        sampling = self._z**2 * ((slopes @ self._error) * slopes).sum(-1).clip(0)
        changes = slopes @ self._changes.T
        below, above = (np.sqrt(sampling + ((side * changes).clip(0) ** 2).sum(-1)) for side in (-1, 1))
        return below, above

    def _variance(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the ends for `rows @ shape`."""
        below, above = self._margins(np.concatenate([np.zeros_like(rows[..., :2]), rows], -1))
        value = rows @ self._moments.shape
        return value - below, value + above * self._skew

    def mean(self) -> list[Pair]:
        below, above = self._margins(np.eye(2, 5))
        mean = self._moments.mean
        return list(zip((mean - below).tolist(), (mean + above).tolist(), strict=True))

    def covariance(self) -> list[list[Pair]]:
        qq, pp = (self._positive(*self._variance(_along(angle))) for angle in (0.0, math.pi / 2))
        below, above = self._margins(np.eye(5)[4])
        qp = float(self._moments.shape[2] - below), float(self._moments.shape[2] + above)
        return [[qq, qp], [qp, pp]]

    @staticmethod
    def _positive(low: np.ndarray | float, high: np.ndarray | float) -> Pair:
        """Cut the interval at 0, after moving it up as far as its middle lies under 0."""
        return max(float(low), 0.0), float(max(high, (high - low) / 2))

    def _axis(self) -> tuple[float, float, float]:
        """Return the least variance's angle, half the variances' difference, and its margin across that."""
        _, b, c = self._moments.shape
        angle = (math.atan2(-c, -b) / 2) % math.pi
        across = np.array([0, 0, 0, -math.sin(2 * angle), math.cos(2 * angle)])
        return angle, math.hypot(b, c), float(max(self._margins(across)))

    def extreme_variances(self) -> tuple[Pair, Pair]:
        """Return the intervals of the least and of the greatest variance over the angle.

        The outer ends are the extremes of the bounds at each angle. Noise across the axis makes the two
        variances seem further apart than they are, so the inner ends are moved in by the most that it can.
        """
        angle, size, across = self._axis()
        gained = size - math.sqrt(max(size**2 - across**2, 0))
        low, high = self._variance(_along(_ANGLES))
        least = self._positive(low.min(), self._variance(_along(angle))[1] + gained)
        greatest = self._positive(self._variance(_along(angle + math.pi / 2))[0] - gained, high.max())
        return least, greatest

    def squeezing_angle(self) -> Pair | None:
        """Return the angles of least variance that the data allows, or `None` if it allows all."""
        angle, size, _ = self._axis()
        turns = _ANGLES - math.pi / 2
        # If the axis is at some angle, the variance has no slope there (Fieller's interval).
        doubled = 2 * (angle + turns)
        slopes = np.zeros((len(turns), 5))
        slopes[:, 3:] = np.stack([-np.sin(doubled), np.cos(doubled)], 1)
        excluded = size * np.abs(np.sin(2 * turns)) > np.maximum(*self._margins(slopes))
        before = turns[excluded & (turns < 0)]
        after = turns[excluded & (turns > 0)]
        if not (len(before) and len(after)):
            return None
        return angle + float(before.max()), angle + float(after.min())

    def mean_photon_number(self) -> Pair:
        """The number is a + (q^2 + p^2 - 1) / 2."""
        mean = self._moments.mean
        below, above = self._margins(np.array([*mean, 1, 0, 0]))
        value = self._moments.shape[0] + (mean @ mean - 1) / 2
        return self._positive(value - below, value + above * self._skew)
