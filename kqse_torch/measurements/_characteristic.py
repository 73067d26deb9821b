"""The Hermitian parts of D(beta) = exp(i (mu q + nu p)), where mu + i nu = -i sqrt(2) beta."""

import torch
from torch import Tensor

from .._numerics import ArrayLike, cis, displacement_table, powers_of_i
from ..states import FockBasis, Frame, State, fourier_phases
from ._points import SQRT2, Points
from ._tables import Table


class Characteristic(Points):
    """The characteristic function: contrast Tr[rho D(beta)] + offset (1 + i), in the shape of `beta`.

    The values are complex. The real and the imaginary part each have `shots` of their own, of +1 or -1.
    """

    name = "characteristic function"
    symbol = "beta"
    beta: Tensor
    # Whether each point has both parts: all real ones first. A record lists its cells one by one instead.
    _both_parts = False

    def __init__(self, beta: ArrayLike, contrast: ArrayLike = 1.0, offset: ArrayLike = 0.0) -> None:
        super().__init__(beta, None, contrast, offset)
        self._both_parts = True

    @property
    def points(self) -> Tensor:
        return super().points.repeat(1 + self._both_parts)

    @property
    def layers(self) -> Tensor:
        layers = super().layers
        return torch.cat([layers, layers + 1]) if self._both_parts else layers

    @property
    def even_only(self) -> bool:
        return not self.layers.any()

    @property
    def waves(self) -> Tensor:
        """mu + i nu for each cell."""
        return -1j * SQRT2 * self.points

    def label(self, layer: int) -> str:
        return "imaginary part" if layer else "real part"

    def _shaped(self, cells: Tensor) -> Tensor:
        return super()._shaped(torch.complex(*cells.chunk(2, -1)) if self._both_parts else cells)

    def _real(self, name: str, values: Tensor) -> Tensor:
        values = values + 0j
        return torch.cat([values.real, values.imag], -1)

    def _draw(self, mean: Tensor, shots: Tensor, rng: torch.Generator) -> Tensor:
        return torch.complex(
            *super()._draw(torch.stack([mean.real, mean.imag]), shots.expand(2, *mean.shape), rng)
        )

    def _ideal(self, state: State) -> Tensor:
        return (state.characteristic(self.waves.real, self.waves.imag) * powers_of_i(-self.layers)).real

    def _in_frame(self, frame: Frame) -> tuple[Tensor, Tensor, Tensor]:
        """Return mu, nu and c such that a cell's value is Re(c phi(mu, nu)) for the frame's own phi."""
        mu, nu = self.waves.real, self.waves.imag
        return *frame.own(mu, nu), cis(frame.offset(mu, nu)) * powers_of_i(-self.layers)

    def _packed(self, basis: FockBasis) -> Tensor:
        mu, nu, factors = self._in_frame(basis.frame)
        orders = torch.arange(basis.dim, device=mu.device)[:, None]
        return displacement_table(torch.complex(mu, nu), (factors * powers_of_i(orders)).real)

    def _implicit(self, basis: FockBasis) -> Table:
        mu, nu, factors = self._in_frame(basis.frame)
        return self._series(
            basis, mu / SQRT2, nu / SQRT2, fourier_phases(2 * basis.dim - 1, mu.device), factors
        )
