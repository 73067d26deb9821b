"""The operators of a record's cells, and the ways in which its calibration may be off, for witnesses."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ._model import hermitian
from ._noise import Multinomial, Noise


class Cells(ABC):
    """Hermitian operators E_b on `dim` levels, such that the mean of `noise.observed[b]` is Tr(E_b rho).

    The cells of samples are complete: their operators add up to the identity.
    """

    def __init__(self, noise: Noise, dim: int) -> None:
        self.noise = noise
        self.dim = dim

    @abstractmethod
    def predicted(self, rho: Tensor) -> Tensor:
        """Return Tr(E_b rho) as [..., cells], for Hermitian rho[..., dim, dim]."""

    @abstractmethod
    def adjoint(self, scores: Tensor) -> Tensor:
        """Return the sum of scores_b E_b as [K, dim, dim], for scores[K, cells]."""

    def operators(self) -> Tensor | None:
        """Return all operators, packed as [cells, dim, dim], or `None` if they do not fit in memory."""
        return None

    def shifts(self, rho: Tensor) -> Tensor:
        """Return [k, cells]: how the prediction moves if a calibrated number is off by its standard error.

        Errors that act as a channel on the state belong in `Record.uncertain_channels` instead.
        """
        return self.noise.observed.new_zeros(0, len(self.noise.observed))


class DenseCells(Cells):
    """Cells whose operators fit in memory."""

    def __init__(self, noise: Noise, packed: Tensor) -> None:
        super().__init__(noise, packed.shape[-1])
        self.packed = packed.contiguous()

    def predicted(self, rho: Tensor) -> Tensor:
        return pack(rho).flatten(-2) @ self.packed.flatten(1).T

    def adjoint(self, scores: Tensor) -> Tensor:
        return hermitian(torch.tensordot(scores, self.packed, 1))

    def operators(self) -> Tensor:
        return self.packed


class Channel(NamedTuple):
    """A small Gaussian change of the state: (q, p) -> (1 + gain) (q, p) + shift + noise of this covariance.

    The covariance need not be positive, since an error can have either sign.
    """

    gain: float = 0.0
    shift: np.ndarray = np.zeros(2)
    covariance: np.ndarray = np.zeros((2, 2))

    def times(self, factor: float) -> "Channel":
        return Channel(factor * self.gain, factor * self.shift, factor * self.covariance)


def rescaling(error: float, noise: np.ndarray) -> Channel:
    """Return the effect of a relative error in the outcomes' scale, which scales the detector's noise too."""
    return Channel(gain=error, covariance=2 * error * noise)


def pack(matrices: Tensor) -> Tensor:
    """Return the real plus the imaginary part of Hermitian matrices. It is the inverse of `hermitian`."""
    return matrices.real + matrices.imag


def with_rest(packed: Tensor) -> Tensor:
    """Add to the operators of cells of samples that of the open-ended cell of all outcomes beyond them."""
    return torch.cat([packed, torch.eye(packed.shape[-1]).to(packed) - packed.sum(0, True)])


def counts_with_rest(counts: Tensor) -> Multinomial:
    """Return the noise of these counts and of the open-ended cell, in which no sample fell."""
    return Multinomial(torch.cat([counts.flatten(), counts.new_zeros(1)]))
