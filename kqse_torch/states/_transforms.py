"""The paper's kernel transforms of phi, written once for every state.

Integrals use the rectangle rule, which is exact to rounding once the grid's period exceeds the state's
reach in phase space. A state that knows phi on one grid only answers with that grid: the paper's finite sum.
"""

import math
from collections.abc import Callable
from typing import ClassVar, Protocol

import numpy as np
import torch
from torch import Tensor

from .._core import MAX_AXIS_POINTS, MAX_QUADRATURE_NODES, InputError, warn
from .._numerics import checks, cis, even_axis, fock_characteristic, fock_reach
from ._geometry import LABORATORY, Frame, Nodes, Pair, Support

Kernel = Callable[[Tensor, Tensor], checks.ArrayLike]

# Complex numbers in one temporary: 32 MB.
_BLOCK = 2**21
# A Gaussian is under 1e-16 of its peak beyond this many standard deviations.
GAUSSIAN_REACH = 8.6
NO_LIMIT = (math.inf, math.inf)


class Characteristic(Protocol):
    """What the transforms ask of a state. `State` says what each member means."""

    _finite_sum: ClassVar[bool]
    _windowed: bool
    _support: Support
    _device: torch.device

    def _characteristic(self, mu: Tensor, nu: Tensor) -> Tensor: ...
    def _characteristic_grid(self, mu: Tensor, nu: Tensor) -> Tensor: ...
    def _nodes(self, period: Pair, band: Pair) -> Nodes: ...
    def _mu_axis(self) -> tuple[Tensor, float]: ...
    def _quasiprobability(self, q: Tensor, p: Tensor, s: float) -> Tensor: ...
    def _own_frame(self) -> Frame: ...
    def _seen_in(self, frame: Frame) -> "Characteristic | None": ...


def own_view(state: Characteristic) -> tuple[Frame, Characteristic]:
    """Return the state's own frame, and the state in it.

    A state squeezed along a diagonal fills little of its rectangle in the laboratory, and all of it here.
    """
    frame = state._own_frame()
    view = state._seen_in(frame) if frame.squeezed else None
    return (LABORATORY, state) if view is None else (frame, view)


def blur_extent(variance: float, frame: Frame) -> tuple[Pair, Pair]:
    """Return the reach and the band, in `frame`, of a Gaussian that is round in the laboratory."""
    if variance == 0:
        return (0.0, 0.0), NO_LIMIT
    width = math.sqrt(variance)
    q, p = (GAUSSIAN_REACH * np.linalg.norm(np.linalg.inv(frame.matrix), axis=1)).tolist()
    return (q * width, p * width), (p / width, q / width)


