"""The five functions that the paper compares, and their errors over repeated runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from kqse_torch import State, metrics

from ._report import Mean
from ._runner import Result

FUNCTIONS = ("W", "w0", "w1", "w2", "w3")


@dataclass(frozen=True)
class Functions:
    """A run's score: W for |q|, |p| <= `q_limit`, and w0 to w3 for real |alpha| <= `alpha_limit`."""

    q_limit: float
    alpha_limit: float

    def axis(self, function: str) -> np.ndarray:
        # The numbers of points that the paper's tables were made with.
        limit, points = (self.q_limit, 81) if function == "W" else (self.alpha_limit, 121)
        return np.linspace(-limit, limit, points)

    def __call__(self, estimate: State, state: State) -> dict[str, Tensor]:
        tomograms = {f"w{r}": estimate.photon_tomogram(r, self.axis("w")) for r in range(4)}
        return {"W": estimate.wigner(self.axis("W"), self.axis("W")), **tomograms}


class Errors:
    """Errors against one state."""

    def __init__(self, state: State, functions: Functions) -> None:
        self.functions = functions
        self.truth = {name: values.numpy() for name, values in functions(state, state).items()}

    def ise(self, function: str, results: Sequence[Result]) -> Mean:
        """The mean integrated squared error."""
        true = self.truth[function]
        axes = [self.functions.axis(function)] * true.ndim
        return Mean.of(metrics.ise(result.scores[function], true, *axes).item() for result in results)

    def largest(self, function: str, results: Sequence[Result]) -> Mean:
        """The mean of each run's largest squared error, E_inf."""
        true = self.truth[function]
        return Mean.of(metrics.max_squared_error(result.scores[function], true).item() for result in results)

    def uniform(self, function: str, results: Sequence[Result]) -> Mean:
        """The largest mean squared error, MSE_inf. A maximum is no mean, so its error is a jackknife's."""
        values = np.stack([result.scores[function] for result in results])
        value, runs = metrics.uniform_mse(values, self.truth[function]).item(), len(values)
        if runs == 1:
            return Mean(value)
        squares = ((values - self.truth[function]) ** 2).reshape(runs, -1)
        without_one = (squares.sum(0) - squares).max(1) / (runs - 1)
        return Mean(value, float(without_one.std()) * math.sqrt(runs - 1))
