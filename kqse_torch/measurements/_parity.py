"""The displaced parity D(alpha) P D(alpha)^+ = D(2 alpha) P, whose mean is pi W at q + ip = sqrt(2) alpha."""

import math

import torch
from torch import Tensor

from .._core import MAX_AXIS_POINTS
from .._numerics import ArrayLike, displacement_table
from ..states import FockBasis, State
from ._points import SQRT2, Points
from ._tables import Table

# Scattered points are read off the diagonal of a Wigner grid with this many points a side.
_DIAGONAL = 512


class Parity(Points):
    """Displaced parities: contrast Tr[rho D(alpha) P D(alpha)^+] + offset, in the shape of `alpha`.

    A shot gives +1 or -1.

    >>> import kqse_torch as kq
    >>> kq.measurements.Parity([0], contrast=0.9)(kq.states.fock(1).density_matrix(2))
    tensor([-0.9000], dtype=torch.float64)
    """

    name = "parity"
    alpha: Tensor

    def __init__(self, alpha: ArrayLike, contrast: ArrayLike = 1.0, offset: ArrayLike = 0.0) -> None:
        super().__init__(alpha, None, contrast, offset)

    @property
    def places(self) -> Tensor:
        return SQRT2 * self.points

    def _ideal(self, state: State) -> Tensor:
        z = self.places
        if not z.requires_grad:
            (q, column), (p, row) = z.real.unique(return_inverse=True), z.imag.unique(return_inverse=True)
            if len(q) * len(p) <= max(_DIAGONAL**2, 2 * len(z)) and max(len(q), len(p)) <= MAX_AXIS_POINTS:
                return math.pi * state.wigner(q, p)[row, column]
        return math.pi * torch.cat(
            [state.wigner(part.real, part.imag).diagonal().clone() for part in z.split(_DIAGONAL)]
        )

    @staticmethod
    def _at(z: Tensor, dim: int) -> Tensor:
        """Return the packed operators at z = q + ip: E[n + m, n] = (-1)^n l_n^m(2 |z|) exp(i m arg z)."""
        return displacement_table(2 * z, z.real.new_ones(dim, 1), alternate=True)

    def _packed(self, basis: FockBasis) -> Tensor:
        return self._at(basis.frame.point(self.places.real, self.places.imag), basis.dim)

    def _implicit(self, basis: FockBasis) -> Table:
        z = SQRT2 * basis.frame.point(self.places.real, self.places.imag)
        return self._series(basis, z.real, z.imag, z.real.new_ones(()), math.pi)