def in_blocks(function: Callable[..., Tensor], width: int, *points: Tensor) -> Tensor:
    """Apply a function that needs `width` temporaries a point to points of any shape, in bounded memory."""
    parts = zip(*(p.reshape(-1).split(max(1, _BLOCK // width)) for p in points), strict=True)
    return torch.cat([function(*part) for part in parts]).reshape(points[0].shape)


def require_room(period: Pair, band: Pair) -> None:
    """Refuse a rectangle rule that is too large, before it is made."""
    size = band[0] * period[0] * band[1] * period[1] / math.pi**2
    if size > MAX_QUADRATURE_NODES:
        raise InputError(
            f"This needs {size:.2g} quadrature nodes, over the limit of {MAX_QUADRATURE_NODES:.2g}. "
            "The state has too fine a structure for its size; use a smaller amplitude or less squeezing."
        )


def rectangle_rule(state: Characteristic, period: Pair, band: Pair) -> Nodes:
    """Tabulate phi within `band`, finely enough for this period in (q, p)."""
    band = (min(band[0], state._support.band[0]), min(band[1], state._support.band[1]))
    require_room(period, band)
    (mu, d_mu), (nu, d_nu) = (even_axis(band[i], period[i], state._device) for i in (0, 1))
    return Nodes(mu, nu, state._characteristic_grid(mu, nu) * (d_mu * d_nu))


def nodes_against(state: Characteristic, other: Support) -> Nodes:
    """Return nodes for the integral of phi times the characteristic function of something in `other`."""
    own = state._support
    q, p = (abs(own.centre[i] - other.centre[i]) + own.reach[i] + other.reach[i] for i in (0, 1))
    return state._nodes((q, p), other.band)


def _waves(state: Characteristic, axis: int, points: Tensor, nodes: Tensor, margin: float) -> Tensor:
    """Return exp(-i points nodes), and 0 at points beyond the support, where the sum would repeat."""
    waves = cis(-points[:, None] * nodes)
    if state._finite_sum:
        return waves
    support = state._support
    return waves * ((points - support.centre[axis]).abs() <= support.reach[axis] + margin)[:, None]


def fourier(
    state: Characteristic, nodes: Nodes, q: Tensor, p: Tensor, margin: Pair = (0, 0), shear: float = 0.0
) -> Tensor:
    """Sum phi exp(-i (mu q + nu (p - shear q))) / (2 pi)^2 on the grid [p, q]."""
    by_column = nodes.values @ _waves(state, 0, q, nodes.mu, margin[0]).T
    if not shear:
        return (_waves(state, 1, p, nodes.nu, margin[1]) @ by_column).real / math.tau**2
    values = cis(-p[:, None] * nodes.nu) @ (by_column * cis(shear * nodes.nu[:, None] * q))
    inside = (p[:, None] - shear * q - state._support.centre[1]).abs() <= state._support.reach[1] + margin[1]
    return values.real * inside / math.tau**2


def quasiprobability(state: Characteristic, q: Tensor, p: Tensor, s: float) -> Tensor:
    """Return the Fourier transform of phi exp(s r^2 / 4), summed in the state's own frame."""
    frame, view = own_view(state)
    margin, band = blur_extent(max(-s, 0) / 2, frame)
    reach = view._support.reach
    nodes = view._nodes((2 * (reach[0] + margin[0]), 2 * (reach[1] + margin[1])), band)
    mu, nu = frame.laboratory(nodes.mu, nodes.nu[:, None])
    nodes = nodes._replace(values=nodes.values * (s * (mu**2 + nu**2) / 4).exp())
    return fourier(view, nodes, q / frame.stretch, p * frame.stretch, margin, frame.shear * frame.stretch**2)


def photon_tomogram(state: Characteristic, r: int, alpha: Tensor) -> Tensor:
    margin = fock_reach(r + 1)
    q, p = state._support.reach
    mu, nu, values = state._nodes((2 * (q + margin), 2 * (p + margin)), (2 * margin, 2 * margin))
    values = values * fock_characteristic(r, mu, nu[:, None])

    def block(q: Tensor, p: Tensor) -> Tensor:
        return ((_waves(state, 1, p, nu, margin) @ values) * _waves(state, 0, q, mu, margin)).real.sum(1)

    # Displacing by alpha brings the point -alpha to the origin.
    points = -math.sqrt(2) * alpha
    return in_blocks(block, len(mu) + len(nu), points.real, points.imag) / math.tau


def quadrature_pdf(state: Characteristic, x: Tensor, theta: Tensor) -> Tensor:
    support = state._support
    reach = math.hypot(*support.reach)
    r, step = even_axis(math.hypot(*support.band), 2 * reach, x.device)
    r = r[len(r) // 2 :]
    weights = torch.where(r == 0, 0.5, torch.ones_like(r)) * (step / math.pi)

    def block(x: Tensor, theta: Tensor) -> Tensor:
        # phi is the cost, and many points share a phase.
        angles, index = (theta, slice(None)) if theta.requires_grad else theta.unique(return_inverse=True)
        phi = state._characteristic(r * angles.cos()[:, None], r * angles.sin()[:, None])[index]
        centre = support.centre[0] * theta.cos() + support.centre[1] * theta.sin()
        return (phi * cis(-x[:, None] * r)).real @ weights * ((x - centre).abs() <= reach)

    return in_blocks(block, len(r), x, theta)


def density_kernel(state: Characteristic, x: Tensor, x_prime: Tensor) -> Tensor:
    mu, step = state._mu_axis()

    def block(x: Tensor, x_prime: Tensor) -> Tensor:
        waves = _waves(state, 0, (x + x_prime) / 2, mu, 0.0)
        return (state._characteristic_grid(mu, x - x_prime) * waves).sum(1)

    return in_blocks(block, len(mu), x, x_prime) * (step / math.tau)


def _overlap_nodes(pair: tuple[Characteristic, Characteristic]) -> float:
    """Return a number in proportion to the nodes that the overlap of two states takes."""
    a, b = (state._support for state in pair)
    periods = (abs(a.centre[i] - b.centre[i]) + a.reach[i] + b.reach[i] for i in (0, 1))
    return math.prod(periods) * math.prod(map(min, a.band, b.band))


def overlap(first: Characteristic, second: Characteristic) -> Tensor:
    """Return the integral of phi conj(phi') / (2 pi), in whichever frame takes the fewest nodes."""
    pairs = [(first, second)]
    for frame in (first._own_frame(), second._own_frame()):
        if frame.squeezed and (a := first._seen_in(frame)) and (b := second._seen_in(frame)):
            pairs.append((a, b))
    first, second = min(pairs, key=_overlap_nodes)
    if second._finite_sum and not first._finite_sum:
        first, second = second, first
    mu, nu, values = nodes_against(first, second._support)
    other = second._characteristic_grid(mu.to(second._device), nu.to(second._device)).to(values)
    return (values * other.conj()).real.sum() / math.tau


def general(state: Characteristic, kernel: Kernel) -> Tensor:
    """Integrate phi against a kernel of unknown smoothness, refining the grid until two grids agree."""
    # Successive periods have no common multiple, so no alias can appear in two of them.
    growth, tolerance, most_nodes = 1.618, 1e-10, 2**22
    support = state._support
    q, p = (abs(support.centre[i]) + 2 * support.reach[i] for i in (0, 1))
    previous = None
    while True:
        mu, nu, values = state._nodes((q, p), NO_LIMIT)
        nu, mu = (mesh.reshape(-1) for mesh in torch.meshgrid(nu, mu, indexing="ij"))
        terms = checks.complex_("kernel(mu, nu)", kernel(mu, nu)).to(values.device)
        if terms.ndim and terms.shape[-1] not in (1, len(mu)):
            raise InputError(
                f"kernel(mu, nu) must return shape [..., {len(mu)}] for mu and nu of that length, "
                f"but it returned {list(terms.shape)}."
            )
        terms = terms * values.reshape(-1)
        result, scale = terms.sum(-1), float(terms.detach().abs().sum(-1).max())
        change = math.inf if previous is None else float((result - previous).detach().abs().max())
        if state._finite_sum or change <= tolerance * scale:
            return result
        if previous is not None and terms.numel() * growth**2 > most_nodes:
            warn(f"The transform has settled only to {change:.1e}: the kernel is not smooth, or too fine.")
            return result
        previous, q, p = result, q * growth, p * growth


def phase_space(state: Characteristic, points: int = 0) -> tuple[Tensor, Tensor, Tensor]:
    """Return q, p and W times a cell's area over the support, with at least `points` on each axis.

    For a state that may be squeezed, take its `own_view` first.
    """
    require_room(state._support.reach, state._support.band)
    axes, area = [], 1.0
    for centre, reach, band in zip(*state._support, strict=True):
        count = max(math.ceil(reach * band / math.pi) + 1, min(points, MAX_AXIS_POINTS))
        cells = torch.arange(count, dtype=torch.float64, device=state._device) + 0.5
        axes.append(centre + reach * (2 * cells / count - 1))
        area *= 2 * reach / count
    return axes[0], axes[1], state._quasiprobability(axes[0], axes[1], 0.0) * area
