"""Heterodyne detection: both quadratures at once, counted in rectangular cells.

An outcome z = (q, p), in the units of the state before the loss, is a draw from the Wigner function plus
noise. That noise has a characteristic function T(v), where v = (mu, nu), so the operator of the cell b is

    E_b = (1 / 2 pi)^2 int d^2v exp(i (mu q + nu p)) T(v) w_b(v),

where w_b is the Fourier transform of the cell. The node -v gives the adjoint of the term of v, so half of the
plane is enough.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._core import MAX_QUADRATURE
from .._numerics import ArrayLike, checks, cis, hermite, iterate_laguerre, powers_of_i
from ..states import GAUSSIAN_REACH, FockBasis, FockSeries, Support, fourier_phases, frame_axes
from ._base import Measurement, number, plain_number
from ._cells import even_edges, fourier_cells
from ._tables import Table


def gaussian_blur(mean: Tensor, covariance: Tensor, mu: Tensor, nu: Tensor) -> Tensor:
    """Return T = exp(i v . mean - v . covariance . v / 2) at points of one shape."""
    spread = covariance[0, 0] * mu**2 + 2 * covariance[0, 1] * mu * nu + covariance[1, 1] * nu**2
    return (-spread / 2).exp() * cis(mu * mean[0] + nu * mean[1])


class _Nodes(NamedTuple):
    """The cells' probabilities are Re(`to_p[p, nu]` (phi `blur[nu, mu]`) `to_q[mu, q]`)."""

    mu: Tensor
    nu: Tensor
    blur: Tensor
    to_q: Tensor
    to_p: Tensor

    def probabilities(self, blurred: Tensor) -> Tensor:
        return (self.to_p @ (blurred @ self.to_q)).real.flatten(-2)


class PlaneCells(Measurement):
    """The cells [p, q] between any edges. A record of heterodyne outcomes has these as its measurement.

    Args:
        edges: Those of q and of p, in the units of the state. With `open_ends` the outer cells are added.
        mean, covariance: Of the noise, which includes the vacuum's half unit that heterodyning adds.
        blur: T(mu, nu), where the noise is not Gaussian.
    """

    _outcome_axes = 2

    def __init__(
        self,
        edges: tuple[Tensor, Tensor],
        mean: Tensor,
        covariance: Tensor,
        open_ends: bool,
        blur: Callable[[Tensor, Tensor], Tensor] | None = None,
    ) -> None:
        super().__init__(tuple(len(axis) + (1 if open_ends else -1) for axis in edges[::-1]))
        self._edges, self._mean, self._covariance = edges, mean, covariance
        self._open_ends = open_ends
        self._blur = blur or (lambda mu, nu: gaussian_blur(mean, covariance, mu, nu))

    def nodes(self, support: Support) -> _Nodes:
        """Return the rule for a state within `support`. It is taken about the centre of the outcomes."""
        covariance = self._covariance.detach()
        widths = [GAUSSIAN_REACH * plain_number(each) for each in covariance.diagonal().sqrt()]
        passed = [GAUSSIAN_REACH * plain_number(each) for each in covariance.inverse().diagonal().sqrt()]
        axes = []
        for i, edges in enumerate(self._edges):
            centre = support.centre[i] + plain_number(self._mean[i])
            extent, band = support.reach[i] + widths[i], min(support.band[i], passed[i])
            r, cells = fourier_cells(edges - centre, self._open_ends, extent, band)
            axes.append((r, cells * cis(-r * centre)[:, None]))
        (mu, to_q), (nu, to_p) = axes
        mu, to_q = torch.cat([-mu, mu]), torch.cat([to_q.conj(), to_q])
        return _Nodes(mu, nu, self._blur(*torch.meshgrid(mu, nu, indexing="xy")), to_q, 2 * to_p.T)

    def _of_state(self, state: Any) -> Tensor:
        nodes = self.nodes(state._support)
        phi = state._characteristic_grid(nodes.mu.to(state._device), nodes.nu.to(state._device))
        return nodes.probabilities(phi.to(nodes.blur) * nodes.blur)

    def _tabulate(self, basis: FockBasis) -> Table:
        return _PlaneTable(self.nodes(basis.frame.support(basis.dim)), basis)


