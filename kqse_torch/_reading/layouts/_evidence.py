"""What the values in a survey say: which column is a phase, its unit, and its placeholders."""

import math

import numpy as np

from ..._core import InputError, warn
from ..contents import Array

# No wrapped phase is beyond two turns in degrees, and a placeholder such as 999 is this far beyond 360.
_TWO_TURNS = 720.0
_PLACEHOLDER_GAP = 2.5
_PLACEHOLDER_VALUES = 5
# Under a quarter turn in radians: a 0/1 flag, or a time in seconds, rather than a phase.
_SMALLEST_SPAN = 1.5
# Degrees that span less than this would be useless, so such phases are not degrees.
_SMALLEST_DEGREES = 45.0
# The outer 2% of a flat distribution is 0.1 times as wide as the next 18%; for a Gaussian it is 0.7 times.
_HARD_EDGE = 0.22
# Fewer rows than this do not show the shape of a distribution.
_FEW_ROWS = 200
# A column that cycles through no more values than this is a list of settings, not a clock.
_FEW_SETTINGS = 64
# Chance explains about 32 of the chi-squared in `_explained`; it never reaches this.
_DECISIVE = 150.0
# An angle rounded to a degree is off by less than this, in radians.
_ROUNDED_ANGLE = 0.01
# A run of zeros that is less likely than this was not measured.
_NO_CHANCE = 1e-9


def _finite(values: Array) -> Array:
    return values.real[np.isfinite(values)]


def placeholder_fence(phases: Array) -> float:
    """Return the size beyond which a phase stands for "unknown": a few values, far from all the others."""
    sizes = np.unique(np.abs(_finite(phases)))
    for index in range(max(1, len(sizes) - _PLACEHOLDER_VALUES), len(sizes)):
        fence = max(_TWO_TURNS, _PLACEHOLDER_GAP * float(sizes[index - 1]))
        if sizes[index] > fence:
            return fence
    return max(_TWO_TURNS, _PLACEHOLDER_GAP * float(sizes.max(initial=0)))


def is_constant(values: Array) -> bool:
    finite = _finite(values)
    return len(finite) > 1 and finite.min() == finite.max()


def unfilled_run(columns: Array) -> int | None:
    """Return how many zeros in a row are too many for chance, if `columns[column, row]` end in so many."""
    present = columns[:, np.isfinite(columns).all(0)]
    filled = np.flatnonzero(present.any(0))
    if not len(filled):
        return None
    # Digitised samples are often 0. The share is counted in their favour.
    share = (filled[-1] + 2 - len(filled)) / (filled[-1] + 2)
    run = math.ceil(math.log(_NO_CHANCE) / math.log(share))
    return run if present.shape[1] - filled[-1] > run else None


def is_ramp(values: Array) -> bool:
    """Whether a column advances in equal steps, like a clock, a counter or a swept phase."""
    steps = np.diff(_finite(values))
    if len(steps) < 4:
        return False
    usual = np.median(steps)
    return bool(usual != 0 and np.mean(np.abs(steps - usual) <= 0.3 * abs(usual)) > 0.85)


def is_monotonic(values: Array) -> bool:
    steps = np.diff(_finite(values))
    return len(steps) >= 10 and bool((steps >= 0).all() or (steps <= 0).all())


def is_angle_of(phase: Array, i: Array, q: Array) -> bool:
    """Whether a phase, in radians or degrees, was computed from I and Q."""
    angle = np.arctan2(q, i)
    misses = (_finite(np.abs(np.sin(angle - unit * phase))) for unit in (1, math.pi / 180))
    # Against a column of zeros the angle is 0 or pi, as a fixed phase may be too.
    return not is_constant(phase) and any(
        len(miss) and np.quantile(miss, 0.9) < _ROUNDED_ANGLE for miss in misses
    )


def _counts_up(phases: Array) -> bool:
    """Whether these are consecutive whole numbers, other than every degree of half a turn or a whole one."""
    levels = np.unique(phases)
    if len(levels) < 2 or (levels != levels.round()).any() or np.median(np.diff(levels)) != 1:
        return False
    return np.ptp(levels) not in (179, 180, 359, 360)


def _near(value: float, targets: tuple[float, ...], tolerance: float) -> bool:
    return any(abs(value - target) <= tolerance for target in targets)


def looks_like_phase(values: Array) -> bool:
    """Whether a column is set or swept like a phase. A quadrature is noisy, and has tails."""
    phases = _finite(values)
    phases = phases[np.abs(phases) <= placeholder_fence(phases)]
    if len(phases) < 2 or np.ptp(phases) < _SMALLEST_SPAN or np.abs(phases).min() > 1e4 or _counts_up(phases):
        return False
    low, high = float(phases.min()), float(phases.max())
    _, counts = np.unique(phases, return_counts=True)
    # A digitised quadrature also has few values, but its extreme ones are rare.
    if is_ramp(phases) or (len(counts) < _FEW_ROWS and min(counts[[0, -1]]) >= max(3, 0.3 * counts.mean())):
        return True
    for half_turn in (math.pi, 180.0):
        slack = half_turn * max(0.004, min(0.2, 8 / len(counts)))
        starts, ends = (0, -half_turn), (half_turn, 2 * half_turn)
        inside = low >= (0 if low > -slack else -half_turn) and high <= 2.0001 * half_turn
        if inside and _near(low, starts, slack) and _near(high, ends, slack) and (low >= 0 or slack < 0.02):
            return True
    if len(phases) < _FEW_ROWS:
        return False
    q = np.quantile(phases, [0.002, 0.02, 0.2, 0.8, 0.98, 0.998])
    return bool(q[1] - q[0] <= _HARD_EDGE * (q[2] - q[1]) and q[5] - q[4] <= _HARD_EDGE * (q[4] - q[3]))


