"""The probability of each heterodyne cell, as a linear function of a Fock matrix.

The matrix goes to phi on a grid, is multiplied by the detector's transfer function, and is transformed back.
"""

import math

import torch
from torch import Tensor

from ..._numerics import cis, hermite, iterate_laguerre, powers_of_i
from ...states import FockSeries, Frame, fourier_phases, frame_axes
from .._model import MeasurementModel
from .._noise import Multinomial
from ._histogram import PlaneHistogram, pool_plane
from ._plane import Plane

# Heterodyne bins of this width add 1% to the smallest variance that the outcomes can have.
_PLANE_WIDTH = 0.38


class HeterodyneModel(MeasurementModel):
    """The Husimi function, blurred by loss and amplifier noise."""

    def __init__(self, histogram: PlaneHistogram, dim: int, frame: Frame, coarseness: float) -> None:
        plane = Plane(pool_plane(histogram, _PLANE_WIDTH * coarseness))
        super().__init__(Multinomial(plane.counts), plane.counts.shape, dim)
        (mu, d_mu), (nu, d_nu) = plane.fourier_axes(frame.support(dim))
        # phi(-v) is the conjugate of phi(v), so half the plane is enough.
        nu = nu[len(nu) // 2 :]
        self._series = FockSeries(dim, mu.device)
        self._phases = fourier_phases(self._series.terms, mu.device)
        rows, columns = frame_axes(frame, mu, nu)
        self._rows = hermite(rows, self._series.terms).to(self._phases)
        self._columns = hermite(columns, self._series.terms).to(self._phases)
        grid = torch.meshgrid(mu, nu, indexing="xy")
        self._own = frame.own(*grid)
        area = d_mu * d_nu * plane.widths[0] * plane.widths[1] / math.tau**2
        self._transfer = plane.transfer(*grid) * cis(frame.offset(*grid)) * area
        self._to_q = cis(-mu[:, None] * plane.q)
        self._to_p = cis(-plane.p[:, None] * nu) * (2 - (nu == 0) * 1)

    def _predicted(self, rho: Tensor) -> Tensor:
        by_row = (self._series.coefficients(rho) * self._phases) @ self._rows
        if self._columns.ndim == 2:
            phi = by_row.mT @ self._columns
        else:
            phi = torch.einsum("...jn,jnm->...nm", by_row, self._columns)
        return self._in_cells(phi * self._transfer)

    def _in_cells(self, blurred: Tensor) -> Tensor:
        """Return the probabilities [..., cells], given phi times the transfer function on the grid."""
        return (self._to_p @ (blurred @ self._to_q)).real.flatten(-2)

    def _packed(self) -> Tensor:
        """Packed entry [n, n +- m] has phi = i^m l_n^m(r) (cos(m theta) -+ sin(m theta))."""
        dim = self.dim
        mu, nu = self._own
        m = torch.arange(dim, device=mu.device)
        angles = m[:, None, None] * torch.atan2(nu, mu)
        blur = powers_of_i(m)[:, None, None] * self._transfer
        waves = torch.stack([angles.cos() - angles.sin(), angles.cos() + angles.sin()]) * blur
        packed = mu.new_empty(dim, dim, len(self.observed))
        for n, radial in enumerate(iterate_laguerre(torch.hypot(mu, nu).flatten(), m, dim)):
            blurred = waves[:, : dim - n] * radial[: dim - n].unflatten(1, mu.shape)
            packed[n, n:], packed[n:, n] = self._in_cells(blurred)
        return packed.permute(2, 0, 1)
