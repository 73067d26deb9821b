"""The `State` interface. Public methods check their input; the private ones are there to be overridden."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, overload

import torch
from torch import Tensor

from .._core import MAX_AMPLITUDE, MAX_DIMENSION, MAX_SAMPLES, InputError
from .._numerics import ArrayLike, checks, even_axis
from . import _traces, _transforms
from ._geometry import LABORATORY, Frame, Nodes, Pair, Support, rotation
from ._hermite_series import matrix_of_nodes
from ._operators import checked_operator
from ._storage import Stored

if TYPE_CHECKING:
    import qutip


class Physicality(NamedTuple):
    """How far a state is from each of the paper's three conditions; all are 0 for a physical state."""

    hermiticity: float
    """The largest |phi(mu, nu) - conj phi(-mu, -nu)|."""
    normalisation: float
    """|phi(0, 0) - 1|."""
    positivity: float
    """The furthest that the overlap with any pure state lies outside [0, 1]."""


class AnyState(Stored):
    """What states of one mode and of two have in common."""

    _device: torch.device

    def purity(self) -> Tensor:
        """Return Tr(rho^2)."""
        return self._overlap(self)

    def overlap(self, other: "AnyState") -> Tensor:
        """Return Tr(rho sigma)."""
        return self._overlap(self._like("other", other))

    def fidelity(self, other: "AnyState") -> Tensor:
        """Return the squared Uhlmann fidelity.

        With a pure state this is the overlap. Otherwise an unphysical estimate counts by its positive part.
        """
        return self._fidelity(self._like("other", other))

    def expectation(self, operator: ArrayLike, dims: Sequence[int] | None = None) -> Tensor:
        """Return Tr(rho A), for a Hermitian Fock matrix A[..., D, D] or a Qobj. It is 0 beyond its levels.

        For two modes A is in the order of `qutip.tensor`. `dims` are their levels, if those differ.

        >>> import numpy as np, kqse_torch as kq
        >>> round(kq.states.fock(1).with_loss(0.8).expectation(np.diag([1, -1])).item(), 6)
        -0.6
        """
        matrix, levels = checked_operator(operator, self._modes, dims)
        return (matrix.to(self._device) * self._block(levels).T).real.sum((-2, -1))

    def mean(self) -> Tensor:
        """Return the means of (q, p), or for two modes of (q1, p1, q2, p2)."""
        return self._moments()[0]

    def covariance(self) -> Tensor:
        """Return the symmetrised covariance matrix of those; the vacuum's is the identity over 2."""
        return self._moments()[1]

    def to_qutip(self, dim: int) -> "qutip.Qobj":
        """Return `density_matrix(dim)` as a `qutip.Qobj`, which knows its modes."""
        import qutip

        rho = self.density_matrix(dim).numpy(force=True)
        return qutip.Qobj(rho, dims=[[int(dim)] * self._modes] * 2)

    @classmethod
    def _like(cls, name: str, value: Any) -> Self:
        """Return `value`, refusing anything but a state with as many modes as this class has."""
        require_state(name, value, cls._modes)
        return value

    @abstractmethod
    def density_matrix(self, dim: int) -> Tensor: ...

    @abstractmethod
    def physicality(self) -> Physicality: ...

    @abstractmethod
    def _block(self, dims: tuple[int, ...]) -> Tensor:
        """Return the Fock matrix on the laboratory's first `dims` levels of each mode."""

    @abstractmethod
    def _overlap(self, other: Any) -> Tensor: ...

    @abstractmethod
    def _fidelity(self, other: Any) -> Tensor: ...

    @abstractmethod
    def _moments(self) -> tuple[Tensor, Tensor]: ...

    @abstractmethod
    def _reduced(self, mode: int) -> "State": ...


