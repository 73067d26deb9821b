"""Homodyne detection: the quadrature x = q cos(theta) + p sin(theta), counted in bins.

Loss and bins blur x, which multiplies its characteristic function by a factor T(r). With
<n|exp(i r x)|n + m> = i^m l_n^m(r) exp(-i m theta), the operator of the bin b is

    E[n, n + m] = exp(-i m theta - m^2 s^2 / 2) (1 / pi) int_0^inf dr l_n^m(r) T(r) Re[i^m w_b(r)],

where w_b is the Fourier transform of the bin and s the rms of the phase noise. No level beyond those of rho
comes in, whatever the loss.
"""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._core import InputError
from .._numerics import ArrayLike, checks, cis, diagonal_table, fock_reach
from ..states import GAUSSIAN_REACH, LABORATORY, FockBasis, Frame, State
from ._base import Measurement, number, plain_number
from ._cells import even_edges, fourier_cells
from ._separable import SeparableTable, diagonal_places
from ._tables import DenseTable, Table

# Entries in the table of Laguerre functions: 1 GB.
_MAX_TABLE = 2**27
# At this rms, in radians, the second harmonic keeps 1% of its height: nothing is left to undo.
_MOST_PHASE_NOISE = 1.5


def checked_phase_noise(value: ArrayLike) -> float:
    noise = checks.scalar("phase_noise", value).item()
    if not 0 <= noise <= _MOST_PHASE_NOISE:
        raise InputError(
            f"phase_noise is an rms in radians, from 0 to {_MOST_PHASE_NOISE:g}, but it is {noise:g}. For "
            "degrees, write --phase-noise 8deg or math.radians(8); for unknown phases, use --phases averaged."
        )
    return noise


def coherence(m: Tensor, phase_noise: Tensor | float) -> Tensor:
    """Return exp(-m^2 s^2 / 2), the factor on harmonic m. Unknown, uniform phases have an infinite s."""
    if not isinstance(phase_noise, Tensor) and phase_noise == math.inf:
        return (m == 0).double()
    return (-((m.double() * phase_noise) ** 2) / 2).exp()


def seen_characteristic(state: State, r: Tensor, angles: Tensor, phase_noise: Tensor | float) -> Tensor:
    """Return phi[angle, r], averaged over the phase noise."""
    if not phase_noise:
        return state.characteristic(r * angles.cos()[:, None], r * angles.sin()[:, None])
    # A point at distance z has harmonics up to r z, and level n up to n = z^2 / 2.
    centre, reach, _ = (math.hypot(*pair) for pair in state._support)
    extent = centre + reach
    count = math.ceil(extent * min(extent / 2, float(r.abs().max()))) + 8
    half_turn = seen_characteristic(state, r, torch.arange(count).to(r) * (math.pi / count), 0.0)
    harmonics = torch.fft.fft(torch.cat([half_turn, half_turn.conj()]), dim=0, norm="forward")
    m = torch.fft.fftfreq(2 * count, 1 / (2 * count), dtype=r.dtype, device=r.device)
    return (cis(angles[:, None] * m) * coherence(m, phase_noise)) @ harmonics


def quadrature_blur(noise: Tensor, boxes: Tensor, r: Tensor) -> Tensor:
    """Return T[row, r], for normal noise of variance `noise[row]` and uniform of widths `boxes[row, k]`."""
    return (-noise[:, None] * r**2 / 2).exp() * torch.sinc(boxes[..., None] * r / math.tau).prod(-2)


