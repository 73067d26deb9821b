"""The sampling error of a mean score."""

import math

import torch
from torch import Tensor

from ..measurements import Multinomial, Noise

# In the search for scores, this many samples are spread over all cells: none is known to be empty.
_UNSEEN_SAMPLES = 20
# Halvings of the logarithm of the multiplier in Pearson's bound, which is valid at any multiplier.
_HALVINGS = 16


def cell_variances(noise: Noise, predicted: Tensor) -> Tensor:
    """Return the variance of each cell's observed value, for a state with this prediction."""
    if isinstance(noise, Multinomial):
        predicted = predicted.clamp(min=0) + _UNSEEN_SAMPLES / (noise.total * len(predicted))
    return 1 / noise.precision(predicted)


def _pearson(scores: Tensor, counts: Tensor, z: float) -> Tensor:
    """Return how far below 0 the mean of centred `scores[K, cells]` can lie, as Wilson's interval does.

    It is the least mean over distributions within chi^2 = z^2 of the counts, empty cells included. By
    duality that is the largest over t >= -min(scores) of mean(sqrt(scores + t))^2 / (1 + z^2 / n) - t.
    """
    total = float(counts.sum())
    least = -scores.amin(1, True)
    seen = scores[:, counts > 0] + least
    shares = counts[counts > 0] / total
    size = (scores.square() @ counts / total).sqrt()[:, None] + least + 1e-300
    low = size.log() - 20
    high = size.log() + math.log(total)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        roots = (seen + middle.exp()).sqrt()
        rising = ((roots @ shares) * (roots.reciprocal() @ shares) > 1 + z**2 / total)[:, None]
        low = torch.where(rising, middle, low)
        high = torch.where(rising, high, middle)
    return (least + high.exp())[:, 0] - ((seen + high.exp()).sqrt() @ shares).square() / (1 + z**2 / total)


def sampling_error(scores: list[Tensor], noises: list[Noise], predictions: list[Tensor], z: float) -> Tensor:
    """Return how far the mean of the halves' mean scores may be too high, at `z` standard errors.

    A normal error is too small where rare outcomes have very low scores, and Pearson's where they have very
    high ones. So counts get the larger of the two.
    """
    histograms = [noise for noise in noises if isinstance(noise, Multinomial)]
    if not histograms:
        variance = sum(
            part.square() @ torch.maximum(1 / noise.precision(predicted), 1 / noise.precision(noise.observed))
            for part, noise, predicted in zip(scores, noises, predictions, strict=True)
        )
        return z * torch.as_tensor(variance).sqrt() / len(scores)
    counts = torch.cat([noise.counts for noise in histograms])
    total = float(counts.sum())
    centred = [
        (part - (part @ noise.observed)[:, None]) * (total / (len(scores) * noise.total))
        for part, noise in zip(scores, histograms, strict=True)
    ]
    joined = torch.cat(centred, 1)
    return torch.maximum(z * (joined.square() @ counts).sqrt() / total, _pearson(joined, counts, z))
