"""How what is observed scatters about what a state predicts."""

import math
from abc import ABC, abstractmethod

import torch
from torch import Tensor

# Predicted probabilities carry rounding errors near 1e-17; this background keeps their logarithms finite.
BACKGROUND = 1e-14
# No readout errs less often than this. Without it, one shot that every state forbids would rule the
# likelihood.
_MISREAD = 1e-6


class Noise(ABC):
    """The law of `observed[cells]`, given its mean `predicted[..., cells]`."""

    observed: Tensor
    # The Fisher information on the state's trace, sum of precision times observed^2. For a histogram it is
    # the number of samples, and for other data the number of samples that it is worth.
    total: float

    @abstractmethod
    def log_likelihood(self, predicted: Tensor) -> Tensor:
        """Return the sum over all cells, up to a constant, with the batch shape of `predicted`."""

    @abstractmethod
    def gradient(self, predicted: Tensor) -> Tensor:
        """Return the derivative of the log-likelihood by each cell's prediction."""

    @abstractmethod
    def precision(self, predicted: Tensor) -> Tensor:
        """Return each cell's Fisher information, which is 1 over the variance of `observed`."""

    @abstractmethod
    def log_densities(self, predicted: Tensor) -> tuple[Tensor, Tensor]:
        """Return the log-likelihood of one observation of each sort, and how many of that sort there were."""

    def mean_and_error(self, values: Tensor, counts: Tensor) -> tuple[float, float]:
        """Return the mean of a value for each sort of observation, and its standard error.

        With shape [outcome, cell] the cells are fixed, and only the outcomes at each scatter.
        """
        total = counts.sum()
        centres = (counts * values).sum(0) / counts.sum(0)
        return float((counts * values).sum() / total), float(
            (counts * (values - centres) ** 2).sum().sqrt() / total
        )

    def gradient_deviation(self, predicted: Tensor) -> Tensor:
        """Return by how much `gradient` scatters from one data set to the next."""
        return self.precision(predicted).sqrt()

    def redrawn(self, rng: torch.Generator) -> "Noise":
        """Return a bootstrap draw: observations that scatter about these as these do about the truth."""
        variance = 1 / self.precision(self.observed)
        normal = torch.randn(variance.shape, generator=rng, dtype=variance.dtype, device=variance.device)
        return Gaussian(self.observed + variance.sqrt() * normal, variance)


class Multinomial(Noise):
    """A histogram: `observed` is each cell's share of the samples, and log L = sum of counts times log p.

    A cell's probability over its `sizes` is a density: that of an outcome, given the setting.
    """

    def __init__(self, counts: Tensor, sizes: Tensor | float = 1.0) -> None:
        self._sizes = sizes
        self._shape = counts.shape
        self.counts = counts.reshape(-1)
        self.total = float(counts.sum())
        self.observed = self.counts / self.total

    def log_likelihood(self, predicted: Tensor) -> Tensor:
        return above_zero(predicted).log() @ self.counts

    def gradient(self, predicted: Tensor) -> Tensor:
        return self.counts / above_zero(predicted)

    def precision(self, predicted: Tensor) -> Tensor:
        return self.total / above_zero(predicted)

    def log_densities(self, predicted: Tensor) -> tuple[Tensor, Tensor]:
        seen = self.counts > 0
        densities = (predicted.view(self._shape) / self._sizes).flatten()
        return above_zero(densities[seen]).log(), self.counts[seen]

    def gradient_deviation(self, predicted: Tensor) -> Tensor:
        return self.counts.sqrt() / above_zero(predicted)

    def redrawn(self, rng: torch.Generator) -> Noise:
        return Multinomial(torch.poisson(self.counts, rng))


class Binomial(Noise):
    """Each cell is the mean of `shots` two-valued outcomes, of which `successes` were the higher one.

    A shot succeeds with the probability `base + gain * predicted`.
    """

    def __init__(self, successes: Tensor, shots: Tensor, base: float, gain: float) -> None:
        self.successes = successes
        self.failures = shots - successes
        self.shots = shots
        self.base = base
        self.gain = gain
        self.observed = (successes / shots - base) / gain
        # The unbiased estimate from each cell's own shots; a single shot has only the other cells to go by.
        overall = successes.sum() / shots.sum()
        spread = torch.where(
            shots > 1, successes * self.failures / (shots * (shots - 1)), overall * (1 - overall)
        )
        self.variance = torch.maximum(spread / (shots * gain**2), 1 / self.precision(self.observed))
        self.total = _worth(self.observed, self.variance)

    def chances(self, predicted: Tensor) -> tuple[Tensor, Tensor]:
        """Return the probabilities of a success and of a failure."""
        success = self.base + self.gain * predicted
        return success.clamp(min=0) + _MISREAD, (1 - success).clamp(min=0) + _MISREAD

    def log_likelihood(self, predicted: Tensor) -> Tensor:
        success, failure = self.chances(predicted)
        return success.log() @ self.successes + failure.log() @ self.failures

    def gradient(self, predicted: Tensor) -> Tensor:
        success, failure = self.chances(predicted)
        return self.gain * (self.successes / success - self.failures / failure)

    def precision(self, predicted: Tensor) -> Tensor:
        """A probability counts as at least half a shot from 0 and 1: the shots can tell no finer."""
        margin = 0.5 / (self.shots + 1)
        success = (self.base + self.gain * predicted).clamp(margin, 1 - margin)
        return self.gain**2 * self.shots / (success * (1 - success))

    def log_densities(self, predicted: Tensor) -> tuple[Tensor, Tensor]:
        return torch.stack(self.chances(predicted)).log(), torch.stack([self.successes, self.failures])


class Gaussian(Noise):
    """Each cell is normal about its prediction, with a `variance` that does not depend on the state.

    A value that stands in several cells as `copies` of one measurement counts once.
    """

    def __init__(self, observed: Tensor, variance: Tensor, copies: Tensor | float = 1.0) -> None:
        self.observed = observed
        self.variance = variance * copies
        self.total = _worth(observed, self.variance)
        self._precision = 1 / self.variance
        self._own = variance

    def log_likelihood(self, predicted: Tensor) -> Tensor:
        return (predicted - self.observed).square() @ self._precision / -2

    def gradient(self, predicted: Tensor) -> Tensor:
        return (self.observed - predicted) * self._precision

    def precision(self, predicted: Tensor) -> Tensor:
        return torch.broadcast_to(self._precision, predicted.shape)

    def log_densities(self, predicted: Tensor) -> tuple[Tensor, Tensor]:
        squares = (predicted - self.observed) ** 2 / self._own
        return -(squares + (math.tau * self._own).log()) / 2, self._own / self.variance


def _worth(observed: Tensor, variance: Tensor) -> float:
    """Return `Noise.total`. A cell that is all noise counts as 1, so that it is never 0."""
    return max(float((observed.square() / variance).sum()), float(len(observed)))


def above_zero(probabilities: Tensor) -> Tensor:
    return probabilities.clamp(min=0) + BACKGROUND