class Rows(NamedTuple):
    """What a detector does at each of its phases, in the units of the state before the loss.

    An axis of rows, or of groups, has the length 1 where all are alike.

    Attributes:
        angles: [row], the phases.
        edges: [group, edge]. With `open_ends` there is a further cell on either side.
        noise, boxes: [row] and [row, k], as in `quadrature_blur`.
        share: [group, row]. Nearby phases are counted together, and their probabilities added with these
            weights. With the shape [row], each row is a group of its own.
    """

    angles: Tensor
    edges: Tensor
    noise: Tensor
    boxes: Tensor
    share: Tensor
    phase_noise: Tensor | float = 0.0
    open_ends: bool = False

    def pooled(self, values: Tensor) -> Tensor:
        """Take `values[row, k]` to [group, k]."""
        return self.share[:, None] * values if self.share.ndim == 1 else self.share.to(values) @ values

    def fourier(
        self, edges: Tensor, extent: float, band: float, whole: bool = False
    ) -> tuple[Tensor, Tensor]:
        """Return the nodes r and 2 w[..., r, cell], for a state within `extent`, and phi within `band`."""
        least, most = (math.sqrt(max(plain_number(end), 1e-12)) for end in self.noise.aminmax())
        extent += GAUSSIAN_REACH * most + plain_number(self.boxes.sum(1).max()) / 2
        r, cells = fourier_cells(edges, self.open_ends, extent, min(band, GAUSSIAN_REACH / least), whole)
        return r, 2 * cells

    def seen_from(self, frame: Frame, group: int) -> "Rows":
        """Return one group in the units of `frame`, where each of its rows has edges of its own."""
        share = (self.share.diag() if self.share.ndim == 1 else self.share)[group]
        rows = share.nonzero()[:, 0]
        angles = self.angles[rows]
        edges = self.edges[group % len(self.edges)][None]
        noise, boxes = (part if len(part) == 1 else part[rows] for part in (self.noise, self.boxes))
        if frame != LABORATORY:
            cos, sin = frame.own(angles.cos(), angles.sin())
            scale = torch.hypot(cos, sin)[:, None]
            edges = (edges - frame.offset(angles.cos(), angles.sin())[:, None]) / scale
            angles, noise, boxes = torch.atan2(sin, cos), noise / scale[:, 0] ** 2, boxes / scale
        return self._replace(angles=angles, edges=edges, noise=noise, boxes=boxes, share=share[None, rows])


class QuadratureCells(Measurement):
    """The cells [group, x] of any `Rows`. A record of quadratures has these as its measurement."""

    _outcome_axes = 1

    def __init__(self, rows: Rows) -> None:
        super().__init__((len(rows.share), rows.edges.shape[1] + (1 if rows.open_ends else -1)))
        self._fixed = rows

    def _rows(self) -> Rows:
        return self._fixed

    def _of_state(self, state: Any) -> Tensor:
        rows = self._rows()
        centre, reach, band = (math.hypot(*pair) for pair in state._support)
        r, cells = rows.fourier(rows.edges[0], centre + reach, band)
        phi = seen_characteristic(state, r, rows.angles, rows.phase_noise)
        return (rows.pooled(phi * quadrature_blur(rows.noise, rows.boxes, r)) @ cells).real.flatten()

    def _tabulate(self, basis: FockBasis) -> Table:
        rows, dim = self._rows(), basis.dim
        reach = fock_reach(dim)
        if basis.frame != LABORATORY or max(map(len, (rows.edges, rows.noise, rows.boxes))) > 1:
            groups = [rows.seen_from(basis.frame, group) for group in range(self.shape[0])]
            return DenseTable(_packed_groups(groups, dim))
        r, cells = rows.fourier(rows.edges[0], reach, 2 * reach)
        kernel = _by_parity(quadrature_blur(rows.noise, rows.boxes, r).T * cells)
        return SeparableTable(rows.pooled(_waves(rows, dim)), _laguerre(r, dim), kernel)


def _laguerre(r: Tensor, dim: int) -> Tensor:
    """Return l_n^m(r) as [m, n, r], which is 0 where n + m is beyond the levels."""
    if dim**2 * len(r) > _MAX_TABLE:
        raise InputError(f"dim = {dim} needs more than 1 GB for homodyne data. Use a smaller dim, or KQSE.")
    return diagonal_table(r, torch.arange(dim, device=r.device), dim)[0]


def _by_parity(cells: Tensor) -> Tensor:
    """Return Re(i^m w) for m = 0 and 1. Each further two in m change the sign, which `_waves` has."""
    return torch.stack([cells.real, -cells.imag])


