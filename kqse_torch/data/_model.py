"""What is observed, as a linear function of a Fock matrix, with its noise."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from .._core import InputError
from .._numerics import ArrayLike, checks
from ._noise import Noise

# Basis matrices sent through a model at once.
_BATCH = 64


class MeasurementModel(ABC):
    """The likelihood of the data for a density matrix of `dim` Fock levels.

    Attributes:
        observed: One value for each cell. For samples it is the cell's share of them.
        shape: The layout of the cells, such as [phase, x] or [p, q].
    """

    def __init__(self, noise: Noise, shape: tuple[int, ...], dim: int) -> None:
        self.noise = noise
        self.observed = noise.observed
        self.shape = tuple(shape)
        self.dim = dim

    def __repr__(self) -> str:
        return f"MeasurementModel({len(self.observed)} cells, dim={self.dim})"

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
        return self._predicted(rho.to(self.observed.device, torch.complex128))

    def log_likelihood(self, rho: ArrayLike) -> Tensor:
        """Return the sum over all observations, up to a constant, with the batch shape of `rho`."""
        return self.noise.log_likelihood(self.predicted(rho))

    @abstractmethod
    def _predicted(self, rho: Tensor) -> Tensor:
        """Return `predicted` for a complex tensor of the right shape."""

    def operators(self) -> Tensor:
        """Return the Hermitian E[cells, dim, dim] with predicted_b = Tr(E_b rho)."""
        return hermitian(self._packed().contiguous())

    def _packed(self) -> Tensor:
        """Return the real plus the imaginary parts of `operators`."""
        size = self.dim**2
        packed = self.observed.new_empty(size, len(self.observed))
        for entries in torch.arange(size, device=packed.device).split(_BATCH):
            basis = one_hot(entries, size).to(packed).unflatten(1, (self.dim, self.dim))
            packed[entries] = self._predicted(hermitian(basis))
        return packed.T.unflatten(1, (self.dim, self.dim))

    def _factors(self) -> tuple[Tensor, Tensor] | None:
        """Return `angular[g, m]` and the real `radial[m, n, x]`, if the operators separate.

        Cell (g, x) then has their product as its E[n, n + m].
        """
        return None

    def score(self, rho: Tensor) -> tuple[float, Tensor]:
        """Return the log-likelihood, and Lvovsky's R: each cell's operator times frequency / probability."""
        with torch.enable_grad():
            rho = rho.detach().requires_grad_()
            value = self.log_likelihood(rho)
            (slope,) = torch.autograd.grad(value, rho)
        return value.item(), (slope + slope.mH) / (2 * self.noise.total)


def hermitian(packed: Tensor) -> Tensor:
    """Return the Hermitian matrices whose real and imaginary parts add up to `packed[..., dim, dim]`.

    The map keeps inner products: Tr(A B) is the sum of the products of their packed entries.
    """
    return torch.complex(packed + packed.mT, packed - packed.mT) / 2
