"""Whether the samples differ from those of the Gaussian state with their moments."""

import math
from itertools import product

import numpy as np

from ...data import PairMoments

# Hermite polynomials up to this degree see skewness and kurtosis, and moments that no one state fits.
_DEGREE = 4
# Their sums are pooled over this many ranges of each phase, across which they change little.
_RANGES = 6
# Standard deviations of the statistic that reject the Gaussian state; by chance in under 1 run of 100.
_REJECTED = 3.5
# This much of it for each sample is forgiven. The table's widest bins add less, and a fit would gain less.
_NEGLIGIBLE = 1e-4


def is_gaussian(moments: PairMoments) -> bool:
    """Test the means of Hermite polynomials of the whitened outcomes, which are 0 for a Gaussian state.

    Their squares are summed without each sample's product with itself. That leaves terms of mean 0 and
    variance at most 2, however few samples a range of phases has.
    """
    centres, spread = moments.predicted(moments.mean, moments.physical[0])
    whitening = np.linalg.inv(np.linalg.cholesky(spread)).transpose(1, 2, 0)
    ranges = np.round(moments.angles * (_RANGES / math.pi)).astype(int).clip(0, _RANGES)
    groups = np.unique(ranges[0] * (_RANGES + 1) + ranges[1], return_inverse=True)[1]
    sizes = np.bincount(groups, moments.sizes)
    degrees = [d for d in product(range(_DEGREE + 1), repeat=len(whitening)) if 0 < sum(d) <= _DEGREE]
    sums = np.zeros((len(degrees), len(sizes)))
    squares = np.zeros(len(sizes))
    for places, residuals, counts in moments.residuals(centres):
        z = (whitening[:, :, places] * residuals).sum(1)
        hermite = [np.ones_like(z), z]
        for n in range(1, _DEGREE):
            hermite.append((z * hermite[n] - math.sqrt(n) * hermite[n - 1]) / math.sqrt(n + 1))
        group = groups[places]
        own = np.zeros_like(counts)
        for total, degree in zip(sums, degrees, strict=True):
            values = math.prod(hermite[n][i] for i, n in enumerate(degree) if n)
            total += np.bincount(group, counts * values, len(sizes))
            own += values * values
        squares += np.bincount(group, counts * own, len(sizes))
    # Few samples show a difference that all phases share, as a photon's, only in the sum over all ranges.
    for totals, own, size in (
        (sums, squares, sizes),
        (sums.sum(1, keepdims=True), squares.sum(), sizes.sum()),
    ):
        statistic = ((np.square(totals).sum(0) - own) / size).sum()
        if statistic > _REJECTED * math.sqrt(2 * totals.size) + _NEGLIGIBLE * sizes.sum():
            return False
    return True
