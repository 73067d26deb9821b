"""How what is observed scatters about what a state predicts."""

from abc import ABC, abstractmethod

from torch import Tensor

# Predicted probabilities carry rounding errors near 1e-17; this background keeps their logarithms finite.
BACKGROUND = 1e-14


class Noise(ABC):
    """The law of `observed[cells]`, given its mean `predicted[..., cells]`."""

    observed: Tensor
    # The number of observations: the log-likelihood's slope in rho is of this size.
    total: float

    @abstractmethod
    def log_likelihood(self, predicted: Tensor) -> Tensor:
        """Return the sum over all cells, up to a constant, with the batch shape of `predicted`."""

    @abstractmethod
    def slope(self, predicted: Tensor) -> Tensor:
        """Return the derivative of the log-likelihood by each cell's prediction."""

    @abstractmethod
    def precision(self, predicted: Tensor) -> Tensor:
        """Return each cell's Fisher information, which is 1 over the variance of `observed`."""


class Multinomial(Noise):
    """A histogram: `observed` is each cell's share of the samples, and log L = sum of counts times log p."""

    def __init__(self, counts: Tensor) -> None:
        self.counts = counts.reshape(-1)
        self.total = float(counts.sum())
        self.observed = self.counts / self.total

    def log_likelihood(self, predicted: Tensor) -> Tensor:
        return above_zero(predicted).log() @ self.counts

    def slope(self, predicted: Tensor) -> Tensor:
        return self.counts / above_zero(predicted)

    def precision(self, predicted: Tensor) -> Tensor:
        return self.total / above_zero(predicted)


def above_zero(probabilities: Tensor) -> Tensor:
    return probabilities.clamp(min=0) + BACKGROUND
