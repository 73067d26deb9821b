"""A state given by a finite Fock matrix, in the laboratory's frame or a displaced and squeezed one."""

import math
from dataclasses import astuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from .._core import MAX_DIMENSION
from .._numerics import cis, even_axis, fock_reach, hermite, plain_array, real_matmul
from ..functional import SQRT2, FockSeries, loss, on_grid, trace_of_product
from . import _transforms
from ._geometry import LABORATORY, Frame, Nodes
from ._hermite_series import fourier_phases
from ._lossy import LossyState
from ._mapped import MappedState, RotatedState
from ._state import State, singular_order
from ._storage import Arrays


class MatrixState(State):
    """The state with the Hermitian matrix `rho` in the Fock basis of `frame`. It need not be positive."""

    _kind = "fock-matrix"

    def __init__(self, rho: Tensor, frame: Frame = LABORATORY) -> None:
        self._rho, self._frame = (rho + rho.mH).to(torch.complex128) / 2, frame
        self._device, self._support = rho.device, frame.support(len(rho))
        # Holds the series, which is the same in every frame.
        self._cache: dict[str, Tensor] = {}

    def __repr__(self) -> str:
        where = "" if self._frame == LABORATORY else " in a displaced or squeezed frame"
        return f"State({len(self._rho)} Fock levels{where})"

    def _series(self) -> Tensor:
        if self._cache:
            return self._cache["series"]
        series = FockSeries(len(self._rho), self._device).coefficients(self._rho)
        if not (self._rho.requires_grad or series.is_inference()):
            self._cache["series"] = series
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
        stretch, shear = self._frame.stretch, self._frame.shear
        shifts = nu * (stretch * shear / SQRT2) if shear else None
        values = on_grid(self._fourier_series(), nu / (stretch * SQRT2), mu * (stretch / SQRT2), shifts)
        return values * cis(mu * self._frame.q0) * cis(nu * self._frame.p0)[:, None]

    def _quasiprobability(self, q: Tensor, p: Tensor, s: float) -> Tensor:
        if s < 0:
            return super()._quasiprobability(q, p, s)
        if s > 0:
            return self._sharpened(q, p, s)
        frame = self._frame
        q, p = SQRT2 * (q - frame.q0), SQRT2 * (p - frame.p0)
        shifts = -frame.shear * frame.stretch * q if frame.shear else None
        return on_grid(self._series().T, q / frame.stretch, p * frame.stretch, shifts).T

    def _sharpened(self, q: Tensor, p: Tensor, s: float) -> Tensor:
        """The function for s > 0, whose kernel slows the decay of phi and so needs a wider window."""
        limit = min(torch.linalg.svdvals(torch.tensor(self._frame.matrix)).tolist()) ** 2
        if s >= limit:
            raise singular_order(s, limit)
        radius = 2 * fock_reach(len(self._rho)) / math.sqrt(limit - s)
        periods = (2 * self._support.reach[0], 2 * self._support.reach[1])
        _transforms.require_room(periods, (radius, radius))
        (mu, d_mu), (nu, d_nu) = (even_axis(radius, period, q.device) for period in periods)
        phi = self._characteristic_grid(mu, nu)
        # In two clamped halves: the kernel overflows only where phi has underflowed.
        size = (s * (mu**2 + nu[:, None] ** 2) / 8).clamp(max=700).exp()
        return _transforms.fourier(self, Nodes(mu, nu, phi * size * size * (d_mu * d_nu)), q, p)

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
        change = self._frame.seen_in(frame).fock_overlaps(dim, len(self._rho), self._device)
        return change @ self._rho @ change.mH

    def _populations(self, dim: int) -> Tensor:
        if self._frame == LABORATORY:
            return pad(self._rho.diagonal().real, (0, dim - len(self._rho)))
        change = self._frame.fock_overlaps(dim, len(self._rho), self._device)
        return (change @ self._rho * change.conj()).real.sum(1)

    def _held_levels(self) -> float:
        return len(self._rho)

    def _own_matrix(self) -> tuple[Frame, Tensor]:
        return self._frame, self._rho

    def _own_frame(self) -> Frame:
        return self._frame.centred

    def _seen_in(self, frame: Frame) -> State:
        other = MatrixState(self._rho, self._frame.seen_in(frame))
        other._cache = self._cache
        return other

    def _moments(self) -> tuple[Tensor, Tensor]:
        point, size, skew = fock_moments(self._rho)
        mean = torch.view_as_real(point)
        covariance = torch.stack([size + skew.real, skew.imag, skew.imag, size - skew.real]).view(2, 2)
        matrix = mean.new_tensor(self._frame.matrix)
        centre = mean.new_tensor([self._frame.q0, self._frame.p0])
        return centre + matrix @ mean, matrix @ covariance @ matrix.T

    def _trace(self) -> Tensor:
        return self._rho.trace().real

    def _overlap(self, other: State) -> Tensor:
        if isinstance(other, MatrixState):
            return trace_of_product(self._rho, other._matrix(self._frame, len(self._rho)).to(self._rho))
        return super()._overlap(other)

    def _mapped(self, matrix: Tensor, shift: Tensor) -> State:
        if matrix.requires_grad or shift.requires_grad:
            return MappedState(self, matrix, shift)
        frame, inner = self._frame.mapped(plain_array(matrix), plain_array(shift))
        return MatrixState(after_rotation(self._rho, matrix.new_tensor(inner)), frame)

    def _rotated(self, angle: Tensor) -> State:
        if self._frame == LABORATORY:
            return MatrixState(after_rotation(self._rho, angle))
        if angle.requires_grad:
            # A frame holds plain numbers.
            return RotatedState(self, angle)
        frame, inner = self._frame.rotated(angle.item())
        return MatrixState(after_rotation(self._rho, angle.new_tensor(inner)), frame)

    def _with_loss(self, eta: Tensor) -> State:
        if self._frame.squeezed or (eta.requires_grad and self._frame != LABORATORY):
            return LossyState(self, eta)
        gain = math.sqrt(eta.item())
        return MatrixState(loss(self._rho, eta), Frame(gain * self._frame.q0, gain * self._frame.p0))

    def _arrays(self) -> dict[str, Tensor | str]:
        return {"rho": self._rho, "frame": torch.tensor(astuple(self._frame), dtype=torch.float64)}

    @classmethod
    def _from_arrays(cls, arrays: Arrays) -> State:
        frame = Frame(*arrays.take("frame", float, 4).tolist())
        if frame.stretch <= 0:
            raise ValueError("the frame's stretch is not positive")
        return cls(arrays.square("rho", MAX_DIMENSION), frame)


def fock_moments(rho: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return <q + ip>, Var q + Var p over 2, and <a^2> - <a>^2, for Fock matrices [..., dim, dim].

    The last is (Var q - Var p) / 2 + i Cov(q, p).
    """
    n = torch.arange(rho.shape[-1]).to(rho.real)
    trace = rho.diagonal(0, -2, -1).real.sum(-1)
    first, second, photons = (
        (rho.diagonal(-k, -2, -1) * weights).sum(-1) / trace
        for k, weights in ((1, n[1:].sqrt()), (2, (n[2:] * n[1:-1]).sqrt()), (0, n))
    )
    return SQRT2 * first, (photons - first * first.conj()).real + 0.5, second - first**2


def after_rotation(rho: Tensor, angle: Tensor) -> Tensor:
    """Return rho[..., m, n] exp(i (m - n) angle)."""
    phases = cis(torch.arange(rho.shape[-1]).to(angle) * angle)
    return rho * phases[:, None] * phases.conj()