class State(AnyState):
    """A state of one mode, defined by phi(mu, nu) = Tr[rho exp(i (mu q + nu p))], with hbar = 1.

    Methods take numbers, lists, arrays or tensors, return float64 or complex128 tensors, and pass gradients.
    """

    # Whether phi is known on one grid only, so that transforms are finite sums over that grid.
    _finite_sum: ClassVar[bool] = False
    # Whether phi stops at a window's edge. Such a state has no end in phase space or in photon number.
    _windowed: bool = False
    _support: Support

    def characteristic(self, mu: ArrayLike, nu: ArrayLike) -> Tensor:
        """Return phi(mu, nu); the arguments broadcast."""
        mu, nu = broadcast_points(mu=mu, nu=nu)
        return self._characteristic(mu.to(self._device), nu.to(self._device)).to(mu.device)

    def wigner(self, q: ArrayLike, p: ArrayLike) -> Tensor:
        """Return W on two 1-D axes, with shape [len(p), len(q)]. It integrates to 1 over dq dp."""
        return self.quasiprobability(q, p, 0.0)

    def husimi(self, q: ArrayLike, p: ArrayLike) -> Tensor:
        """Return Q = <alpha|rho|alpha> / (2 pi), laid out and normalised as `wigner` is."""
        return self.quasiprobability(q, p, -1.0)

    def quasiprobability(self, q: ArrayLike, p: ArrayLike, s: float) -> Tensor:
        """Return the s-ordered function, the Fourier transform of phi exp(s (mu^2 + nu^2) / 4).

        s = -1 is Husimi's and s = 0 Wigner's. A positive s is refused where the function is singular.
        """
        q, p, s = checks.axis("q", q), checks.axis("p", p), checks.scalar("s", s, high=1).item()
        return self._quasiprobability(q.to(self._device), p.to(self._device), s).to(q.device)

    def photon_tomogram(self, r: int, alpha: ArrayLike) -> Tensor:
        """Return <r| D(alpha) rho D(alpha)^+ |r>, with the shape of `alpha`."""
        r, alpha = checks.integer("r", r, 0, MAX_DIMENSION - 1), checks.complex_("alpha", alpha)
        return _transforms.photon_tomogram(self, r, alpha.to(self._device)).to(alpha.device)

    def quadrature_pdf(self, x: ArrayLike, theta: ArrayLike) -> Tensor:
        """Return the density of x = q cos(theta) + p sin(theta); the arguments broadcast."""
        x, theta = broadcast_points(x=x, theta=theta)
        return self._quadrature_pdf(x.to(self._device), theta.to(self._device)).to(x.device)

    def density_kernel(self, x: ArrayLike, x_prime: ArrayLike) -> Tensor:
        """Return <x|rho|x'> in the q basis; the arguments broadcast."""
        x, x_prime = broadcast_points(x=x, x_prime=x_prime)
        return _transforms.density_kernel(self, x.to(self._device), x_prime.to(self._device)).to(x.device)

    def density_matrix(self, dim: int) -> Tensor:
        """Return <m|rho|n> for m, n < dim. The block is not renormalised: its trace shows what it holds."""
        return self._matrix(LABORATORY, checks.dimension(dim))

    def photon_distribution(self, dim: int) -> Tensor:
        """Return the probabilities of 0 to dim - 1 photons."""
        return self._populations(checks.dimension(dim))

    def mean_photon_number(self) -> Tensor:
        """Return <a^+ a>."""
        mean, covariance = self._moments()
        return self._trace() * (covariance.trace() + mean @ mean - 1) / 2

    def negativity(self) -> Tensor:
        """Return the integral of |W| - W, twice the negative volume: 0.426 for one photon."""
        # |W| has kinks, so the rule converges only as the square of its step.
        _, view = _transforms.own_view(self)
        finest = max(r * b for r, b in zip(view._support.reach, view._support.band, strict=True))
        _, _, mass = _transforms.phase_space(view, max(1001, math.ceil(2 * finest)))
        return (mass.abs() - mass).sum()

    def physicality(self) -> Physicality:
        """Measure the paper's three conditions: Hermiticity, normalisation and positivity."""
        with torch.no_grad():
            # Only a grid can be handed values that break the symmetry, so elsewhere a few points do.
            mu = nu = (
                self._mu_axis()[0]
                if self._finite_sum
                else min(self._support.band) * torch.linspace(-1, 1, 33).double().to(self._device) ** 3
            )
            mirrored = self._characteristic_grid(-mu, -nu).conj()
            weights = torch.linalg.eigvalsh(self._own_matrix()[1])
            return Physicality(
                hermiticity=float((self._characteristic_grid(mu, nu) - mirrored).abs().max()),
                normalisation=float((self.characteristic(0.0, 0.0) - 1).abs()),
                positivity=max(0.0, -float(weights[0]), float(weights[-1]) - 1),
            )

    def transform(self, kernel: _transforms.Kernel) -> Tensor:
        """Return the integral of phi(mu, nu) kernel(mu, nu) over the plane, as a complex tensor.

        `kernel` gets two 1-D tensors of nodes and returns shape [..., nodes]. It includes any constant:

        >>> import math, kqse_torch as kq
        >>> origin = kq.states.fock(1).transform(lambda mu, nu: 1 / (2 * math.pi) ** 2)
        >>> round(origin.real.item(), 4)
        -0.3183
        """
        if not callable(kernel):
            raise InputError(f"kernel must be a function of (mu, nu), but it is {kernel!r}.")
        return _transforms.general(self, kernel)

    def with_loss(self, eta: ArrayLike) -> "State":
        """Return the state after a loss channel that transmits the share `eta`."""
        return self._with_loss(checks.scalar("eta", eta, 0, 1).to(self._device))

    def rotated(self, angle: ArrayLike) -> "State":
        """Return the state turned by `angle` radians: the coherent state alpha becomes alpha exp(i angle).

        >>> import math, kqse_torch as kq
        >>> kq.states.coherent(1).rotated(math.pi / 2).mean().round(decimals=4).tolist()
        [0.0, 1.4142]
        """
        return self._rotated(checks.scalar("angle", angle).to(self._device))

    def displaced(self, alpha: ArrayLike) -> "State":
        """Return D(alpha) rho D(alpha)^+, which moves q + ip by sqrt(2) alpha."""
        shift = centre_of(checked_amplitude(alpha)).to(self._device)
        return self._mapped(torch.eye(2).to(shift), shift)

    def squeezed(self, db: ArrayLike, angle: ArrayLike = 0.0) -> "State":
        """Return the state squeezed about the origin: the variance at phase `angle` falls by `db` decibels.

        >>> import kqse_torch as kq
        >>> kq.states.fock(1).squeezed(10).covariance().diagonal().round(decimals=4).tolist()
        [0.15, 15.0]
        """
        matrix = squeezing_matrix(db, angle).to(self._device)
        return self._mapped(matrix, matrix.new_zeros(2))

    @abstractmethod
    def _characteristic(self, mu: Tensor, nu: Tensor) -> Tensor:
        """Return phi at points of one shape."""

    @abstractmethod
    def _characteristic_grid(self, mu: Tensor, nu: Tensor) -> Tensor:
        """Return phi[nu, mu] on two axes."""

    @abstractmethod
    def _with_loss(self, eta: Tensor) -> "State":
        """Return the state after loss: in closed form, or else as a `LossyState`."""

    @abstractmethod
    def _mapped(self, matrix: Tensor, shift: Tensor) -> "State":
        """Return the state after (q, p) -> matrix (q, p) + shift: in closed form, or as a `MappedState`."""

    def _rotated(self, angle: Tensor) -> "State":
        return self._mapped(rotation(angle), angle.new_zeros(2))

    def _own_frame(self) -> Frame:
        """Return the squeezing, with no displacement, that makes the state's support smallest."""
        return LABORATORY

    def _seen_in(self, frame: Frame) -> "State | None":
        """Return the state in the coordinates of a frame with no displacement, if it has such a form."""
        return None

    def _trace(self) -> Tensor:
        return self.characteristic(0.0, 0.0).real.to(self._device)

    def _moments(self) -> tuple[Tensor, Tensor]:
        """Return the mean and the covariance of (q, p). Without a closed form they are sums over W."""
        q, p, mass = _transforms.phase_space(self, 256)
        points = torch.stack(torch.meshgrid(q, p, indexing="xy")).flatten(1)
        mass = mass.flatten() / mass.sum()
        mean = points @ mass
        apart = points - mean[:, None]
        return mean, apart * mass @ apart.T

    def _nodes(self, period: Pair, band: Pair) -> Nodes:
        return _transforms.rectangle_rule(self, period, band)

    def _mu_axis(self) -> tuple[Tensor, float]:
        return even_axis(self._support.band[0], 2 * self._support.reach[0], self._device)

    def _quasiprobability(self, q: Tensor, p: Tensor, s: float) -> Tensor:
        return _transforms.quasiprobability(self, q, p, s)

    def _quadrature_pdf(self, x: Tensor, theta: Tensor) -> Tensor:
        return _transforms.quadrature_pdf(self, x, theta)

    def _overlap(self, other: "State") -> Tensor:
        return _transforms.overlap(self, other)

    def _fidelity(self, other: "State") -> Tensor:
        return _traces.fidelity(self, other)

    def _reduced(self, mode: int) -> "State":
        return self

    def _matrix(self, frame: Frame, dim: int) -> Tensor:
        """Return the first `dim` levels of the Fock matrix in `frame`."""
        if frame.squeezed and (view := self._seen_in(frame.centred)):
            return view._matrix(frame.seen_in(frame.centred), dim)
        return matrix_of_nodes(_transforms.nodes_against(self, frame.support(dim)), frame, dim)

    def _block(self, dims: tuple[int, ...]) -> Tensor:
        return self._matrix(LABORATORY, *dims)

    def _populations(self, dim: int) -> Tensor:
        return self._matrix(LABORATORY, dim).diagonal().real.clone()

    def _held_levels(self) -> float:
        """Return the size of the Fock matrix that the state holds, or infinity if it holds none."""
        return math.inf

    def _own_matrix(self) -> tuple[Frame, Tensor]:
        """Return a frame that suits the state, and the whole Fock matrix in it."""
        frame = _traces.moment_frame(self)
        return frame, _traces.whole_matrix(self, frame)


