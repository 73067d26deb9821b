"""The paper's estimate: phi on a square grid, whose transforms are the paper's finite sums."""

import math

import torch
from torch import Tensor

from .._core import MAX_DIMENSION
from .._numerics import real_matmul
from ._geometry import Nodes, Pair, Support
from ._lossy import LossyState
from ._mapped import MappedState, RotatedState
from ._state import State
from ._storage import Arrays
from ._transforms import in_blocks


def paper_axis(radius: float, points: int) -> Tensor:
    """Return mu_j = (j - (N - 1) / 2) 2R / N, the grid that the paper's tables use."""
    return (torch.arange(points, dtype=torch.float64) - (points - 1) / 2) * (2 * radius / points)


class GridState(State):
    """`values[nu, mu]` on `paper_axis(radius, len(values))`.

    The sums repeat in q and p with period pi N / R. Between nodes phi is the sinc interpolant, which is the
    transform of one period; outside the window it is 0.
    """

    _kind = "grid"
    _finite_sum = True
    _windowed = True

    def __init__(self, values: Tensor, radius: float) -> None:
        self._values, self._radius, self._device = values, radius, values.device
        self._axis, self._step = paper_axis(radius, len(values)).to(values.device), 2 * radius / len(values)
        self._support = Support((0.0, 0.0), (math.pi / self._step,) * 2, (radius, radius))

    def __repr__(self) -> str:
        return f"State(phi on a {len(self._axis)} x {len(self._axis)} grid of radius {self._radius:g})"

    def _interpolation(self, points: Tensor) -> Tensor:
        inside = points.abs() <= self._radius
        return torch.sinc((points[:, None] - self._axis) / self._step) * inside[:, None]

    def _characteristic(self, mu: Tensor, nu: Tensor) -> Tensor:
        def block(mu: Tensor, nu: Tensor) -> Tensor:
            return (real_matmul(self._interpolation(nu), self._values) * self._interpolation(mu)).sum(1)

        return in_blocks(block, 2 * len(self._axis), mu, nu)

    def _characteristic_grid(self, mu: Tensor, nu: Tensor) -> Tensor:
        return real_matmul(self._interpolation(nu), real_matmul(self._interpolation(mu), self._values.T).T)

    def _nodes(self, period: Pair, band: Pair) -> Nodes:
        return Nodes(self._axis, self._axis, self._values * self._step**2)

    def _mu_axis(self) -> tuple[Tensor, float]:
        return self._axis, self._step

    def _with_loss(self, eta: Tensor) -> State:
        return LossyState(self, eta)

    def _mapped(self, matrix: Tensor, shift: Tensor) -> State:
        return MappedState(self, matrix, shift)

    def _rotated(self, angle: Tensor) -> State:
        return RotatedState(self, angle)

    def _arrays(self) -> dict[str, Tensor | str]:
        return {"values": self._values, "radius": torch.tensor(self._radius, dtype=torch.float64)}

    @classmethod
    def _from_arrays(cls, arrays: Arrays) -> State:
        values, radius = arrays.square("values", 2 * MAX_DIMENSION), arrays.take("radius", float).item()
        if radius <= 0:
            raise ValueError("radius is not positive")
        return cls(values, radius)
