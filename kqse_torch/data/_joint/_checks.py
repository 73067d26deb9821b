"""What can be wrong with a pair of records although each is sound."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._finding import Finding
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


def of_modes(findings: Iterable[list[Finding]]) -> list[Finding]:
    """Return the findings of both modes, each saying whose it is."""
    both = zip(MODE_NAMES, findings, strict=True)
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
    distance = moments.nearest_physical((_CALIBRATION + 3 * scale_error) / efficiency)[1]
    if distance < _IMPOSSIBLE:
        return None
    return Finding(
        "joint-uncertainty",
        f"The covariance of the two modes breaks the uncertainty relation, by {math.sqrt(distance):.3g} "
        "standard errors: their correlations are stronger than any state's.",
        "Check that the two channels are different signals, that both phases run the same way, and that "
        "neither efficiency is given too low.",
        {"chi_squared": float(distance)},
        withholds=True,
    )
