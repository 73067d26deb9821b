"""The probability of every histogram cell, as a linear function of a Fock matrix.

Both models take the matrix to phi, multiply by the detector's transfer function and Fourier-transform back.
That integrates each operator over its bin, and includes the loss with no cutoff of its own.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import Tensor

from .._core import InputError
from .._numerics import cis, diagonal_table, fock_reach, hermite, powers_of_i
from ..data._histograms import Histogram, PlaneHistogram, QuadratureHistogram
from ..states import GAUSSIAN_REACH, LABORATORY, FockSeries, Frame, even_axis, fourier_phases, frame_axes
from ._plane import Plane, pool_plane
from ._rays import Rays

# Predicted probabilities carry rounding errors near 1e-17; this background keeps their logarithms finite.
_BACKGROUND = 1e-14
# Entries in a model's largest table: 1 GB.
_MAX_TABLE = 2**27
# Heterodyne bins of this width add 1% to the smallest variance that the outcomes can have.
_PLANE_WIDTH = 0.38


class MeasurementModel(ABC):
    """`counts` is a flat vector of cells, and `shape` their layout: [phase, x] or [p, q]."""

    def __init__(self, counts: Tensor, dim: int) -> None:
        self.shape, self.dim = tuple(counts.shape), dim
        self.counts, self.total = counts.reshape(-1), float(counts.sum())

    @abstractmethod
    def probabilities(self, rho: Tensor) -> Tensor:
        """Return [..., cells] for Hermitian `rho[..., dim, dim]`: the expected `counts / total`.

        The map is linear and differentiable. Its values sum to the weight of rho within the data's range.
        """

    def log_probabilities(self, rho: Tensor) -> Tensor:
        return (self.probabilities(rho).clamp(min=0) + _BACKGROUND).log()

    def log_likelihood(self, rho: Tensor) -> Tensor:
        """Return the sum over all samples, with the batch shape of `rho`."""
        return self.log_probabilities(rho) @ self.counts

    def score(self, rho: Tensor) -> tuple[float, Tensor]:
        """Return the log-likelihood, and Lvovsky's R: each cell's operator times frequency / probability."""
        with torch.enable_grad():
            rho = rho.detach().requires_grad_()
            value = self.log_likelihood(rho)
            (slope,) = torch.autograd.grad(value, rho)
        return value.item(), (slope + slope.mH) / (2 * self.total)


class HomodyneModel(MeasurementModel):
    """p(x | theta) = sum_m (2 - [m = 0]) Re[e^(i m theta) int a_m(r) cos(r x - m pi / 2) dr / pi].

    Here a_m(r) = sum_n rho[n, n+m] l_n^m(r).
    """

    def __init__(self, histogram: QuadratureHistogram, dim: int, frame: Frame, coarseness: float) -> None:
        rays = Rays.of(histogram, frame)
        # At coarseness 1, bins cost the finest fringe and the highest harmonic under a tenth of their height.
        factor = max(1, round(coarseness * 0.7 / math.sqrt(2 * dim + 1) / rays.width))
        pooled = rays.pooled(max(2 * dim, 24) if coarseness <= 1 else max(dim, 12), factor)
        super().__init__(pooled.counts, dim)
        x, reach = pooled.x, fock_reach(dim)
        period = float(x[-1]) + reach + GAUSSIAN_REACH * math.sqrt(rays.noise.max()) + pooled.width
        r, step = even_axis(2 * reach, period, x.device)
        r = r[len(r) // 2 :]
        if dim**2 * len(r) > _MAX_TABLE:
            raise InputError(
                f"dim = {dim} needs more than 1 GB for homodyne data. Use a smaller dim, or KQSE."
            )
        m = torch.arange(dim, device=x.device)
        self._laguerre, self._diagonals, _ = diagonal_table(r, m, dim)

        waves = cis(pooled.angles[:, None] * m)
        waves = (pooled.share.to(waves) @ waves) * torch.where(m == 0, 1, 2)
        # [group, even or odd m, (m, real or imaginary part)]; Re i^m and Im i^m pick the parity and the sign.
        parity = torch.view_as_real(powers_of_i(m)).T
        angular = torch.stack([waves.real, -waves.imag], 2)[:, None] * parity[:, :, None]
        self._angular = angular.reshape(-1, 2 * dim)
        self._transfer = (pooled.transfer(r) * (pooled.counts.sum(1, True) / self.total)).repeat(1, 2)
        weights = torch.where(r == 0, 0.5, torch.ones_like(r))[:, None] * (step * pooled.width / math.pi)
        self._fourier = torch.cat([(r[:, None] * x).cos() * weights, (r[:, None] * x).sin() * weights])

    def probabilities(self, rho: Tensor) -> Tensor:
        batch, dim = rho.shape[:-2], self.dim
        diagonals = torch.view_as_real(rho.resolve_conj().reshape(-1, dim * dim)[:, self._diagonals])
        radial = diagonals.permute(1, 0, 3, 2).reshape(dim, -1, dim) @ self._laguerre
        radial = radial.unflatten(1, (-1, 2)).transpose(0, 1).flatten(1, 2)
        phi = (self._angular @ radial).reshape(-1, *self._transfer.shape)
        return ((phi * self._transfer) @ self._fourier).reshape(*batch, -1)


class HeterodyneModel(MeasurementModel):
    """The Husimi function, blurred by loss and amplifier noise."""

    def __init__(self, histogram: PlaneHistogram, dim: int, frame: Frame, coarseness: float) -> None:
        plane = Plane(pool_plane(histogram, _PLANE_WIDTH * coarseness))
        super().__init__(plane.counts, dim)
        noise, support = plane.vacuum_covariance - np.eye(2) / 2, frame.support(dim)
        axes = []
        for i, outcomes in enumerate((plane.q, plane.p)):
            farthest = float((outcomes - support.centre[i] - plane.vacuum_mean[i]).abs().max())
            period = farthest + math.hypot(support.reach[i], GAUSSIAN_REACH * math.sqrt(noise[i, i])) + 1
            band = min(support.band[i], GAUSSIAN_REACH * math.sqrt(np.linalg.inv(noise)[i, i]))
            axes.append(even_axis(band, period, outcomes.device))
        (mu, d_mu), (nu, d_nu) = axes
        # phi(-v) is the conjugate of phi(v), so half the plane is enough.
        nu = nu[len(nu) // 2 :]
        self._series = FockSeries(dim, mu.device)
        self._phases = fourier_phases(self._series.terms, mu.device)
        rows, columns = frame_axes(frame, mu, nu)
        self._rows = hermite(rows, self._series.terms).to(self._phases)
        self._columns = hermite(columns, self._series.terms).to(self._phases)
        grid = torch.meshgrid(mu, nu, indexing="xy")
        area = d_mu * d_nu * plane.widths[0] * plane.widths[1] / math.tau**2
        self._transfer = plane.transfer(*grid) * cis(frame.offset(*grid)) * area
        self._to_q, self._to_p = (
            cis(-mu[:, None] * plane.q),
            cis(-plane.p[:, None] * nu) * (2 - (nu == 0) * 1),
        )

    def probabilities(self, rho: Tensor) -> Tensor:
        by_row = (self._series.coefficients(rho) * self._phases) @ self._rows
        if self._columns.ndim == 2:
            phi = by_row.mT @ self._columns
        else:
            phi = torch.einsum("...jn,jnm->...nm", by_row, self._columns)
        return (self._to_p @ ((phi * self._transfer) @ self._to_q)).real.flatten(-2)


def measurement_model(
    histogram: Histogram, dim: int, frame: Frame = LABORATORY, coarseness: float = 1.0
) -> MeasurementModel:
    """Return the model for `dim` levels of `frame`.

    The cells are as fine as `dim` can use. A `coarseness` above 1 widens them by that factor, and pools
    phases into `dim` bins in place of twice that; the probabilities stay exact.
    """
    if isinstance(histogram, PlaneHistogram):
        return HeterodyneModel(histogram, dim, frame, coarseness)
    return HomodyneModel(histogram, dim, frame, coarseness)
