"""Any state after loss: phi(v) = phi_before(sqrt(eta) v) exp(-(1 - eta) v^2 / 4)."""

import math

from torch import Tensor

from ._geometry import Support
from ._state import State
from ._storage import Arrays
from ._transforms import GAUSSIAN_REACH

# Balances a difference's truncation against rounding, each near 1e-10.
_ORDER_STEP = 1e-5


class LossyState(State):
    """The form that `with_loss` takes where a state has no closed one."""

    _kind = "lossy"

    def __init__(self, before: State, eta: Tensor) -> None:
        self._before, self._eta = before, eta.clone()
        self._device, self._windowed = before._device, before._windowed
        gain, blur = math.sqrt(eta.item()), math.sqrt((1 - eta.item()) / 2)
        (q0, p0), (q, p), band = before._support
        # Whichever factor of phi ends first sets the band.
        mu, nu = (1 / max(gain / edge, blur / GAUSSIAN_REACH) for edge in band)
        margin = GAUSSIAN_REACH * blur
        self._support = Support((gain * q0, gain * p0), (gain * q + margin, gain * p + margin), (mu, nu))

    def __repr__(self) -> str:
        return f"{self._before!r}.with_loss({self._eta.item():g})"

    def _damping(self, mu: Tensor, nu: Tensor) -> Tensor:
        return ((self._eta - 1) * (mu**2 + nu**2) / 4).exp()

    def _characteristic(self, mu: Tensor, nu: Tensor) -> Tensor:
        gain = self._eta.sqrt()
        return self._before._characteristic(gain * mu, gain * nu) * self._damping(mu, nu)

    def _characteristic_grid(self, mu: Tensor, nu: Tensor) -> Tensor:
        gain = self._eta.sqrt()
        return self._before._characteristic_grid(gain * mu, gain * nu) * self._damping(mu, nu[:, None])

    def _quasiprobability(self, q: Tensor, p: Tensor, s: float) -> Tensor:
        eta = self._eta.item()
        if s <= 0 or eta == 0:
            return super()._quasiprobability(q, p, s)
        # Loss only rescales the axes and lowers the order, and the state before it knows where s is allowed.
        gain, order = self._eta.sqrt(), 1 - (1 - s) / self._eta
        values = self._before._quasiprobability(q / gain, p / gain, order.item())
        if order.requires_grad:
            # An order is a plain number, so its share of the gradient is a second-order difference.
            near, far = (
                self._before._quasiprobability(q / gain, p / gain, order.item() - k * _ORDER_STEP).detach()
                for k in (1, 2)
            )
            values = values + (order - order.detach()) * (3 * values.detach() - 4 * near + far) / (
                2 * _ORDER_STEP
            )
        return values / self._eta

    def _with_loss(self, eta: Tensor) -> State:
        return LossyState(self._before, self._eta * eta)

    def _arrays(self) -> dict[str, Tensor | str]:
        return {**self._before._arrays(), "eta": self._eta, "kind_before": self._before._kind}

    @classmethod
    def _from_arrays(cls, arrays: Arrays) -> State:
        eta = arrays.take("eta", float)
        before = str(arrays.raw("kind_before"))
        if not 0 <= eta <= 1 or before == cls._kind:
            raise ValueError("its loss is not valid")
        return cls(arrays.state(before), eta)
