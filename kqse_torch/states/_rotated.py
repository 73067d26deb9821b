"""Any state after a rotation: phi(v) = phi_before(R^T v)."""

import torch
from torch import Tensor

from .._numerics import plain_array
from ._geometry import Support, rotation
from ._lossy import LossyState
from ._state import State
from ._storage import Arrays


class RotatedState(State):
    """The form that `rotated` takes where a state has no closed one."""

    _kind = "rotated"

    def __init__(self, before: State, angle: Tensor) -> None:
        self._before, self._angle = before, angle.clone()
        self._device, self._windowed = before._device, before._windowed
        turn = rotation(angle.detach())
        centre, reach, band = (turn.new_tensor(pair) for pair in before._support)
        parts = turn @ centre, turn.abs() @ reach, turn.abs() @ band
        self._support = Support(*(tuple(plain_array(part).tolist()) for part in parts))

    def __repr__(self) -> str:
        return f"{self._before!r}.rotated({self._angle.item():g})"

    def _characteristic(self, mu: Tensor, nu: Tensor) -> Tensor:
        cos, sin = self._angle.cos(), self._angle.sin()
        return self._before._characteristic(cos * mu + sin * nu, cos * nu - sin * mu)

    def _characteristic_grid(self, mu: Tensor, nu: Tensor) -> Tensor:
        return self._characteristic(*torch.meshgrid(mu, nu, indexing="xy"))

    def _quadrature_pdf(self, x: Tensor, theta: Tensor) -> Tensor:
        return self._before._quadrature_pdf(x, theta - self._angle)

    def _populations(self, dim: int) -> Tensor:
        return self._before._populations(dim)

    def _moments(self) -> tuple[Tensor, Tensor]:
        mean, covariance = self._before._moments()
        turn = rotation(self._angle)
        return turn @ mean, turn @ covariance @ turn.T

    def _overlap(self, other: State) -> Tensor:
        return self._before.purity() if other is self else super()._overlap(other)

    def _with_loss(self, eta: Tensor) -> State:
        return LossyState(self, eta)

    def _rotated(self, angle: Tensor) -> State:
        return RotatedState(self._before, self._angle + angle)

    def _arrays(self) -> dict[str, Tensor | str]:
        return {**self._before._arrays(), "angle": self._angle, "kind_unrotated": self._before._kind}

    @classmethod
    def _from_arrays(cls, arrays: Arrays) -> State:
        before = str(arrays.raw("kind_unrotated"))
        if before not in ("grid", "fock-matrix"):
            raise ValueError("its rotation is not valid")
        return cls(arrays.state(before), arrays.take("angle", float))
