"""A measurement on one Fock basis, together with what was observed: the likelihood of a matrix."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Self

import torch
from torch import Tensor
from torch.nn.functional import max_pool2d

from .._core import InputError
from .._numerics import ArrayLike, checks, hermitian
from ..states import FockBasis
from ._base import Measurement
from ._noise import Multinomial, Noise
from ._tables import Table


class MeasurementModel:
    """The likelihood of the data for a density matrix of `dim` rows.

    Attributes:
        observed: One value for each cell. For samples it is the cell's share of them.
        shape: The layout of the cells, such as [phase, x] or [p, q].
        shifts: Takes a matrix and a record's `Errors` to rows [cells]: how the prediction moves if a number
            is off by so much, in two rows for its two signs. Errors that act as a change of
            the state are the record's `perturbations`.
    """

    def __init__(self, measurement: Measurement, basis: FockBasis, noise: Noise) -> None:
        self.measurement = measurement
        self.basis = basis
        self.table = measurement._tabulate(basis)
        self.noise = noise
        self.shifts: Callable[[Tensor, Any], Sequence[Tensor]] = lambda rho, errors: []
        self.shape = tuple(measurement.shape)
        self.dim = basis.dim

    def __repr__(self) -> str:
        return f"MeasurementModel({len(self.observed)} cells, dim={self.dim})"

    @property
    def observed(self) -> Tensor:
        return self.noise.observed

    def predicted(self, rho: ArrayLike) -> Tensor:
        """Return the mean of `observed`, as [..., cells], for Hermitian `rho[..., dim, dim]`.

        The map is linear and differentiable. For samples it sums to the weight of rho in the data's range.
        """
        rho = checks.as_tensor("rho", rho)
        if rho.shape[-2:] != (self.dim, self.dim):
            raise InputError(
                f"rho must have shape [..., {self.dim}, {self.dim}], but it has {list(rho.shape)}. "
                "For a State, pass state.density_matrix(dim)."
            )
        return self.table.predicted(rho.to(self.observed.device, torch.complex128).resolve_conj())

    def log_likelihood(self, rho: ArrayLike) -> Tensor:
        """Return the sum over all observations, up to a constant, with the batch shape of `rho`."""
        return self.noise.log_likelihood(self.predicted(rho))

    def operators(self) -> Tensor:
        """Return the Hermitian E[cells, dim, dim] with predicted_b = Tr(E_b rho)."""
        return hermitian(self.table.packed().contiguous())

    def score(self, rho: Tensor) -> tuple[float, Tensor]:
        """Return the log-likelihood, and Lvovsky's R: each cell's operator times frequency / probability."""
        predicted = self.table.predicted(rho.detach())
        gradient = self.noise.gradient(predicted) / self.noise.total
        return self.noise.log_likelihood(predicted).item(), self.table.adjoint(gradient)

    def replaced(self, table: Table | None = None, noise: Noise | None = None) -> Self:
        """Return a copy with other operators, or other observations."""
        other = copy.copy(self)
        other.table, other.noise = table or self.table, noise or self.noise
        return other

    def occupied(self, margin: int = 0) -> Self:
        """Return the same likelihood without the cells that no sample fell in, where that saves time.

        Those within `margin` cells of a sample stay, for their share of the Fisher information.
        """
        if not isinstance(self.noise, Multinomial):
            return self
        near = self.noise.counts
        if margin:
            near = max_pool2d(near.view(1, *self.shape), 2 * margin + 1, 1, margin).flatten()
        cells = near.nonzero()[:, 0]
        table = self.table.restricted(cells) if len(cells) < len(near) else None
        return self if table is None else self.replaced(table, Multinomial(self.noise.counts[cells]))
