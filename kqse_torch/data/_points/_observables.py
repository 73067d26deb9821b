"""What is measured at each point: all that differs between the three quantities.

A cell is one real value. A complex value of the characteristic function is two cells.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import torch
from scipy.special import gammaln, xlogy
from torch import Tensor

from ..._numerics import cis, powers_of_i
from ...states import Frame, State, fourier_phases
from ._operators import (
    Expectations,
    displaced_fock_kets,
    displacement_table,
    projector_table,
    series_values,
)

SQRT2 = math.sqrt(2)

# Scattered points are read off the diagonal of a Wigner grid with this many points a side.
_DIAGONAL = 512


@dataclass(frozen=True, eq=False)
class Observables(ABC):
    """One operator for each cell, at the displacement `points[cell]`.

    `layers[cell]` tells apart the operators at one point: the photon number, or 1 for an imaginary part.
    """

    points: Tensor
    layers: Tensor

    # The quantity's name, the symbol of its points, and the lower of a shot's two outcomes; the higher is 1.
    name: ClassVar[str]
    symbol: ClassVar[str] = "alpha"
    lowest: ClassVar[float] = -1.0

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, cells: Tensor) -> Self:
        return replace(self, points=self.points[cells], layers=self.layers[cells])

    @property
    def even_only(self) -> bool:
        """Whether the values are the same for a state and for that state turned by pi."""
        return False

    def label(self, layer: int) -> str:
        """Name the values of one layer."""
        return self.name

    @property
    def places(self) -> Tensor:
        """The q + ip that each cell looks at; 0 if it sees the whole plane."""
        return torch.zeros_like(self.points)

    @abstractmethod
    def of_state(self, state: State) -> Tensor:
        """Return the expectation values [cell] for any state."""

    @staticmethod
    @abstractmethod
    def of_vacuum(points: np.ndarray, layers: np.ndarray, centre: complex) -> np.ndarray:
        """Return those of a vacuum that is displaced by `centre`, in closed form."""

    @abstractmethod
    def table(self, dim: int, frame: Frame) -> Tensor:
        """Return the packed operators [cell, dim, dim] in the frame's Fock basis."""

    @abstractmethod
    def expectations(self, dim: int, frame: Frame) -> Expectations:
        """Return the same map as `table`, without its memory of dim^2 numbers a cell."""


class Parities(Observables):
    """D(alpha) P D(alpha)^+ = D(2 alpha) P, whose mean is pi W(q, p) at q + ip = sqrt(2) alpha."""

    name = "parity"

    @property
    def places(self) -> Tensor:
        return SQRT2 * self.points

    def of_state(self, state: State) -> Tensor:
        z = self.places
        q, column = z.real.unique(return_inverse=True)
        p, row = z.imag.unique(return_inverse=True)
        if max(len(q), len(p)) <= _DIAGONAL:
            return math.pi * state.wigner(q, p)[row, column]
        parts = [state.wigner(part.real, part.imag).diagonal() for part in z.split(_DIAGONAL)]
        return math.pi * torch.cat(parts)

    @staticmethod
    def of_vacuum(points: np.ndarray, layers: np.ndarray, centre: complex) -> np.ndarray:
        return np.exp(-2 * abs(points - centre) ** 2)

    def _in_frame(self, frame: Frame) -> Tensor:
        q = self.places.real - frame.q0
        p = self.places.imag - frame.p0
        return torch.complex(q / frame.stretch, (p - frame.shear * q) * frame.stretch)

    def table(self, dim: int, frame: Frame) -> Tensor:
        return displacement_table(
            2 * self._in_frame(frame), self.points.real.new_ones(dim, 1), alternate=True
        )

    def expectations(self, dim: int, frame: Frame) -> Expectations:
        z = SQRT2 * self._in_frame(frame)
        return series_values(dim, z.real, z.imag, 1.0, math.pi)


class Displacements(Observables):
    """The Hermitian parts of D(beta) = exp(i (mu q + nu p)), with mu + i nu = -i sqrt(2) beta."""

    name = "characteristic function"
    symbol = "beta"

    @property
    def even_only(self) -> bool:
        return not self.layers.any()

    @property
    def waves(self) -> Tensor:
        """mu + i nu for each cell."""
        return -1j * SQRT2 * self.points

    def label(self, layer: int) -> str:
        return "imaginary part" if layer else "real part"

    def of_state(self, state: State) -> Tensor:
        return (state.characteristic(self.waves.real, self.waves.imag) * powers_of_i(-self.layers)).real

    @staticmethod
    def of_vacuum(points: np.ndarray, layers: np.ndarray, centre: complex) -> np.ndarray:
        phase = 2 * (points * centre.conjugate()).imag - layers * math.pi / 2
        return np.exp(-(abs(points) ** 2) / 2) * np.cos(phase)

    def _in_frame(self, frame: Frame) -> tuple[Tensor, Tensor, Tensor]:
        """Return mu, nu and c such that a cell's value is Re(c phi(mu, nu)) for the frame's own phi."""
        mu = self.waves.real
        nu = self.waves.imag
        return *frame.own(mu, nu), cis(frame.offset(mu, nu)) * powers_of_i(-self.layers)

    def table(self, dim: int, frame: Frame) -> Tensor:
        mu, nu, factors = self._in_frame(frame)
        orders = torch.arange(dim, device=mu.device)[:, None]
        return displacement_table(
            torch.complex(mu, nu), (factors * powers_of_i(orders)).real, alternate=False
        )

    def expectations(self, dim: int, frame: Frame) -> Expectations:
        mu, nu, factors = self._in_frame(frame)
        return series_values(dim, mu / SQRT2, nu / SQRT2, fourier_phases(2 * dim - 1, mu.device), factors)


class PhotonCounts(Observables):
    """D(alpha)^+ |r><r| D(alpha): the projector on r photons, moved to -alpha."""

    name = "photon-number probability"
    lowest = 0.0

    @property
    def places(self) -> Tensor:
        return -SQRT2 * self.points

    def label(self, layer: int) -> str:
        return f"probability of r = {layer}"

    def of_state(self, state: State) -> Tensor:
        values = torch.zeros_like(self.points.real)
        for photons in self.layers.unique().tolist():
            chosen = self.layers == photons
            values[chosen] = state.photon_tomogram(photons, self.points[chosen])
        return values

    @staticmethod
    def of_vacuum(points: np.ndarray, layers: np.ndarray, centre: complex) -> np.ndarray:
        photons = abs(points + centre) ** 2
        return np.exp(xlogy(layers, photons) - photons - gammaln(layers + 1))

    def _kets(self, dim: int, frame: Frame) -> Tensor:
        return displaced_fock_kets(self.places, self.layers, dim, frame)

    def table(self, dim: int, frame: Frame) -> Tensor:
        return projector_table(self._kets(dim, frame))

    def expectations(self, dim: int, frame: Frame) -> Expectations:
        kets = self._kets(dim, frame).T
        return lambda rho: (kets.conj() * (rho @ kets)).real.sum(-2)
