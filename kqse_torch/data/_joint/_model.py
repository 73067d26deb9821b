"""The probability of each pair of cells, as a product of three real matrices.

    p[b1, b2] = Tr[(E_b1 x E_b2) rho] = sum  e1[b1, (a b)]  M[(a b), (c d)]  e2[b2, (c d)]

e is a mode's operator with its real and imaginary parts added up, and M is rho regrouped by mode in the same
way. No operator of a joint cell is ever built.
"""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from ...states import Dims
from .._ascent import Step, climb
from .._model import MeasurementModel
from .._noise import Multinomial, above_zero


def by_mode(rho: Tensor, dims: Dims) -> Tensor:
    """Return M[..., (a b), (c d)] = Re <a d|rho|b c> + Im <a c|rho|b d> for Hermitian matrices."""
    grouped = rho.reshape(*rho.shape[:-2], *dims, *dims).transpose(-3, -2)
    return (grouped.real.mT + grouped.imag).reshape(*rho.shape[:-2], dims[0] ** 2, dims[1] ** 2)


def from_modes(matrix: Tensor, dims: Dims) -> Tensor:
    """The inverse of `by_mode`, which is also its adjoint."""
    grouped = matrix.reshape(*matrix.shape[:-2], dims[0], dims[0], dims[1], dims[1])
    swapped = grouped.transpose(-4, -3)
    rho = torch.complex(grouped.mT + swapped, grouped - swapped.mT) / 2
    return rho.transpose(-3, -2).reshape(*matrix.shape[:-2], math.prod(dims), -1)


class JointModel(MeasurementModel):
    """The likelihood of a matrix on `dims` levels. Its `dim` is their product.

    Attributes:
        counts: The samples in each pair of cells.
        shares: For each pair of cells, the share of the samples that were taken at its two settings.
        sides: Each mode's operators, [cell, levels, levels].
    """

    def __init__(self, counts: Tensor, shares: Tensor, sides: tuple[Tensor, Tensor]) -> None:
        self.dims = sides[0].shape[-1], sides[1].shape[-1]
        super().__init__(Multinomial(counts), counts.shape, math.prod(self.dims))
        self.counts = counts
        self.shares = shares
        self.sides = sides
        self._occupied = counts.flatten().nonzero()[:, 0]
        self._seen = counts.flatten()[self._occupied]
        self._constant = float(shares.flatten()[self._occupied].log() @ self._seen)
        self._weights = torch.zeros_like(counts)

    def probabilities(self, rho: Tensor) -> Tensor:
        """Return the chance [..., b1, b2] of each pair of cells, given their settings."""
        first, second = (side.flatten(1) for side in self.sides)
        return first @ by_mode(rho, self.dims) @ second.T

    def _predicted(self, rho: Tensor) -> Tensor:
        return (self.probabilities(rho) * self.shares).flatten(-2)

    def adjoint(self, scores: Tensor) -> Tensor:
        """Return the sum of `scores[..., cells]` times the operators that give `predicted`."""
        first, second = (side.flatten(1) for side in self.sides)
        return from_modes(first.T @ (scores.unflatten(-1, self.shape) * self.shares) @ second, self.dims)

    def _chances(self, matrix: Tensor) -> Tensor:
        """Return `probabilities` in the occupied cells, for a state given as `by_mode`."""
        first, second = (side.flatten(1) for side in self.sides)
        return above_zero(
            torch.linalg.multi_dot([first, matrix, second.T]).view(-1).index_select(0, self._occupied)
        )

    def _summed(self, weights: Tensor) -> Tensor:
        """Return the adjoint of `_chances`."""
        first, second = (side.flatten(1) for side in self.sides)
        self._weights.view(-1).index_copy_(0, self._occupied, weights)
        return torch.linalg.multi_dot([first.T, self._weights, second])

    def slopes(self, matrix: Tensor) -> tuple[float, Tensor]:
        """Return the log-likelihood of a state given as `by_mode`, and its derivative by that matrix."""
        chances = self._chances(matrix)
        return float(chances.log() @ self._seen) + self._constant, self._summed(self._seen / chances)

    def slope_noise(self, matrix: Tensor, draws: int, rng: torch.Generator) -> Iterator[Tensor]:
        """Yield draws of how that derivative would change with other samples."""
        sizes = self._seen.sqrt() / self._chances(matrix)
        for _ in range(draws):
            yield self._summed(sizes * (2 * torch.randint(2, sizes.shape, generator=rng) - 1))

    def climb(self, factor: Tensor, rng: torch.Generator | None = None) -> Iterator[Step]:
        """Yield ever likelier states from this factor; with `rng`, for a bootstrap draw of the samples."""
        return climb(
            Multinomial(self._seen if rng is None else torch.poisson(self._seen, rng)),
            lambda rho: self._chances(by_mode(rho, self.dims)),
            lambda weights: from_modes(self._summed(weights), self.dims),
            factor,
        )

    def score(self, rho: Tensor) -> tuple[float, Tensor]:
        value, slope = self.slopes(by_mode(rho.detach(), self.dims))
        return value, from_modes(slope, self.dims) / self.noise.total
