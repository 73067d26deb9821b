"""The moments as labs state them, with the extreme variances in decibels from the vacuum's."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from .._intervals import Claims
from ._description import Line

_VACUUM_VARIANCE = 0.5
# Variances that agree to this share are those of a round state, which has no axis.
_ROUND = 1e-6
# Under this many decibels, which is 1% in the scale, squeezing gets no rows in the table.
_SQUEEZED = 0.09


def _decibels(variance: float) -> float:
    return 10 * math.log10(variance / _VACUUM_VARIANCE) if variance > 0 else -math.inf


def least_variance_db(covariance: np.ndarray) -> float | None:
    least = np.linalg.eigvalsh(covariance)[0]
    return _decibels(least) if least > 0 else None


def squeezing(covariance: np.ndarray) -> dict[str, float | None]:
    """Return the summary's keys: for `kq.states.squeezed(db, angle)`, -db, db and angle in [0, pi)."""
    (least, greatest), axes = np.linalg.eigh(covariance)
    angle = math.atan2(axes[1, 0], axes[0, 0]) % math.pi
    return {
        "squeezed_variance_db": least_variance_db(covariance),
        "antisqueezed_variance_db": _decibels(greatest) if greatest > 0 else None,
        "squeezing_angle": angle if greatest - least > _ROUND * abs(greatest) else None,
    }


def squeezing_intervals(claims: Claims, angle: float | None) -> dict[str, list[float] | None]:
    """Return the intervals of the same keys. That of the angle is moved by half turns to lie near `angle`."""
    least, greatest, angles = claims.least_variance, claims.greatest_variance, claims.squeezing_angle
    turn = 0.0 if angles is None or angle is None else math.pi * round((angle - sum(angles) / 2) / math.pi)
    return {
        "squeezed_variance_db": None if least is None else [_decibels(end) for end in least],
        "antisqueezed_variance_db": None if greatest is None else [_decibels(end) for end in greatest],
        "squeezing_angle": None if angles is None else [end + turn for end in angles],
    }


def angle_line(label: str, angle: float | None, interval: list[float] | None = None) -> Line:
    degrees = None if angle is None else math.degrees(angle)
    return Line(f"{label} (deg)", degrees, interval and [math.degrees(end) for end in interval], "z.1f")


def moment_lines(summary: dict[str, Any], intervals: dict[str, Any]) -> list[Line]:
    """Return the mean and the covariance, unless the state is centred and round, so that they add nothing."""
    mean, covariance = summary["mean"], summary["covariance"]
    if summary["squeezing_angle"] is None and math.hypot(*mean) < _ROUND:
        return []
    means, covariances = intervals.get("mean"), intervals.get("covariance")
    entries = {"variance of q": (0, 0), "variance of p": (1, 1), "covariance of q and p": (0, 1)}
    return [
        *(Line(f"mean {name}", mean[i], means and means[i]) for i, name in enumerate("qp")),
        *(
            Line(name, covariance[i][j], covariances and covariances[i][j])
            for name, (i, j) in entries.items()
        ),
    ]


def pair_lines(summary: dict[str, Any], intervals: dict[str, Any]) -> list[Line]:
    """Return the covariance of two modes, and the least variance of any quadrature of both."""
    names, ends = ("q1", "p1", "q2", "p2"), intervals.get("covariance")
    entries = {f"variance of {name}": (i, i) for i, name in enumerate(names)}
    entries |= {f"covariance of {names[i]} and {names[j]}": (i, j) for i, j in combinations(range(4), 2)}
    key = "squeezed_variance_db"
    return [
        *(Line(name, summary["covariance"][i][j], ends and ends[i][j]) for name, (i, j) in entries.items()),
        Line("least variance (dB)", summary[key], intervals.get(key), "+z.2f"),
    ]


def squeezing_lines(summary: dict[str, Any], intervals: dict[str, Any]) -> list[Line]:
    """Return the extreme variances and their axis, if the state shows squeezing."""
    labels = {
        "squeezed_variance_db": "squeezed variance (dB)",
        "antisqueezed_variance_db": "antisqueezed variance (dB)",
    }
    # Where the variances have intervals and their axis has none, the data shows no axis.
    shown = intervals.get("squeezing_angle") or not intervals.get("squeezed_variance_db")
    if not (shown and (summary["squeezed_variance_db"] or 0) < -_SQUEEZED):
        return []
    return [
        *(Line(label, summary[key], intervals.get(key), "+z.2f") for key, label in labels.items()),
        angle_line("squeezing angle", summary["squeezing_angle"], intervals.get("squeezing_angle")),
    ]