def checked_amplitude(alpha: ArrayLike) -> Tensor:
    value = checks.single("alpha", checks.complex_("alpha", alpha))
    if value.abs() > MAX_AMPLITUDE:
        raise InputError(f"|alpha| must be at most {MAX_AMPLITUDE:g}, but it is {value.abs().item():g}.")
    return value


def centre_of(alpha: Tensor) -> Tensor:
    """Return (q, p) = sqrt(2) (Re alpha, Im alpha)."""
    return math.sqrt(2) * torch.view_as_real(alpha.resolve_conj())


def squeezing_matrix(db: ArrayLike, angle: ArrayLike) -> Tensor:
    """Return the map of (q, p) that takes `db` decibels off the variance at phase `angle`."""
    factor = 10 ** (checks.scalar("db", db, -30, 30) / 20)
    turn = rotation(checks.scalar("angle", angle).to(factor))
    return turn * torch.stack([1 / factor, factor]) @ turn.T


def broadcast_points(**values: ArrayLike) -> tuple[Tensor, ...]:
    """Broadcast the arguments, refusing a column against a row that would not fit in memory."""
    points = checks.broadcast(**values)
    if points[0].numel() > MAX_SAMPLES:
        raise InputError(
            f"{' and '.join(values)} broadcast to shape {list(points[0].shape)}, over the limit of "
            f"{MAX_SAMPLES:.0e} points. For one value at each pair, give both the same shape."
        )
    return points


