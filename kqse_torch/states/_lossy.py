"""Any state after loss: phi(v) = phi_before(sqrt(eta) v) exp(-(1 - eta) v^2 / 4)."""

import math

import numpy as np
import torch
from torch import Tensor

from .._core import MAX_DIMENSION
from ..functional import thinning
from ._geometry import LABORATORY, Frame, Support
from ._state import State
from ._storage import Arrays, form_of
from ._transforms import GAUSSIAN_REACH, blur_extent

# Balances a difference's truncation against rounding, each near 1e-10.
_ORDER_STEP = 1e-5
# The levels before the loss are all there once they miss less than this of the trace.
_MISSING = 1e-11


class LossyState(State):
    """The form that `with_loss` takes where a state has no closed one.

    `view` is set by `_seen_in` only: `before` is then given in that frame, where the vacuum is not round.
    """

    _kind = "lossy"

    def __init__(self, before: State, eta: Tensor, view: Frame = LABORATORY) -> None:
        self._before, self._eta, self._view = before, eta.clone(), view
        self._device, self._windowed = before._device, before._windowed
        gain = math.sqrt(eta.item())
        margin, blur_band = blur_extent((1 - eta.item()) / 2, view)
        centre, reach, band = (np.array(pair) for pair in before._support)
        # Whichever factor of phi ends first sets the band.
        band = 1 / np.maximum(gain / band, 1 / np.array(blur_band))
        self._support = Support(*(tuple(v.tolist()) for v in (gain * centre, gain * reach + margin, band)))

    def __repr__(self) -> str:
        return f"{self._before!r}.with_loss({self._eta.item():g})"

    def _damping(self, mu: Tensor, nu: Tensor) -> Tensor:
        mu, nu = self._view.laboratory(mu, nu) if self._view.squeezed else (mu, nu)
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

    def _moments(self) -> tuple[Tensor, Tensor]:
        mean, covariance = self._before._moments()
        vacuum = torch.eye(2).to(covariance) / 2
        return self._eta.sqrt() * mean, self._eta * covariance + (1 - self._eta) * vacuum

    def _trace(self) -> Tensor:
        return self._before._trace()

    def _populations(self, dim: int) -> Tensor:
        """Thin the photons of the state before the loss, which needs no grid however bright it is."""
        if self._windowed or self._eta.requires_grad:
            return super()._populations(dim)
        # Of more photons than this, fewer than `dim` never pass.
        enough = (dim + GAUSSIAN_REACH * (math.sqrt(dim) + GAUSSIAN_REACH)) / max(self._eta.item(), _MISSING)
        for most in (MAX_DIMENSION // 8, MAX_DIMENSION, 4 * MAX_DIMENSION):
            before = self._before._populations(math.ceil(min(most, enough)))
            if enough <= most or (before.sum() - self._trace()).abs() < _MISSING:
                return thinning(dim, len(before), self._eta) @ before
        return super()._populations(dim)

    def _own_frame(self) -> Frame:
        return LABORATORY if self._view.squeezed else self._before._own_frame()

    def _seen_in(self, frame: Frame) -> State | None:
        before = self._before._seen_in(frame)
        return None if before is None else LossyState(before, self._eta, frame)

    def _mapped(self, matrix: Tensor, shift: Tensor) -> State:
        # The two forms wrap each other.
        return form_of("mapped")(self, matrix, shift)

    def _rotated(self, angle: Tensor) -> State:
        return LossyState(self._before._rotated(angle), self._eta)

    def _with_loss(self, eta: Tensor) -> State:
        return LossyState(self._before, self._eta * eta)

    def _arrays(self) -> dict[str, Tensor | str]:
        return {**self._before._arrays(), "eta": self._eta, "kind_before": self._before._kind}

    @classmethod
    def _from_arrays(cls, arrays: Arrays) -> State:
        eta = arrays.take("eta", float)
        before = str(arrays.raw("kind_before"))
        if not 0 <= eta <= 1 or before == cls._kind or before.startswith("two-mode"):
            raise ValueError("its loss is not valid")
        return cls(arrays.state(before), eta)