def _waves(rows: Rows, dim: int) -> Tensor:
    """Return (-1)^(m // 2) exp(-i m theta - m^2 s^2 / 2) as [row, m]."""
    m = torch.arange(dim, device=rows.angles.device)
    return cis(-rows.angles[:, None] * m) * (coherence(m, rows.phase_noise) * (1 - 2 * (m // 2 % 2)))


def _packed_groups(groups: list[Rows], dim: int) -> Tensor:
    """Return the operators [cell, dim, dim] where the rows' edges or blurs differ."""
    reach = fock_reach(dim)
    # One set of nodes serves all groups, so it is made for all their blurs.
    every = groups[0]._replace(
        noise=torch.cat([rows.noise for rows in groups]), boxes=torch.cat([rows.boxes for rows in groups])
    )
    places, signs = diagonal_places(dim, every.noise.device)
    laguerre, parts = None, []
    for rows in groups:
        r, cells = every.fourier(rows.edges, reach, 2 * reach, whole=True)
        laguerre = _laguerre(r, dim) if laguerre is None else laguerre
        kernel = _by_parity(quadrature_blur(rows.noise, rows.boxes, r)[..., None] * cells)
        waves = torch.view_as_real(_waves(rows, dim) * rows.share.T)
        summed = kernel.new_empty(dim, 2, *kernel.shape[2:])
        for parity in (0, 1):
            summed[parity::2] = torch.einsum("jmc,jrb->mcrb", waves[:, parity::2], kernel[parity])
        real, imaginary = (laguerre[:, None] @ summed).transpose(0, 1).flatten(1, 2)[:, places]
        parts.append(real + signs[..., None] * imaginary)
    return torch.cat(parts, 2).permute(2, 0, 1)


class Homodyne(QuadratureCells):
    """Quadratures at fixed phases, counted in even bins. The values are frequencies, [phase, len(edges) + 1].

    Args:
        phases: In radians. `shots` counts the samples at each.
        edges: Evenly spaced, for vacuum variance 1/2. The first and the last cell are open-ended.
        efficiency: The detector's.
        phase_noise: The rms error of each sample's phase, in radians.

    >>> import numpy as np, kqse_torch as kq
    >>> m = kq.measurements.Homodyne(np.arange(12) * np.pi / 12, np.linspace(-5, 5, 81), efficiency=0.8)
    >>> values = m.sample(kq.states.fock(1).density_matrix(2), shots=2000, seed=0)
    >>> bool(kq.KQSE().fit(m.data(values, 2000)).photon_distribution(2)[1] > 0.95)
    True
    """

    phases: Tensor
    edges: Tensor
    efficiency: Tensor
    phase_noise: Tensor

    def __init__(
        self, phases: ArrayLike, edges: ArrayLike, efficiency: ArrayLike = 1.0, phase_noise: ArrayLike = 0.0
    ) -> None:
        if (checked := checks.real("phases", phases)).ndim != 1 or not len(checked):
            raise InputError(
                f"phases must be a 1-D array of angles in radians, but it has shape {list(checked.shape)}. "
                "For K even phases, pass numpy.arange(K) * numpy.pi / K."
            )
        checks.efficiency(efficiency)
        checked_phase_noise(phase_noise)
        edges = even_edges("edges", edges)
        Measurement.__init__(
            self,
            (len(checked), len(edges) + 1),
            phases=phases if isinstance(phases, Tensor) else checked,
            edges=edges,
            efficiency=number("efficiency", efficiency),
            phase_noise=number("phase_noise", phase_noise),
        )

    def extra_repr(self) -> str:
        low, high, eta = (plain_number(each) for each in (self.edges[0], self.edges[-1], self.efficiency))
        return (
            f"{len(self.phases)} phases, {len(self.edges)} edges from {low:g} to {high:g}, efficiency={eta:g}"
        )

    def _rows(self) -> Rows:
        """A loss gives sqrt(eta) x + sqrt(1 - eta) vacuum, which over sqrt(eta) is x plus noise."""
        device = self._device
        phases, edges, eta, phase_noise = (
            each.to(device, torch.float64)
            for each in (self.phases, self.edges, self.efficiency, self.phase_noise)
        )
        noise = ((1 - eta) / (2 * eta)).reshape(1)
        no_boxes, shares = edges.new_zeros(1, 0), torch.ones_like(phases)
        return Rows(phases, edges[None] / eta.sqrt(), noise, no_boxes, shares, phase_noise, open_ends=True)
