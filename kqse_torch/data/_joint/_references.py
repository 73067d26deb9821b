"""The noise that two amplifiers share, as their references show it when these were taken together.

A product of two detectors has independent noise. So noise with the opposite covariance is added to the
outcomes: [[s, -C], [-C^T, s]], for the references' covariance C and its largest singular value s. Each mode
is then noisier by s, which its record knows, and the two share nothing.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

# Independent amplifiers show a correlation that is then cancelled in this share of runs, which does no harm.
_CHANCE = 0.01


class SharedNoise(NamedTuple):
    """The `covariance[2, 2]` of (q1, p1) with (q2, p2) in the references, and the `error` of an entry."""

    covariance: np.ndarray
    error: float

    @property
    def seen(self) -> bool:
        """Whether it stands out from chance. Otherwise only a certificate allows for it."""
        return bool(np.square(self.covariance).sum() > chdtri(4, _CHANCE) * self.error**2)

    def cancelling(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Return noise [mode, Re or Im, count] in units of alpha, and the variance s that it adds to q."""
        left, sizes, right = np.linalg.svd(self.covariance)
        # Along each pair of singular vectors, the two modes get one draw with opposite signs. Along the
        # weaker pair each gets a further draw of its own, which makes its noise round.
        shared, first, second = rng.normal(size=(count, 3, 2)).transpose(1, 2, 0)
        common, own = np.sqrt(sizes / 2)[:, None], np.sqrt((sizes[0] - sizes) / 2)[:, None]
        noise = left @ (common * shared + own * first), right.T @ (own * second - common * shared)
        return np.stack(noise), float(sizes[0])


def shared_noise(first: Iterable[np.ndarray], second: Iterable[np.ndarray]) -> SharedNoise | None:
    """Pair two references' batches of outcomes by position. If their lengths differ, return None."""
    others = iter(second)
    waiting = np.zeros(0, complex)
    # The sums of the products of (1, q1, p1, q2, p2).
    sums = np.zeros((5, 5))
    for batch in first:
        while len(waiting) < len(batch):
            if (more := next(others, None)) is None:
                return None
            waiting = np.append(waiting, more)
        paired, waiting = waiting[: len(batch)], waiting[len(batch) :]
        rows = math.sqrt(2) * np.stack([batch.real, batch.imag, paired.real, paired.imag])
        rows = np.concatenate([np.ones((1, len(batch))), rows])
        sums += rows @ rows.T
    if len(waiting) or any(len(more) for more in others):
        return None
    means = sums[0, 1:] / sums[0, 0]
    covariance = sums[1:, 1:] / sums[0, 0] - np.outer(means, means)
    variances = covariance.diagonal().reshape(2, 2).mean(1)
    return SharedNoise(covariance[:2, 2:], math.sqrt(variances.prod() / sums[0, 0]))
