"""Any state after a Gaussian unitary, (q, p) -> M (q, p) + d: phi(v) = exp(i v . d) phi_before(M^T v)."""

import numpy as np
import torch
from torch import Tensor

from .._core import InputError
from .._numerics import cis, plain_array
from ._geometry import LABORATORY, Frame, Support, rotation
from ._lossy import LossyState
from ._state import State
from ._storage import Arrays

# A stored M may miss a determinant of 1 by this much.
_ROUNDING = 1e-6


class MappedState(State):
    """The form that `displaced` and `squeezed` take where a state has no closed one."""

    _kind = "mapped"

    def __init__(self, before: State, matrix: Tensor, shift: Tensor) -> None:
        self._before, self._map, self._shift = before, matrix.clone(), shift.clone()
        self._device, self._windowed = before._device, before._windowed
        plain = plain_array(matrix)
        centre, reach, band = map(np.array, before._support)
        parts = plain @ centre + plain_array(shift), abs(plain) @ reach, band @ abs(np.linalg.inv(plain))
        self._support = Support(*(tuple(part.tolist()) for part in parts))
        self._squeezes = not np.allclose(plain @ plain.T, np.eye(2), rtol=0, atol=1e-12)

    def __repr__(self) -> str:
        return f"{self._before!r}, displaced or squeezed"

    def _inner(self, mu: Tensor, nu: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the two parts of M^T v, and v . d."""
        first, second, offset = (a * mu + b * nu for a, b in (*self._map.T, self._shift))
        return first, second, offset

    def _characteristic(self, mu: Tensor, nu: Tensor) -> Tensor:
        mu, nu, offset = self._inner(mu, nu)
        return self._before._characteristic(mu, nu) * cis(offset)

    def _characteristic_grid(self, mu: Tensor, nu: Tensor) -> Tensor:
        (a, b), (c, d) = self._map
        if b != 0 or c != 0 or self._map.requires_grad:
            return self._characteristic(*torch.meshgrid(mu, nu, indexing="xy"))
        return self._before._characteristic_grid(a * mu, d * nu) * cis(self._inner(mu, nu[:, None])[2])

    def _quasiprobability(self, q: Tensor, p: Tensor, s: float) -> Tensor:
        if s > 0 and self._squeezes:
            raise InputError(
                f"s must be at most 0 for this squeezed state, but it is {s:g}. For a positive s, use "
                "kq.states.from_density_matrix(state.density_matrix(dim))."
            )
        if self._map.requires_grad or not torch.equal(self._map, torch.eye(2).to(self._map)):
            return super()._quasiprobability(q, p, s)
        return self._before._quasiprobability(q - self._shift[0], p - self._shift[1], s)

    def _quadrature_pdf(self, x: Tensor, theta: Tensor) -> Tensor:
        cos, sin, offset = self._inner(theta.cos(), theta.sin())
        scale = torch.hypot(cos, sin)
        return self._before._quadrature_pdf((x - offset) / scale, torch.atan2(sin, cos)) / scale

    def _moments(self) -> tuple[Tensor, Tensor]:
        mean, covariance = self._before._moments()
        return self._map @ mean + self._shift, self._map @ covariance @ self._map.T

    def _overlap(self, other: State) -> Tensor:
        return self._before.purity() if other is self else super()._overlap(other)

    def _own_frame(self) -> Frame:
        if not self._squeezes:
            return LABORATORY
        return self._before._own_frame().mapped(plain_array(self._map), np.zeros(2))[0]

    def _seen_in(self, frame: Frame) -> State:
        return self._mapped(self._map.new_tensor(frame.matrix).inverse(), torch.zeros_like(self._shift))

    def _with_loss(self, eta: Tensor) -> State:
        return LossyState(self, eta)

    def _mapped(self, matrix: Tensor, shift: Tensor) -> State:
        return MappedState(self._before, matrix @ self._map, matrix @ self._shift + shift)

    def _arrays(self) -> dict[str, Tensor | str]:
        before = {**self._before._arrays(), "kind": self._before._kind}
        return {"matrix": self._map, "shift": self._shift} | {f"inner_{k}": v for k, v in before.items()}

    @classmethod
    def _from_arrays(cls, arrays: Arrays) -> State:
        inner = arrays.under("inner_")
        matrix, before = arrays.take("matrix", float, 2, 2), inner.state(str(inner.raw("kind")))
        if abs(matrix.det() - 1) > _ROUNDING or not isinstance(before, State):
            raise ValueError("its displacement and squeezing are not valid")
        return MappedState(before, matrix, arrays.take("shift", float, 2))


class RotatedState(MappedState):
    """The form that `rotated` takes where a state has no closed one."""

    _kind = "rotated"

    def __init__(self, before: State, angle: Tensor) -> None:
        super().__init__(before, rotation(angle), angle.new_zeros(2))
        self._angle = angle.clone()

    def __repr__(self) -> str:
        return f"{self._before!r}.rotated({self._angle.item():g})"

    def _populations(self, dim: int) -> Tensor:
        return self._before._populations(dim)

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
