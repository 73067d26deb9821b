"""What can be wrong with a pair of records although each is sound."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from .._errors import USUAL_LEAK
from .._finding import CHANCE, Finding
from ._moments import PairMoments

MODE_NAMES = ("First mode", "Second mode")

# A combination of harmonics is not measured if it gets under this share of what all pairings would give it.
_UNMEASURED = 0.01
# The harmonics that are checked: those of the covariance, and more for more photons, up to these.
_HARMONICS = (2, 8)
# Chi-squared of the nearest physical covariance that is a finding. With ten entries chance stays under 35,
# and the rest allows for heavier tails than a Gaussian state has.
_IMPOSSIBLE = 80.0
# Variance that is forgiven, as for one mode: a calibration within 1% of the vacuum's.
_CALIBRATION = 0.005
# Correlations are compared in this many ranges of each phase, if those hold enough for a normal error.
_RANGES, _RANGE_SAMPLES = 6, 50


def of_modes(findings: Iterable[list[Finding]]) -> list[Finding]:
    """Return the findings of the modes that have records of their own, each saying whose it is."""
    both = zip(MODE_NAMES, findings, strict=False)
    return [replace(each, evidence=f"{name}: {each.evidence}") for name, own in both for each in own]


def _harmonics(angles: np.ndarray, sizes: np.ndarray, top: int, parity: int) -> np.ndarray:
    """Return [pair, k]: combinations of exp(i m theta), orthonormal over this mode's own phases."""
    orders = np.arange(-top, top + 1)
    waves = np.exp(1j * angles[:, None] * orders[orders % 2 == parity])
    powers, axes = np.linalg.eigh(waves.conj().T * sizes @ waves)
    seen = powers > _UNMEASURED * powers[-1]
    return waves @ axes[:, seen] / np.sqrt(powers[seen])


def pair_coverage(moments: PairMoments) -> Finding | None:
    """Say whether the pairs of phases tell apart less than all pairings of the same phases would.

    The state enters through exp(i (m1 theta1 + m2 theta2)), and the outcomes' signs separate even from odd m.
    """
    sizes = moments.sizes / moments.sizes.sum()
    photons = moments.covariance.diagonal().reshape(2, 2).sum(1) / 2 - 0.5
    first, second = (
        [_harmonics(angles, sizes, int(np.clip(2 * n + 2, *_HARMONICS)), parity) for parity in (0, 1)]
        for angles, n in zip(moments.angles, photons, strict=True)
    )
    powers = []
    for left in first:
        for right in second:
            waves = (left[:, :, None] * right[:, None]).reshape(len(sizes), -1)
            powers += np.linalg.eigvalsh(waves.conj().T * sizes @ waves).tolist()
    missed = sum(power < _UNMEASURED for power in powers)
    if not missed:
        return None
    together = max(abs(np.exp(2j * (moments.angles[0] + s * moments.angles[1])) @ sizes) for s in (1, -1))
    cause = "the two phases move together" if together > math.sqrt(0.5) else "too few of their pairings occur"
    return Finding(
        "phase-pairs",
        f"The pairs of phases cannot fix the state: {cause}, so {missed} of {len(powers)} low harmonics of "
        "the correlations are not measured, and the estimate guesses them.",
        "Measure each phase of one mode with each phase of the other, or scan the two at unrelated rates.",
        {"missed": missed, "harmonics": len(powers)},
    )


def joint_uncertainty(moments: PairMoments, efficiency: float, scale_error: float) -> Finding | None:
    """Say whether the covariance is far from any state's, given the relative error of the scale."""
    if moments.physical[1] < _IMPOSSIBLE:
        return None
    allowance = (_CALIBRATION + 3 * scale_error) / efficiency
    distance = moments.nearest_physical(allowance)[1]
    if distance < _IMPOSSIBLE:
        return None
    if moments.nearest_physical(allowance, USUAL_LEAK)[1] < _IMPOSSIBLE:
        return Finding(
            "misfit",
            f"No state fits the pair: its covariance is {math.sqrt(distance):.3g} standard errors from any "
            "state's. A small leak between the modes would explain that.",
            "Look for crosstalk between the two channels.",
            {"chi_squared": float(distance)},
        )
    return Finding(
        "joint-uncertainty",
        f"The covariance of the two modes breaks the uncertainty relation, by {math.sqrt(distance):.3g} "
        "standard errors: their correlations are stronger than any state's.",
        "Check that the two channels are different signals, that both phases run the same way, and that "
        "neither efficiency is given too low. If the second phase runs the other way, give --reverse-mode 2.",
        {"chi_squared": float(distance)},
        withholds=True,
    )


def pair_misfit(moments: PairMoments) -> Finding | None:
    """In any state, the covariance of the two modes' outcomes is bilinear in the cos and sin of their phases.

    A leak, or noise that both detectors share, adds a part that does not turn with them. That part has a
    test of its own, which is sharper than that of all the residuals together.
    """
    ranges = np.round(moments.angles * (_RANGES / math.pi)).clip(0, _RANGES)
    labels = ranges[0] * (_RANGES + 1) + ranges[1]
    members = np.unique(labels)[:, None] == labels
    members = members[members @ moments.sizes >= _RANGE_SAMPLES]
    if not len(members):
        return None
    rows, columns = np.triu_indices(len(moments.noise))
    across = (rows < moments.split) & (columns >= moments.split)
    rows, columns = rows[across], columns[across]
    # Sums [range, pair of outcomes] of the residuals and of each unknown's part, over their error.
    errors = np.sqrt(members @ moments.fourth.diagonal(0, 1, 2)[:, across]) + 1e-300
    weights = members * moments.sizes
    misses = (weights @ moments.misses[:, rows, columns] / errors).ravel()
    turning = moments.products[:, rows, columns, :2, 2:].reshape(len(labels), -1, 4)
    constant = moments.signs[:, None, None] * np.eye(len(rows))
    design = (np.tensordot(weights, np.concatenate([turning, constant], 2), 1) / errors[..., None]).reshape(
        len(misses), -1
    )
    fits = [np.linalg.lstsq(part, misses, rcond=1e-6) for part in (design[:, :4], design)]
    chi2, rest = (float(np.square(misses - design[:, : len(fit[0])] @ fit[0]).sum()) for fit in fits)
    freedom, constants = len(misses) - int(fits[0][2]), int(fits[1][2] - fits[0][2])
    if constants and chdtrc(constants, chi2 - rest) < CHANCE:
        how = f"has a part of {np.abs(fits[1][0][4:]).max():.2g} that does not turn with their phases"
    elif freedom > 0 and chdtrc(freedom, chi2) < CHANCE:
        how = "does not follow their phases"
    else:
        return None
    return Finding(
        "misfit",
        f"No state fits the pair: the covariance of the two modes {how} (chi-squared {chi2:.0f} for "
        f"{freedom} degrees of freedom).",
        "Look for crosstalk between the two channels and for noise that they share, and check both phases.",
        {"chi_squared": chi2, "degrees_of_freedom": freedom},
    )
