"""Gaussian states of two modes, in closed form."""

import math

import numpy as np
import torch
from torch import Tensor

from ..._numerics import cis
from .._gaussian_sum import GaussianSum
from .._geometry import rotation
from .._state import State
from .._storage import Arrays
from .._transforms import in_blocks
from ._covariance import SYMPLECTIC_FORM, least_transposed_direction
from ._state import Dims, Frames, TwoModeState

# The generating function of the populations is read at this many points a level, on a circle so small that
# the levels which alias are damped by this factor. Rounding errors then grow by its fourth root.
_OVERSAMPLING, _ALIAS = 4, 1e-13
# The uncertainty relation may fail by this share of the largest variance, through rounding.
_ROUNDING = 1e-9


class GaussianPair(TwoModeState):
    """The state with `mean[4]` and `covariance[4, 4]`."""

    _kind = "two-mode-gaussian"

    def __init__(self, mean: Tensor, covariance: Tensor) -> None:
        self._mean = mean
        self._covariance = (covariance + covariance.T) / 2
        self._device = mean.device

    def __repr__(self) -> str:
        return "TwoModeState(Gaussian)"

    def log_negativity(self) -> Tensor:
        least, _ = least_transposed_direction(self._covariance.numpy(force=True))
        return self._mean.new_tensor(max(0.0, -math.log2(2 * least)))

    def _characteristic(self, *points: Tensor) -> Tensor:
        def block(*parts: Tensor) -> Tensor:
            v = torch.stack(parts, 1)
            return (-(v @ self._covariance * v).sum(1) / 2).exp() * cis(v @ self._mean)

        return in_blocks(block, 8, *points)

    def _wigner(self, *points: Tensor) -> Tensor:
        def block(*parts: Tensor) -> Tensor:
            return _peak(self._covariance, torch.stack(parts, 1) - self._mean) / math.tau**2

        return in_blocks(block, 8, *points)

    def _mapped(self, matrix: Tensor, origin: Tensor | float = 0.0) -> "GaussianPair":
        """Return the state of the variables matrix (z - origin)."""
        return GaussianPair(matrix @ (self._mean - origin), matrix @ self._covariance @ matrix.T)

    def _rotated(self, angles: tuple[float, float]) -> TwoModeState:
        return self._mapped(torch.block_diag(*map(rotation, self._mean.new_tensor(angles))))

    def _matrix(self, frames: Frames, dims: Dims) -> Tensor:
        """Expand exp(|alpha|^2) <alpha|rho|alpha> in w = (alpha1*, alpha2*, alpha1, alpha2).

        It is c exp(w A w / 2 + b w), so sqrt(k_i + 1) rho[k + e_i] = b_i rho[k] + sum_j A_ij sqrt(k_j)
        rho[k - e_j] (Miatto and Quesada, Quantum 4, 366).
        """
        inverse = torch.block_diag(*(self._mean.new_tensor(frame.matrix).inverse() for frame in frames))
        own = self._mapped(inverse, self._mean.new_tensor([(f.q0, f.p0) for f in frames]).flatten())
        husimi = own._covariance + torch.eye(4).to(own._mean) / 2
        rows = [[1, 0, 1, 0], [1j, 0, -1j, 0], [0, 1, 0, 1], [0, 1j, 0, -1j]]
        to_quadratures = torch.tensor(rows, dtype=torch.complex128, device=self._device) / math.sqrt(2)
        weighted = to_quadratures.T @ husimi.inverse().to(to_quadratures)
        quadratic = torch.eye(4).to(weighted).roll(2, 0) - weighted @ to_quadratures
        linear = weighted @ own._mean.to(weighted)
        table = _peak(husimi, own._mean).to(weighted)
        for axis in (3, 2, 1, 0):
            table = _raise_index(table, linear[axis], quadratic[axis, axis:], dims[axis % 2])
        return table.reshape(math.prod(dims), -1)

    def _populations(self, dim: int) -> Tensor:
        """Fourier-transform Tr[rho z1^n1 z2^n2], the overlap with two thermal states of complex variance."""
        count = _OVERSAMPLING * max(dim, 8)
        radius = _ALIAS ** (1 / count)
        z = radius * cis(torch.arange(count).to(self._mean) * (math.tau / count))

        def block(first: Tensor, second: Tensor) -> Tensor:
            both = torch.stack([first, first, second, second], 1)
            matrix = self._covariance + torch.diag_embed((1 + both) / (2 - 2 * both))
            vector = self._mean.expand_as(both)
            value = 1 / ((1 - first) * (1 - second))
            # Each pivot has a positive real part, which fixes the branch of the determinant's root.
            for _ in range(4):
                pivot = matrix[:, 0, 0]
                value = value * (-(vector[:, 0] ** 2) / (2 * pivot)).exp() / pivot.sqrt()
                ratios = matrix[:, 1:, 0] / pivot[:, None]
                vector = vector[:, 1:] - ratios * vector[:, :1]
                matrix = matrix[:, 1:, 1:] - ratios[:, :, None] * matrix[:, None, 0, 1:]
            return value

        values = in_blocks(block, 32, *torch.meshgrid(z, z[: count // 2 + 1], indexing="ij"))
        growth = radius ** -torch.arange(dim).to(self._mean)
        table = torch.fft.irfft2(values.conj(), (count, count))[:dim, :dim]
        return (table * growth[:, None] * growth).clamp(min=0)

    def _reduced(self, mode: int) -> State:
        own = slice(2 * mode, 2 * mode + 2)
        return GaussianSum.gaussian(self._mean[own], self._covariance[own, own])

    def _moments(self) -> tuple[Tensor, Tensor]:
        return self._mean.clone(), self._covariance.clone()

    def _overlap(self, other: TwoModeState) -> Tensor:
        if not isinstance(other, GaussianPair):
            return other._overlap(self)
        return _peak(self._covariance + other._covariance, self._mean - other._mean)

    def _fidelity(self, other: TwoModeState) -> Tensor:
        """The formula of Marian and Marian, PRA 86, 022340."""
        if not isinstance(other, GaussianPair):
            return other._fidelity(self)
        form = self._mean.new_tensor(SYMPLECTIC_FORM)
        first, second = self._covariance, other._covariance
        total = (first + second).det()
        product = (form @ first @ form @ second - torch.eye(4).to(form) / 4).det()
        mixing = math.prod((v + 0.5j * form).det().real.clamp(min=0) for v in (first, second))
        ratio = (4 * (product.sqrt() + mixing**0.5) / total.sqrt()).clamp(min=1)
        return self._overlap(other) * (ratio + (ratio**2 - 1).sqrt())

    def _with_loss(self, eta: Tensor) -> TwoModeState:
        eta = eta.repeat_interleave(2)
        passed = self._mapped(eta.sqrt().diag())
        return GaussianPair(passed._mean, passed._covariance + (1 - eta).diag() / 2)

    def _arrays(self) -> dict[str, Tensor | str]:
        return {"mean": self._mean, "covariance": self._covariance}

    @classmethod
    def _from_arrays(cls, arrays: Arrays) -> TwoModeState:
        state = cls(arrays.take("mean", float, 4), arrays.take("covariance", float, 4, 4))
        values = np.linalg.eigvalsh(state._covariance.numpy() + 0.5j * SYMPLECTIC_FORM)
        if values[0] < -_ROUNDING * values[-1]:
            raise ValueError("covariance breaks the uncertainty relation")
        return state


def _peak(covariance: Tensor, z: Tensor) -> Tensor:
    """Return exp(-z V^-1 z / 2) / sqrt(det V) for z[..., 4]."""
    return (-(z @ covariance.inverse() * z).sum(-1) / 2).exp() / covariance.det().sqrt()


def _raise_index(table: Tensor, linear: Tensor, quadratic: Tensor, levels: int) -> Tensor:
    """Put a new index in front of a table, which is its level 0. `quadratic` starts with its own entry."""
    layers = [torch.zeros_like(table), table]
    for k in range(levels - 1):
        layer = linear * layers[-1] + quadratic[0] * math.sqrt(k) * layers[-2]
        for axis, size in enumerate(table.shape):
            roots = torch.arange(1, size).to(table).sqrt() * quadratic[axis + 1]
            layer.movedim(axis, -1)[..., 1:] += roots * layers[-1].movedim(axis, -1)[..., :-1]
        layers.append(layer / math.sqrt(k + 1))
    return torch.stack(layers[1:])
