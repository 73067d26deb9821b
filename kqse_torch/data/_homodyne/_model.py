"""The probability of each homodyne cell, as a linear function of a Fock matrix.

The matrix goes to phi, which is multiplied by the detector's transfer function and Fourier-transformed back.
That integrates each operator over its bin, and includes the loss with no cutoff of its own.
"""

import math

import torch
from torch import Tensor

from ..._core import InputError
from ..._numerics import cis, diagonal_table, fock_reach, powers_of_i
from ...states import Frame
from .._model import MeasurementModel
from .._noise import Multinomial
from ._histogram import QuadratureHistogram
from ._rays import Rays

# Entries in a model's largest table: 1 GB.
_MAX_TABLE = 2**27


class HomodyneModel(MeasurementModel):
    """p(x | theta) = sum_m (2 - [m = 0]) Re[e^(i m theta) int a_m(r) cos(r x - m pi / 2) dr / pi].

    Here a_m(r) = sum_n rho[n, n+m] l_n^m(r).
    """

    def __init__(self, histogram: QuadratureHistogram, dim: int, frame: Frame, coarseness: float) -> None:
        rays = Rays.of(histogram, frame)
        # At coarseness 1, bins cost the finest fringe and the highest harmonic under a tenth of their height.
        factor = max(1, round(coarseness * 0.7 / math.sqrt(2 * dim + 1) / rays.width))
        pooled = rays.pooled(max(2 * dim, 24) if coarseness < 2 else max(dim, 12), factor)
        super().__init__(Multinomial(pooled.counts), pooled.counts.shape, dim)
        x = pooled.x
        reach = fock_reach(dim)
        r, step = rays.radii(2 * reach, reach, pooled.width)
        r = r[len(r) // 2 :]
        if dim**2 * len(r) > _MAX_TABLE:
            raise InputError(
                f"dim = {dim} needs more than 1 GB for homodyne data. Use a smaller dim, or KQSE."
            )
        m = torch.arange(dim, device=x.device)
        self._laguerre, self._diagonals, _ = diagonal_table(r, m, dim)

        waves = cis(pooled.angles[:, None] * m)
        self._waves = (pooled.share.to(waves) @ waves) * rays.coherence(m)
        waves = self._waves * torch.where(m == 0, 1, 2)
        # [group, even or odd m, (m, real or imaginary part)]; Re i^m and Im i^m pick the parity and the sign.
        parity = torch.view_as_real(powers_of_i(m)).T
        angular = torch.stack([waves.real, -waves.imag], 2)[:, None] * parity[:, :, None]
        self._angular = angular.reshape(-1, 2 * dim)
        self._signs = parity.sum(0)
        self._shares = pooled.counts.sum(1, True) / self.noise.total
        blur = pooled.transfer(r).repeat(1, 2)
        self._transfer = blur * self._shares
        # Only a squeezed frame blurs each phase differently.
        self._common_blur = None if frame.squeezed else blur[0]
        weights = torch.where(r == 0, 0.5, torch.ones_like(r))[:, None] * (step * pooled.width / math.pi)
        self._fourier = torch.cat([(r[:, None] * x).cos() * weights, (r[:, None] * x).sin() * weights])

    def _predicted(self, rho: Tensor) -> Tensor:
        batch = rho.shape[:-2]
        dim = self.dim
        diagonals = torch.view_as_real(rho.resolve_conj().reshape(-1, dim * dim)[:, self._diagonals])
        radial = diagonals.permute(1, 0, 3, 2).reshape(dim, -1, dim) @ self._laguerre
        radial = radial.unflatten(1, (-1, 2)).transpose(0, 1).flatten(1, 2)
        phi = (self._angular @ radial).reshape(-1, *self._transfer.shape)
        return ((phi * self._transfer) @ self._fourier).reshape(*batch, -1)

    def _factors(self) -> tuple[Tensor, Tensor] | None:
        if self._common_blur is None:
            return None
        even, odd = (self._common_blur[:, None] * self._fourier).chunk(2)
        radial = even.new_empty(self.dim, self.dim, even.shape[1])
        radial[::2] = self._laguerre[::2] @ even
        radial[1::2] = self._laguerre[1::2] @ odd
        return (self._waves * self._signs * self._shares).conj_physical(), radial

    def _packed(self) -> Tensor:
        if (factors := self._factors()) is None:
            return super()._packed()
        angular, radial = factors
        n = torch.arange(self.dim, device=radial.device)
        lag = n - n[:, None]
        waves = angular[:, lag.abs()]
        table = radial[lag.abs(), torch.minimum(n, n[:, None])].permute(2, 0, 1).contiguous()
        return ((waves.real + waves.imag * lag.sign())[:, None] * table).flatten(0, 1)
