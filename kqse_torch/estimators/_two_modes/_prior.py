"""A Gaussian prior on the factor A, learnt from the data.

Any state lies within the product of its two reduced states' supports, and those are often small: a cat's has
two dimensions, whatever its photons. So A[level, level, column] is written in the eigenvectors of both
reduced states and of A^H A, and its entry there has the prior variance s1[i] s2[j] t[k]. MacKay's rule sets
these three, and so fades out directions and columns that hold only noise, with no threshold.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from ...states import Dims

# Rounds of MacKay's rule, which are cheap beside one step of the fit.
_ROUNDS = 3
# No variance falls under this share of its entry's noise, so that a faded direction can come back.
_FLOOR = 0.02


class Axes:
    """The eigenvectors along each of the three indices of a factor."""

    def __init__(self, factor: Tensor, dims: Dims) -> None:
        self._shape = (*dims, factor.shape[1])
        self.vectors = []
        for axis, size in enumerate(self._shape):
            flat = factor.reshape(self._shape).movedim(axis, 0).reshape(size, -1)
            self.vectors.append(torch.linalg.eigh(flat @ flat.mH)[1])
        self._levels = torch.kron(self.vectors[0].contiguous(), self.vectors[1].contiguous())

    def core(self, factor: Tensor) -> Tensor:
        """Return [..., levels, rank] in these axes."""
        return self._levels.mH @ factor @ self.vectors[2].conj()

    def factor(self, core: Tensor) -> Tensor:
        """The inverse of `core`."""
        return self._levels @ core @ self.vectors[2].T


class Prior(NamedTuple):
    """For each entry of the core in `axes`, the prior's precision and the data's."""

    axes: Axes
    precision: Tensor
    information: Tensor

    @property
    def determined(self) -> Tensor:
        """The share of each entry that the data sets, and not the prior."""
        return self.information / (self.information + self.precision)


def flat_prior(factor: Tensor, dims: Dims, samples: float) -> Prior:
    """Return no prior at all. Each sample then tells about 1 of an amplitude's precision."""
    zero = torch.zeros(factor.shape, dtype=torch.float64, device=factor.device)
    return Prior(Axes(factor, dims), zero, zero + samples)


def learnt_prior(factor: Tensor, dims: Dims, noise: Tensor) -> Prior:
    """Return the prior that makes the data likeliest, given draws of the noise in the gradient by conj(A)."""
    axes = Axes(factor, dims)
    shape = (*dims, -1)
    measured = axes.core(noise).abs().square().mean(0).view(shape)
    # A few draws give each entry roughly, but the means along each index well.
    first, second, third = (measured.mean(other, True) for other in ((1, 2), (0, 2), (0, 1)))
    information = (first * second * third / measured.mean() ** 2).clamp(min=1e-9 * float(measured.max()))
    power = axes.core(factor).view(shape).abs().square() + 1e-30
    first, second, third = (power.sum(other, True) for other in ((1, 2), (0, 2), (0, 1)))
    variance = first * second * third / power.sum() ** 2
    for _ in range(_ROUNDS):
        for other in ((0, 1), (1, 2), (0, 2)):
            determined = 1 / (1 + 1 / (information * variance))
            seen = (power / variance).sum(other, True)
            variance = (variance * seen / determined.sum(other, True)).clamp(min=1e-30)
    precision = 1 / torch.maximum(variance, _FLOOR / information)
    return Prior(axes, precision.view(factor.shape), information.view(factor.shape))
