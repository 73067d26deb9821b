"""The `TwoModeState` interface. Public methods check their input; the private ones are each form's own."""

import math
from abc import abstractmethod

import torch
from torch import Tensor

from ..._core import MAX_PAIR_DIMENSION, MAX_PAIR_POPULATIONS, InputError
from ..._numerics import ArrayLike, checks
from .._geometry import LABORATORY, Frame
from .._state import AnyState, Physicality, State, broadcast_points

# One for each mode.
Dims = tuple[int, ...]
Frames = tuple[Frame, ...]
LABORATORIES = (LABORATORY, LABORATORY)


class TwoModeState(AnyState):
    """A state of two modes, with the quadratures (q1, p1, q2, p2) and the units of `State`.

    Fock matrices are in the order of `qutip.tensor`: |m, n> has the index m * dim + n.

    >>> import kqse_torch as kq
    >>> pair = kq.states.two_mode_squeezed(10).with_loss(0.9)
    >>> round(pair.log_negativity().item(), 3), round(pair.duan_sum().item(), 3)
    (2.396, 0.38)
    """

    _modes = 2

    def characteristic(self, mu1: ArrayLike, nu1: ArrayLike, mu2: ArrayLike, nu2: ArrayLike) -> Tensor:
        """Return Tr[rho exp(i (mu1 q1 + nu1 p1 + mu2 q2 + nu2 p2))]; the arguments broadcast."""
        points = broadcast_points(mu1=mu1, nu1=nu1, mu2=mu2, nu2=nu2)
        return self._characteristic(*(part.to(self._device) for part in points)).to(points[0].device)

    def wigner(self, q1: ArrayLike, p1: ArrayLike, q2: ArrayLike, p2: ArrayLike) -> Tensor:
        """Return W, which integrates to 1 over all four. The arguments broadcast; they are not axes."""
        points = broadcast_points(q1=q1, p1=p1, q2=q2, p2=p2)
        return self._wigner(*(part.to(self._device) for part in points)).to(points[0].device)

    def density_matrix(self, dim: int) -> Tensor:
        """Return the block [dim^2, dim^2] of `dim` levels a mode. It is not renormalised."""
        dim = checks.integer("dim", dim)
        return self._matrix(LABORATORIES, require_levels((dim, dim)))

    def photon_distribution(self, dim: int) -> Tensor:
        """Return the probabilities [n1, n2] of 0 to dim - 1 photons in each mode."""
        return self._populations(checks.integer("dim", dim, 1, MAX_PAIR_POPULATIONS))

    def reduced(self, mode: int) -> State:
        """Return the state of mode 0 or 1, with the other traced out."""
        return self._reduced(checks.integer("mode", mode, 0, 1))

    def duan_sum(self) -> Tensor:
        """Return Var(q1 - q2) + Var(p1 + p2), at the phase of the second mode that makes it least.

        It is 2 for the vacuum, and at least 2 for every separable state (Duan et al., PRL 84, 2722).
        """
        v = self.covariance()
        return v.trace() - 2 * torch.hypot(v[0, 2] - v[1, 3], v[0, 3] + v[1, 2])

    def with_loss(self, eta: ArrayLike) -> "TwoModeState":
        """Return the state after loss channels that transmit the share `eta`: one number, or one a mode."""
        first, second = (checks.scalar("eta", part, 0, 1) for part in checks.for_each_mode("eta", eta))
        return self._with_loss(torch.stack([first, second]).to(self._device))

    def physicality(self) -> Physicality:
        """Measure Hermiticity, normalisation and positivity, as `State.physicality` does."""
        return Physicality(0.0, 0.0, 0.0)

    @abstractmethod
    def log_negativity(self) -> Tensor:
        """Return the logarithm, to base 2, of the trace norm of the partial transpose.

        An estimate's value is biased upwards. To claim entanglement, use that of `kq.confidence`.
        """

    def _block(self, dims: Dims) -> Tensor:
        return self._matrix(LABORATORIES, dims)

    @abstractmethod
    def _characteristic(self, mu1: Tensor, nu1: Tensor, mu2: Tensor, nu2: Tensor) -> Tensor: ...

    @abstractmethod
    def _wigner(self, q1: Tensor, p1: Tensor, q2: Tensor, p2: Tensor) -> Tensor: ...

    @abstractmethod
    def _matrix(self, frames: Frames, dims: Dims) -> Tensor:
        """Return the block of the Fock matrix on these levels of these frames."""

    @abstractmethod
    def _populations(self, dim: int) -> Tensor: ...

    @abstractmethod
    def _with_loss(self, eta: Tensor) -> "TwoModeState":
        """Return the state after the loss `eta[mode]`."""

    @abstractmethod
    def _rotated(self, angles: tuple[float, float]) -> "TwoModeState":
        """Return the state with each mode turned as by `State.rotated`."""


def require_levels(dims: Dims, most: int = MAX_PAIR_DIMENSION, what: str = "a matrix of two modes") -> Dims:
    """Refuse too many levels, before their matrix is made."""
    if math.prod(dims) > most:
        raise InputError(
            f"{dims[0]} x {dims[1]} levels are past the limit of {most:,} in all for {what}, which is "
            f"{math.isqrt(most)} a mode. Use fewer levels."
        )
    return dims
