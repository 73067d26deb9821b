"""The likelihood of a state of the form channel(A A^H), where A has few columns.

A state from a laboratory is nearly pure before its loss and phase noise. Fitting those, for each mode, takes
four numbers where a mixed state would take many more columns of noisy ones.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...data import JointModel, by_mode, from_modes
from ._channel import Channel, Matrix


class Fit(NamedTuple):
    """`factor[levels, rank]` of norm 1, and each mode's `channels[mode]` = (loss, dephasing)."""

    factor: Tensor
    channels: np.ndarray


class Slopes(NamedTuple):
    """The log-likelihood, and its derivatives by A A^H and by the channels."""

    value: float
    operator: Tensor
    channels: np.ndarray


def _both_sides(first: Matrix, matrix: np.ndarray, second: Matrix) -> np.ndarray:
    return first @ (second @ matrix.T).T


class Likelihood:
    def __init__(self, model: JointModel) -> None:
        self.model = model
        self._channels = [Channel(dim) for dim in model.dims]

    def _after(self, fit: Fit) -> tuple[np.ndarray, Matrix, Matrix]:
        """Return the state after the channels, regrouped by mode, and the two channels' transposes."""
        first, second = (
            channel.matrices(own) for channel, own in zip(self._channels, fit.channels, strict=True)
        )
        before = by_mode(fit.factor @ fit.factor.mH, self.model.dims).numpy()
        return _both_sides(first[0], before, second[0]), first[1], second[1]

    def state(self, fit: Fit) -> Tensor:
        """Return the density matrix after the channels."""
        return from_modes(torch.from_numpy(self._after(fit)[0]), self.model.dims)

    def _pulled_back(self, slope: np.ndarray, first: Matrix, second: Matrix) -> Tensor:
        """Turn a derivative by the state after the channels into that by A A^H."""
        return from_modes(torch.from_numpy(_both_sides(first, slope, second)), self.model.dims)

    def slopes(self, fit: Fit) -> Slopes:
        after, first, second = self._after(fit)
        value, tensor = self.model.slopes(torch.from_numpy(after))
        slope = tensor.numpy()
        sides = (after, slope), (np.ascontiguousarray(after.T), slope.T)
        by_channel = [
            [np.einsum("ij,ij", generator @ matrix, weights) for generator in channel.generators]
            for channel, (matrix, weights) in zip(self._channels, sides, strict=True)
        ]
        return Slopes(value, self._pulled_back(slope, first, second), np.array(by_channel))

    def noise(self, fit: Fit, draws: int, rng: torch.Generator) -> Tensor:
        """Return draws of the noise in the derivative by conj(A).

        Their mean squares are the diagonal of the Fisher matrix, in whatever basis they are taken.
        """
        after, first, second = self._after(fit)
        slopes = self.model.slope_noise(torch.from_numpy(after), draws, rng)
        return torch.stack([self._pulled_back(slope.numpy(), first, second) @ fit.factor for slope in slopes])
