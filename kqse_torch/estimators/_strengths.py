"""The channel's strengths (-log t, s, h): their prior, and their posterior mean.

Each strength is 0 with the chance 1/2, and otherwise has the positive part of a normal law. Where the data
measures one well and finds none, its mean is 0. Where the data cannot see it, the mean is the prior's, so
that the estimate is not purer than the data shows.
"""

import math
from operator import mul

# The means and deviations of those normal laws. The transmission is 0.8, give or take 0.25.
MEANS, DEVIATIONS = (0.2, 0.0, 0.0), (0.3, 0.1, 0.1)
COUNT = len(MEANS)
# Beyond this many deviations below 0, the normal tail underflows, and a strength is simply held at 0.
_FAR = 20.0


def _dot(first: list[float], second: list[float]) -> float:
    return sum(map(mul, first, second))


def _density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(math.tau)


def _positive(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


# The weight of the value 0, as a multiple of the normal law's density there.
_SPIKES = [d * _positive(m / d) / _density(m / d) for m, d in zip(MEANS, DEVIATIONS, strict=True)]


def _moments(mean: float, variance: float, spike: float) -> tuple[float, float]:
    """Return the mean and the variance of a normal law that is cut off at 0, and gains the `spike` there."""
    deviation = math.sqrt(variance)
    z = max(mean / deviation, -_FAR)
    mass, edge = _positive(z), _density(z)
    total = mass + edge * spike / deviation
    first, second = (z * mass + edge) / total, ((1 + z * z) * mass + z * edge) / total
    return deviation * first, variance * min(second - first**2, 1)


def conditioned(means: list[float], covariance: list[list[float]]) -> list[list[float]]:
    """Return the rows of W and last the row u, which take a normal posterior to that with the true prior.

    For the covariance C of all parameters, and its columns c for the strengths, the mean moves by c u and the
    covariance by -c W c^T. The strengths are treated one after the other, the most negative first.
    """
    span = range(COUNT)
    shift, weights = [0.0] * COUNT, [[0.0] * COUNT for _ in span]
    for i in sorted(span, key=lambda i: means[i] / math.sqrt(covariance[i][i])):
        own = covariance[i]
        # The present column of this strength, as a sum of the first ones.
        column = [(j == i) - _dot(weights[j], own) for j in span]
        mean, variance = means[i] + _dot(own, shift), max(_dot(own, column), 1e-12 * own[i])
        new_mean, new_variance = _moments(mean, variance, _SPIKES[i])
        for j in span:
            shift[j] += column[j] * (new_mean - mean) / variance
            for k in span:
                weights[j][k] += column[j] * column[k] * (variance - new_variance) / variance**2
    return [*weights, shift]
