"""From phi on the laboratory's grid to the `FockSeries` of a frame, and back."""

import math

import torch
from torch import Tensor

from .._numerics import cis, hermite, iterate_hermite, powers_of_i, real_matmul
from ..functional import SQRT2, FockSeries
from ._geometry import Frame, Nodes


def fourier_phases(terms: int, device: torch.device) -> Tensor:
    """Return pi i^(j+k), which takes the coefficients of W to those of phi."""
    order = torch.arange(terms, device=device)
    return math.pi * powers_of_i(order[:, None] + order)


def frame_axes(frame: Frame, mu: Tensor, nu: Tensor) -> tuple[Tensor, Tensor]:
    """Return the series' arguments on the laboratory's (mu, nu) grid; sheared columns are [nu, mu]."""
    columns, rows = frame.own(mu, nu[:, None])
    return rows[:, 0] / SQRT2, columns / SQRT2


def matrix_of_nodes(nodes: Nodes, frame: Frame, dim: int) -> Tensor:
    """Return the Fock matrix in `frame`, as the kernel transform of phi."""
    series = FockSeries(dim, nodes.mu.device)
    values = nodes.values * cis(-frame.offset(nodes.mu, nodes.nu[:, None]))
    rows, columns = frame_axes(frame, nodes.mu, nodes.nu)
    if columns.ndim == 1:
        by_row = real_matmul(hermite(columns, series.terms), values.T)
    else:
        by_row = torch.stack([(values * psi).sum(1) for psi in iterate_hermite(columns, series.terms)])
    moments = real_matmul(hermite(rows, series.terms), by_row.T).T
    return series.matrix((moments / fourier_phases(series.terms, values.device)).real / 2)