class _PlaneTable(Table):
    """The matrix goes to phi on the nodes as a series of Hermite functions; see `FockSeries`."""

    def __init__(self, nodes: _Nodes, basis: FockBasis) -> None:
        super().__init__(basis.dims, nodes.to_q.shape[1] * len(nodes.to_p))
        frame, grid = basis.frame, torch.meshgrid(nodes.mu, nodes.nu, indexing="xy")
        self._nodes = nodes._replace(blur=nodes.blur * cis(frame.offset(*grid)))
        self._own = frame.own(*grid)
        self._series = FockSeries(self.dim, nodes.mu.device)
        self._phases = fourier_phases(self._series.terms, nodes.mu.device)
        # [term, nu], and [term, mu] or in a sheared frame [term, nu, mu].
        self._rows, self._columns = (
            hermite(axis, self._series.terms).to(self._phases)
            for axis in frame_axes(frame, nodes.mu, nodes.nu)
        )

    def predicted(self, rho: Tensor) -> Tensor:
        by_row = (self._series.coefficients(rho) * self._phases) @ self._rows
        if self._columns.ndim == 2:
            phi = by_row.mT @ self._columns
        else:
            phi = torch.einsum("...jn,jnm->...nm", by_row, self._columns)
        return self._nodes.probabilities(phi * self._nodes.blur)

    def adjoint(self, weights: Tensor) -> Tensor:
        nodes = self._nodes
        phi = (
            nodes.to_p.T
            @ weights.unflatten(-1, (len(nodes.to_p), -1)).to(nodes.blur)
            @ nodes.to_q.T
            * nodes.blur
        )
        if self._columns.ndim == 2:
            by_row = self._columns @ phi.mT
        else:
            by_row = torch.einsum("...nm,jnm->...jn", phi, self._columns)
        return self._series.matrix((by_row @ self._rows.T * self._phases).real) / math.pi

    def packed(self) -> Tensor:
        """Packed entry [n, n +- m] has phi = i^m l_n^m(r) (cos(m theta) -+ sin(m theta)), in polar form."""
        dim = self.dim
        mu, nu = self._own
        m = torch.arange(dim, device=mu.device)
        angles = m[:, None, None] * torch.atan2(nu, mu)
        blur = powers_of_i(m)[:, None, None] * self._nodes.blur
        waves = torch.stack([angles.cos() - angles.sin(), angles.cos() + angles.sin()]) * blur
        packed = mu.new_empty(dim, dim, self.cells)
        for n, radial in enumerate(iterate_laguerre(torch.hypot(mu, nu).flatten(), m, dim)):
            blurred = waves[:, : dim - n] * radial[: dim - n].unflatten(1, mu.shape)
            packed[n, n:], packed[n:, n] = self._nodes.probabilities(blurred)
        return packed.permute(2, 0, 1)


class Heterodyne(Measurement):
    """Complex outcomes alpha, counted in even cells. The values are frequencies, [im, re].

    Args:
        re_edges, im_edges: Evenly spaced. The outer cells are open-ended, so each axis has one more cell.
        efficiency: The detector's.
        noise_photons: What an amplifier adds after that loss, so that vacuum has a mean |alpha|^2 of 1 plus
            this.
    """

    re_edges: Tensor
    im_edges: Tensor
    efficiency: Tensor
    noise_photons: Tensor
    _outcome_axes = 2

    def __init__(
        self,
        re_edges: ArrayLike,
        im_edges: ArrayLike,
        efficiency: ArrayLike = 1.0,
        noise_photons: ArrayLike = 0.0,
    ) -> None:
        checks.efficiency(efficiency)
        most = MAX_QUADRATURE / math.sqrt(2)
        re, im = even_edges("re_edges", re_edges, most), even_edges("im_edges", im_edges, most)
        super().__init__(
            (len(im) + 1, len(re) + 1),
            re_edges=re,
            im_edges=im,
            efficiency=number("efficiency", efficiency),
            noise_photons=number("noise_photons", noise_photons, 0, most**2),
        )

    def extra_repr(self) -> str:
        eta, photons = plain_number(self.efficiency), plain_number(self.noise_photons)
        return f"{self.shape[0]} x {self.shape[1]} cells, efficiency={eta:g}, noise_photons={photons:g}"

    def _in_state_units(self) -> tuple[tuple[Tensor, Tensor], Tensor]:
        """Return the edges of q and of p, and the variance that the detector adds to each.

        With vacuum in, they have the variance (1 + photons) / eta, of which 1/2 is the state's.
        """
        device = self._device
        re, im, eta, photons = (
            each.to(device, torch.float64)
            for each in (self.re_edges, self.im_edges, self.efficiency, self.noise_photons)
        )
        scale = (2 / eta).sqrt()
        return (scale * re, scale * im), ((1 + photons) / eta - 0.5).reshape(())

    def _plane(self) -> PlaneCells:
        edges, added = self._in_state_units()
        return PlaneCells(edges, added.new_zeros(2), added * torch.eye(2).to(added), open_ends=True)

    def _of_state(self, state: Any) -> Tensor:
        return self._plane()._of_state(state)

    def _tabulate(self, basis: FockBasis) -> Table:
        return self._plane()._tabulate(basis)