def _explained(theta: Array, x: Array) -> float:
    """Return the chi-squared that harmonics of `theta` explain in the first four powers of `x`.

    The k-th moment of any state is a sum of harmonics up to k, so a wrong unit never fits better.
    """
    low, high = np.quantile(x, [0.001, 0.999])
    if not low < high:
        return 0.0
    powers = (np.clip(x, low, high) / (high - low) - (high + low) / (high - low) / 2)[:, None] ** np.arange(
        1, 5
    )
    powers = (powers - powers.mean(0)) / (powers.std(0) + 1e-300)
    angles = theta[:, None] * np.arange(1, 5)
    design = np.column_stack([np.ones(len(theta)), np.cos(angles), np.sin(angles)])
    if not np.isfinite(powers).all():
        return 0.0
    return float(np.square(design @ np.linalg.lstsq(design, powers, rcond=1e-6)[0]).sum())


def _fractions_of_pi(levels: Array) -> bool:
    multiples = levels[:64, None] / math.pi * np.arange(1, 25)
    return bool((np.abs(multiples - multiples.round()).max(0) < 0.005).any())


def _unit_beyond_a_turn(phases: Array, x: Array, named: bool) -> str | None:
    levels, span = np.unique(phases), float(np.ptp(phases))
    as_radians = _explained(phases, x)
    as_degrees = _explained(np.radians(phases), x) if span >= _SMALLEST_DEGREES else 0.0
    if as_radians > max(_DECISIVE, 2 * as_degrees):
        return "rad"
    stepped = len(levels) <= max(len(phases) / 3, 2)
    # A slow drift against an unnamed clock also fits a fraction of a turn.
    clock = not (named or stepped) and (is_ramp(phases) or is_monotonic(phases))
    if as_degrees > max(_DECISIVE, 2 * as_radians) and (not clock or span > 170):
        return "deg"
    if stepped and _fractions_of_pi(levels):
        return "rad"
    if span < _SMALLEST_DEGREES:
        return (
            "rad"
            if named or not is_ramp(phases) or _near(span / math.pi, tuple(range(2, 15)), 0.03)
            else None
        )
    wrapped = np.abs(levels).max() <= 363
    if stepped and (wrapped or (2 * levels == (2 * levels).round()).all()):
        return "deg"
    if wrapped and _near(span, (180, 360), max(5, min(40, 3000 / len(phases)))):
        return "deg"
    # An unwrapped sweep is usually a whole number of half turns, less at most one step.
    step = 1.5 * span / len(levels)
    for unit, half_turn in (("deg", 180), ("rad", math.pi)):
        if named and step < 0.05 * half_turn and abs(math.remainder(span, half_turn)) < step:
            return unit
    return None


def infer_unit(source: str, phases: Array, x: Array, named: bool) -> str:
    """Return "rad" or "deg" for phases that state no unit, or stop. `named`: they surely are phases."""
    if not len(phases) or np.ptp(phases) == 0:
        return "rad"
    low, high = float(phases.min()), float(phases.max())
    size, whole = max(-low, high), bool((phases == phases.round()).all())
    if _counts_up(phases) or (whole and size < _SMALLEST_DEGREES):
        raise InputError(
            f"The phases of {source} are whole numbers from {low:g} to {high:g}, which may only count the "
            "settings. If they are angles, give --phase-unit deg or --phase-unit rad. If not, give "
            "the angles with --phases, or in the file."
        )
    if size <= 1.05 * math.tau:
        swept = _near(high - low, (math.pi, math.tau), max(0.1, 7 / len(phases)))
        like_a_clock = is_ramp(phases) and len(np.unique(phases)) > _FEW_SETTINGS
        if like_a_clock and not (named or swept) and _explained(phases, x) < _DECISIVE:
            raise InputError(
                f"In {source}, the column that rises from {low:.4g} to {high:.4g} may be a phase or a "
                "time. Give --phase-unit rad if it is the phase, or else --columns x=NUMBER and --phases."
            )
        if 0.8 <= size <= 1 or 1.8 <= size <= 2:
            warn(
                f"The phases of {source} run only from {low:.3g} to {high:.3g}, and are read as radians. "
                "Give --phase-unit pi or --phase-unit turn if they are not, or --phase-unit rad if they are."
            )
        return "rad"
    unit = _unit_beyond_a_turn(phases, x, named)
    if unit is None:
        raise InputError(
            f"The phases of {source} run from {low:.4g} to {high:.4g}, and the data does not show whether "
            "they are degrees or unwrapped radians. Give --phase-unit deg or --phase-unit rad."
        )
    return unit
