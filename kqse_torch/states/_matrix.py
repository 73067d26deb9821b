"""A state given by a finite Fock matrix, in the laboratory's frame or a displaced and squeezed one."""

import math
from dataclasses import astuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from .._core import MAX_DIMENSION
from .._numerics import cis, fock_reach, hermite, real_matmul
from . import _transforms
from ._geometry import LABORATORY, Frame, Nodes
from ._hermite_series import SQRT2, FockSeries, fourier_phases, frame_axes, on_grid
from ._lossy import LossyState
from ._state import State, singular_order
from ._storage import Arrays


class MatrixState(State):
    """The state with the Hermitian matrix `rho` in the Fock basis of `frame`. It need not be positive."""

    _kind = "fock-matrix"

    def __init__(self, rho: Tensor, frame: Frame = LABORATORY) -> None:
        self._rho, self._frame = (rho + rho.mH).to(torch.complex128) / 2, frame
        self._device, self._support = rho.device, frame.support(len(rho))
        self._cached: Tensor | None = None

    def __repr__(self) -> str:
        where = "" if self._frame == LABORATORY else " in a displaced or squeezed frame"
        return f"State({len(self._rho)} Fock levels{where})"

    def _series(self) -> Tensor:
        if self._cached is not None:
            return self._cached
        series = FockSeries(len(self._rho), self._device).coefficients(self._rho)
        if not (self._rho.requires_grad or series.is_inference()):
            self._cached = series
        return series

    def _fourier_series(self) -> Tensor:
        series = self._series()
        return series * fourier_phases(len(series), self._device)

    def _characteristic(self, mu: Tensor, nu: Tensor) -> Tensor:
        series = self._fourier_series()

        def block(mu: Tensor, nu: Tensor) -> Tensor:
            first, second = hermite(torch.stack(self._frame.own(mu, nu)) / SQRT2, len(series)).unbind(1)
            return (real_matmul(first.T, series) * second.T).sum(1) * cis(self._frame.offset(mu, nu))

        return _transforms.in_blocks(block, 2 * len(series), mu, nu)

    def _characteristic_grid(self, mu: Tensor, nu: Tensor) -> Tensor:
        values = on_grid(self._fourier_series(), *frame_axes(self._frame, mu, nu))
        return values * cis(mu * self._frame.q0) * cis(nu * self._frame.p0)[:, None]

    def _quasiprobability(self, q: Tensor, p: Tensor, s: float) -> Tensor:
        if s < 0:
            return super()._quasiprobability(q, p, s)
        if s > 0:
            return self._sharpened(q, p, s)
        frame = self._frame
        q, p = q - frame.q0, p - frame.p0
        p = p - frame.shear * q[:, None] if frame.shear else p
        return on_grid(self._series().T, q * (SQRT2 / frame.stretch), p * (SQRT2 * frame.stretch)).T

    def _sharpened(self, q: Tensor, p: Tensor, s: float) -> Tensor:
        """The function for s > 0, whose kernel slows the decay of phi and so needs a wider window."""
        limit = min(torch.linalg.svdvals(torch.tensor(self._frame.matrix)).tolist()) ** 2
        if s >= limit:
            raise singular_order(s, limit)
        radius = 2 * fock_reach(len(self._rho)) / math.sqrt(limit - s)
        periods = (2 * self._support.reach[0], 2 * self._support.reach[1])
        _transforms.require_room(periods, (radius, radius))
        (mu, d_mu), (nu, d_nu) = (_transforms.even_axis(radius, period, q.device) for period in periods)
        phi = self._characteristic_grid(mu, nu)
        # In two clamped halves: the kernel overflows only where phi has underflowed.
        size = (s * (mu**2 + nu[:, None] ** 2) / 8).clamp(max=700).exp()
        return _transforms.fourier(self, Nodes(mu, nu, phi * size * size * (d_mu * d_nu)), q, p, 0.0, 0.0)

    def _quadrature_pdf(self, x: Tensor, theta: Tensor) -> Tensor:
        levels = torch.arange(len(self._rho), device=self._device)[:, None]

        def block(x: Tensor, theta: Tensor) -> Tensor:
            cos, sin = self._frame.own(theta.cos(), theta.sin())
            scale = torch.hypot(cos, sin)
            own = (x - self._frame.offset(theta.cos(), theta.sin())) / scale
            kets = hermite(own, len(levels)) * cis(levels * torch.atan2(sin, cos))
            return (kets.conj() * (self._rho @ kets)).real.sum(0) / scale

        return _transforms.in_blocks(block, 2 * len(levels), x, theta)

    def _matrix(self, frame: Frame, dim: int) -> Tensor:
        if frame == self._frame:
            return pad(self._rho, (0, dim - len(self._rho)) * 2)
        if frame == LABORATORY:
            change = self._frame.fock_overlaps(dim, len(self._rho), self._device)
            return change @ self._rho @ change.mH
        return super()._matrix(frame, dim)

    def _own_matrix(self) -> tuple[Frame, Tensor]:
        return self._frame, self._rho

    def _overlap(self, other: State) -> Tensor:
        if isinstance(other, MatrixState) and other._frame == self._frame:
            return (self._rho * other._matrix(self._frame, len(self._rho)).to(self._rho).conj()).real.sum()
        return super()._overlap(other)

    def _with_loss(self, eta: Tensor) -> State:
        if self._frame.squeezed or (eta.requires_grad and self._frame != LABORATORY):
            return LossyState(self, eta)
        gain = math.sqrt(eta.item())
        return MatrixState(after_loss(self._rho, eta), Frame(gain * self._frame.q0, gain * self._frame.p0))

    def _arrays(self) -> dict[str, Tensor | str]:
        return {"rho": self._rho, "frame": torch.tensor(astuple(self._frame), dtype=torch.float64)}

    @classmethod
    def _from_arrays(cls, arrays: Arrays) -> State:
        frame = Frame(*arrays.take("frame", float, 4).tolist())
        if frame.stretch <= 0:
            raise ValueError("the frame's stretch is not positive")
        return cls(arrays.square("rho", MAX_DIMENSION), frame)


def after_loss(rho: Tensor, eta: Tensor) -> Tensor:
    """Return sum_k B(m, k) B(n, k) rho[m+k, n+k], with B(n, k)^2 = C(n+k, n) eta^n (1 - eta)^k."""
    dim = len(rho)
    n = torch.arange(dim).to(eta)
    total = torch.zeros_like(rho)
    for k in range(dim):
        kept = n[: dim - k]
        binomial = (torch.lgamma(kept + k + 1) - torch.lgamma(kept + 1) - math.lgamma(k + 1)) / 2
        amplitude = binomial.exp() * eta ** (kept / 2)
        # (1 - eta)^k is split so that it does not underflow, into whole powers for the gradient at eta = 1.
        rows, columns = (amplitude * (1 - eta) ** power for power in (k // 2, k - k // 2))
        total[: dim - k, : dim - k] += rows[:, None] * columns * rho[k:, k:]
    return total
