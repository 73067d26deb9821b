"""A measurement model in the form that Newton's method needs: the cells' operators E_b, in NumPy.

The matrices are small and the steps many, and there NumPy's calls cost half of torch's.
"""

from abc import ABC, abstractmethod

import numpy as np
import torch

from ..data import MeasurementModel, Noise
from ._channel import IDENTITY, Channel, levels_of


class Response(ABC):
    """The operators of `cells` cells on `dim` Fock levels, and the noise of what the cells observed."""

    dim: int
    cells: int

    def __init__(self, noise: Noise) -> None:
        self.noise = noise

    @abstractmethod
    def predicted(self, rho: np.ndarray) -> np.ndarray:
        """Return Tr(E_b rho) as [batch, cells], for Hermitian `rho[batch, dim, dim]`."""

    @abstractmethod
    def summed(self, weights: np.ndarray) -> np.ndarray:
        """Return the sum of `weights[b]` E_b."""

    @abstractmethod
    def applied(self, channel: Channel, kets: np.ndarray) -> np.ndarray:
        """Return channel.adjoint(E_b) times each of `kets[rank, dim]`, in single precision.

        The shape is [rank, real or imaginary part, dim, cells].
        """

    def log_likelihood(self, predicted: np.ndarray) -> float:
        return float(self.noise.log_likelihood(self._tensor(predicted)))

    def slope_and_precision(self, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = self._tensor(predicted)
        return self.noise.slope(values).cpu().numpy(), self.noise.precision(values).cpu().numpy()

    def _tensor(self, values: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(values).to(self.noise.observed.device)


class SeparableResponse(Response):
    """Cell (g, x) has E[n, n + m] = `angular[g, m]` times the real `radial[m, n, x]`; none is ever built."""

    def __init__(self, noise: Noise, angular: np.ndarray, radial: np.ndarray) -> None:
        super().__init__(noise)
        self.dim = len(radial)
        self.cells = len(angular) * radial.shape[2]
        self._levels = levels_of(self.dim)
        n = self._levels.n
        self._angular = angular
        self._radial = radial * (n[:, None] + n < self.dim)[..., None]
        self._both_signs = (angular * np.where(n == 0, 1, 2)).view(float)
        waves = self._levels.matrix(np.broadcast_to(angular[..., None], (*angular.shape, self.dim)))
        self._waves = np.ascontiguousarray(waves.swapaxes(0, 1), np.complex64)

    def predicted(self, rho: np.ndarray) -> np.ndarray:
        along = self._levels.diagonals(rho)[..., None].view(float).mT @ self._radial
        return (self._both_signs @ along.reshape(len(rho), 2 * self.dim, -1)).reshape(len(rho), -1)

    def summed(self, weights: np.ndarray) -> np.ndarray:
        along = self._angular.T @ weights.reshape(len(self._angular), -1)
        return self._levels.matrix((self._radial @ along[..., None].view(float)).view(complex)[..., 0])

    def applied(self, channel: Channel, kets: np.ndarray) -> np.ndarray:
        radial = self._radial if channel.strengths == IDENTITY else channel.table.mT @ self._radial
        radial = radial.astype(np.float32)[self._levels.lag, self._levels.lesser]
        turned = self._waves * kets.astype(np.complex64)[:, None, None]
        return (np.stack([turned.real, turned.imag], 1) @ radial).reshape(len(kets), 2, self.dim, -1)


class DenseResponse(Response):
    """Any operators, as the sums `packed[dim, dim, cells]` of their real and imaginary parts."""

    def __init__(self, noise: Noise, packed: np.ndarray) -> None:
        super().__init__(noise)
        self.dim, _, self.cells = packed.shape
        self._packed = np.ascontiguousarray(packed)
        self._single = self._packed.astype(np.float32)
        self._before = np.empty_like(self._single)

    def predicted(self, rho: np.ndarray) -> np.ndarray:
        return (rho.real + rho.imag).reshape(len(rho), -1) @ self._packed.reshape(-1, self.cells)

    def summed(self, weights: np.ndarray) -> np.ndarray:
        packed = (self._packed.reshape(-1, self.cells) @ weights).reshape(self.dim, self.dim)
        return (packed * (1 + 1j) + packed.T * (1 - 1j)) / 2

    def applied(self, channel: Channel, kets: np.ndarray) -> np.ndarray:
        packed = self._single if channel.strengths == IDENTITY else self._through(channel)
        # E = ((1 + i) P + (1 - i) P^T) / 2 for the packed P.
        plus, minus = (
            np.stack([part.real, part.imag], 1).reshape(-1, self.dim).astype(np.float32)
            for part in (kets * (0.5 + 0.5j), kets * (0.5 - 0.5j))
        )
        product = (minus @ packed.reshape(self.dim, -1)).reshape(-1, self.dim, self.cells)
        product += (plus @ packed).swapaxes(0, 1)
        return product.reshape(len(kets), 2, self.dim, -1)

    def _through(self, channel: Channel) -> np.ndarray:
        """Return the packed operators before the channel. It is real, so both triangles change alike."""
        dim = self.dim
        table = channel.table.astype(np.float32)
        after = self._single.reshape(-1, self.cells)
        before = self._before.reshape(-1, self.cells)
        for m in range(dim):
            size = dim - m
            for start in {m, m * dim}:
                diagonal = slice(start, start + size * (dim + 1), dim + 1)
                np.matmul(table[m, :size, :size].T, after[diagonal], out=before[diagonal])
        return self._before


def response_of(model: MeasurementModel, most_entries: int) -> Response | None:
    """Return the model's response, or `None` if it would take a table of more than `most_entries`."""
    if factors := model._factors():
        angular, radial = (factor.cpu().numpy() for factor in factors)
        return SeparableResponse(model.noise, angular, radial)
    if model.dim**2 * len(model.observed) > most_entries:
        return None
    return DenseResponse(model.noise, model._packed().permute(1, 2, 0).cpu().numpy())
