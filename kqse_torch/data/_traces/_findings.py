"""What the held-out shots say against the mode: that there is none, or two, or that it is rough."""

import math

from ..._core import InputError
from .._finding import SIGNIFICANT, Finding, found
from ._folds import Verdict

# A mode that misses this share of the signal changes a photon number by more than a lab would overlook.
_ROUGH = 0.03
# The rest of the signal counts as a second mode once it is this many times what the first one's error leaks.
_LEAK = 3.0


def require_mode(verdict: Verdict, source: str, phases_known: bool) -> None:
    """Refuse traces that no mode tells from vacuum."""
    if verdict.significance[0] > SIGNIFICANT:
        return
    looked_for = "variance or mean" if phases_known else "variance"
    raise InputError(
        f"{source}: no mode found. In no temporal mode does the {looked_for} differ from that of the vacuum "
        f"traces beyond chance ({verdict.significance[0]:.1f} standard errors, where {SIGNIFICANT:g} are "
        "needed). Check that the signal was on and lies within the traces. For a weak signal, take more "
        "traces of both, or give the mode with --mode (mode=)."
    )


def _second_mode(verdict: Verdict, mismatch: float, known: bool) -> Finding | None:
    first, second = verdict.variances / verdict.gain
    leaked = 0 < second - 1 < _LEAK * mismatch * (first - 1)
    if verdict.significance[1] <= SIGNIFICANT or leaked:
        return None
    remedy = (
        "Check the mode's shape and its delay, or let it be found from the traces."
        if known
        else "If the light is in one mode, look for timing jitter, a detuning, or a change of the local "
        "oscillator's power. To choose another mode, give it with --mode."
    )
    return Finding(
        "second-mode",
        f"A second mode holds signal too ({verdict.significance[1]:.0f} standard errors). Its variance is "
        f"{second:.3g} times the vacuum's, and that of the mode in use {first:.3g} times. The state is that "
        "of the mode in use alone.",
        remedy,
        {"first_variance": float(first), "second_variance": float(second)},
    )


def _gain(verdict: Verdict, shots: float, vacuum_shots: float, points: int) -> Finding | None:
    """A change matters once it is beyond chance, and beyond the error that the calibration allows for."""
    error = math.sqrt((2 / shots + 2 / vacuum_shots) / points)
    if abs(verdict.gain - 1) <= max(SIGNIFICANT * error, math.sqrt(2 / vacuum_shots)):
        return None
    return Finding(
        "gain",
        f"Outside the mode, the signal's traces have {verdict.gain:.3f} times the variance of the vacuum's. "
        "So the scale is in doubt, unless the light fills all modes.",
        "Take the vacuum traces at the signal's gain and local oscillator power, close to it in time.",
        {"gain": verdict.gain, "error": error},
        withholds=True,
    )


def _rough(mismatch: float) -> Finding | None:
    if mismatch <= _ROUGH:
        return None
    return Finding(
        "rough-mode",
        f"The signal is weak for this many shots, so the mode is rough: it misses about "
        f"{min(mismatch, 1):.0%} of the signal, or more, which acts as a loss.",
        "Take more shots, or find the mode from a stronger signal and give it with --mode.",
        {"mismatch": mismatch},
    )


def mode_findings(
    verdict: Verdict, mismatch: float, known: bool, shots: float, vacuum_shots: float, points: int
) -> list[Finding]:
    """Light in several modes lifts the variance outside the first too, so it is not also called a gain."""
    other = _second_mode(verdict, mismatch, known) or _gain(verdict, shots, vacuum_shots, points)
    return found(other, _rough(mismatch))