@overload
def require_state(name: str, value: object) -> State: ...


@overload
def require_state(name: str, value: object, modes: int) -> AnyState: ...


def require_state(name: str, value: object, modes: int = 1) -> AnyState:
    """Refuse anything but a state of this many modes."""
    if not isinstance(value, AnyState):
        wanted, how = ("State", "") if modes == 1 else ("TwoModeState", "(rho, dims=(d1, d2))")
        raise InputError(
            f"{name} must be a {wanted}, but it is a {type(value).__name__}. "
            f"Wrap a matrix with kq.states.from_density_matrix{how}."
        )
    if value._modes > modes:
        raise InputError(
            f"{name} must be a State of one mode, but it has two. Take one with .reduced(0) or .reduced(1)."
        )
    if value._modes < modes:
        raise InputError(
            f"{name} must be a TwoModeState, but it is a State of one mode. Make one with "
            "kq.states.two_mode_squeezed, or kq.states.from_density_matrix(rho, dims=(d1, d2))."
        )
    return value


def trace_product(*states: State) -> Tensor:
    """Return Tr(a b c ...).

    The result is real for one or two states and for powers of one state, and complex otherwise.

    >>> import kqse_torch as kq
    >>> hot = kq.states.thermal(1)
    >>> round(kq.trace_product(hot, hot, hot).item(), 6)
    0.142857
    """
    if not states:
        raise InputError("trace_product needs at least one state.")
    first, *others = (require_state("Each argument", state) for state in states)
    if not others:
        return first.characteristic(0.0, 0.0).real
    if len(others) == 1:
        return first._overlap(others[0])
    return _traces.long_product(first, *others)


def singular_order(s: float, limit: float) -> InputError:
    """The error for an s at which a state's quasiprobability is not a function."""
    return InputError(
        f"s must be below {limit:.4g} for this state, but it is {s:g}: beyond that it is singular."
    )
