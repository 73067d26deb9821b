"""A very fine scan, with neighbouring points counted together so that its operators fit in memory."""

import math

import torch
from torch import Tensor

from ...measurements import Binomial, Gaussian, Points, Pools

# Points are pooled from this many on, or once their operators have this many entries: 270 MB.
_MANY_POINTS, _MOST_ENTRIES = 2**15, 2**25
# The pools, and the entries of their operators, of which the intervals hold three tables. Over +-4 in alpha,
# a pool is then a quarter of the finest fringe of 20 photons wide.
_MOST_POOLS, _POOL_ENTRIES = 96**2, 2**24


def _pool_of(measurement: Points, count: int) -> Tensor:
    """Return each cell's number among at most about `count` rectangles, which no two layers share."""
    _, layers = measurement.layers.unique(return_inverse=True)
    side = max(1, math.isqrt(count // (int(layers.max()) + 1)))
    keys = layers
    for part in (measurement.points.real, measurement.points.imag):
        low, high = torch.aminmax(part)
        keys = keys * side + ((part - low) / (high - low + 1e-300) * side).long().clamp(max=side - 1)
    return keys.unique(return_inverse=True)[1]


def pooled(
    measurement: Points, noise: Binomial | Gaussian, dim: int
) -> tuple[Pools, Binomial | Gaussian] | None:
    """Return the pools and what they observed, or None if the points are few enough for `dim` levels.

    A pool's operator is the weighted mean of its points'. Four nodes with the same mean and covariance give
    that up to the fourth order in the pool's width; the pool's centre alone would blur the state.
    """
    cells = len(noise.observed)
    if cells <= _MANY_POINTS and cells * dim**2 <= _MOST_ENTRIES:
        return None
    pool = _pool_of(measurement, min(_MOST_POOLS, _POOL_ENTRIES // dim**2))
    weights = noise.shots if isinstance(noise, Binomial) else 1 / noise.variance
    total = pool.bincount(weights)

    def mean(values: Tensor) -> Tensor:
        return pool.bincount(weights * values) / total

    points = measurement.points
    centres = torch.complex(mean(points.real), mean(points.imag))
    offsets = points - centres[pool]
    # For m = <|z|^2> and s = <z^2> the principal variances are (m +- |s|) / 2, the first along sqrt(s).
    size = mean(offsets.abs().square())
    square = torch.complex(mean(offsets.square().real), mean(offsets.square().imag))
    axis = torch.polar(torch.ones_like(size), square.angle() / 2)
    along, across = axis * (size + square.abs()).sqrt(), 1j * axis * (size - square.abs()).clamp(min=0).sqrt()
    nodes = centres + torch.stack([along, -along, across, -across])
    layers = mean(measurement.layers.double()).round().long()
    pools = Pools(measurement._of_cells(nodes.flatten(), layers.repeat(len(nodes))), len(total))
    if isinstance(noise, Binomial):
        return pools, Binomial(pool.bincount(noise.successes), total, noise.base, noise.gain)
    return pools, Gaussian(mean(noise.observed), 1 / total)
