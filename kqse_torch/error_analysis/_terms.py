"""The error of `PaperKQSE` on symplectic data, split as in the paper's section 4."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .._core import MAX_DIMENSION, InputError
from .._numerics import ArrayLike, checks
from ..estimators import DEFAULT_POINTS, DEFAULT_RADIUS, PaperKQSE, fixed_kernel, oracle_kernel
from ..states import State, paper_axis, require_state
from . import _bounds
from ._integrand import Integrand, outside


class Term(NamedTuple):
    """One part of the error. Every number is a squared error, at its largest over the grid of q and p."""

    measured: float
    """The term itself."""
    bounds: dict[str, float]
    """Upper bounds on it, by name."""
    as_printed: dict[str, float]
    """The paper's form of each bound that needed a correction. The term can exceed these."""

    @property
    def bound(self) -> float:
        """The least of the bounds."""
        return min(self.bounds.values())


class ErrorTerms(NamedTuple):
    """The three parts of the error, and `total`, which is the paper's MSE_inf."""

    truncation: Term
    discretisation: Term
    statistical: Term
    total: Term


@torch.no_grad()
def error_terms(
    state: State,
    q: ArrayLike,
    p: ArrayLike,
    *,
    n: int,
    radius: float = DEFAULT_RADIUS,
    points: int = DEFAULT_POINTS,
    bandwidth: str | float | None = "oracle",
    function: str | int = "wigner",
) -> ErrorTerms:
    """Split the error that `PaperKQSE` makes with `n` samples of a known state at each node of its grid.

    Expectations are exact, so nothing is sampled. Errors under about 1e-28 are rounding.

    Args:
        state: The true state.
        q, p: The axes over which the largest error is taken.
        n: Samples at each node.
        radius, points: The window and the grid, as in `PaperKQSE`.
        bandwidth: "oracle", which the theorem assumes; a fixed number; or `None`, for no kernel.
        function: "wigner"; "husimi"; or a photon number r, for w_r at alpha = -(q + ip) / sqrt(2).

    >>> import numpy as np, kqse_torch as kq
    >>> axis = np.linspace(-4, 4, 41)
    >>> terms = kq.error_analysis.error_terms(kq.states.fock(1), axis, axis, n=1000)
    >>> terms.truncation.measured < terms.statistical.measured < terms.statistical.bound
    True
    """
    g, n = _integrand(state, q, p, function), checks.integer("n", n)
    if isinstance(bandwidth, State) or (isinstance(bandwidth, str) and bandwidth != "oracle"):
        raise InputError(
            f'bandwidth must be "oracle", a number or None, but it is {bandwidth!r}. The lemmas do not cover '
            "a bandwidth that depends on the samples; measure its error with kq.metrics.uniform_mse."
        )
    h = None if bandwidth == "oracle" else checks.scalar("bandwidth", bandwidth or 0, 0).item()
    radius, points = PaperKQSE(radius, points)._grid()
    axis, step = paper_axis(radius, points).to(g.q), 2 * radius / points

    nodes, weights = g.rule(-math.inf, -radius, radius, math.inf)
    values, beyond = g(nodes, nodes), outside(nodes, radius)
    masses = values * weights * weights[:, None]
    cut, tail = g.fourier(masses * beyond, nodes), float(masses.abs()[beyond].sum())
    envelope = _bounds.exponential_tail(values.abs(), nodes, radius)
    truncation = _term(cut**2, {"tail": tail**2, "exponential": envelope**2})

    coarse = g.fourier(masses * ~beyond, nodes) - g.fourier(g(axis, axis) * step**2, axis)
    printed, midpoint = _bounds.derivative(g, radius, step)
    endless = _bounds.aliasing(g, step)
    strip = endless + tail + _bounds.nodes_left_out(g, radius, points)
    discretisation = _term(
        coarse**2,
        {"derivative": midpoint**2, "strip": strip * strip},
        {"derivative": printed**2, "strip": endless * endless},
    )

    bias, variance, bounds = _sampling(g, axis, step, n, h)
    statistical = _term(bias**2 + variance, bounds)
    parts = truncation, discretisation, statistical
    total = _term((cut + coarse + bias) ** 2 + variance, {"sum": 3 * sum(part.bound for part in parts)})
    return ErrorTerms(*parts, total)


def _term(squares: Tensor, bounds: dict[str, float], as_printed: dict[str, float] | None = None) -> Term:
    return Term(float(squares.max()), bounds, as_printed or {})


def _integrand(state: State, q: ArrayLike, p: ArrayLike, function: str | int) -> Integrand:
    if require_state("state", state)._windowed:
        raise InputError(
            "state must be known on the whole plane, but this one stops at a window. "
            "Give a reference state, or an estimate from kq.KQSE."
        )
    q, p = checks.axis("q", q).to(state._device), checks.axis("p", p).to(state._device)
    if not isinstance(function, str):
        return Integrand(
            state, 1 / math.tau, checks.integer("function", function, 0, MAX_DIMENSION - 1), q, p
        )
    if function not in ("wigner", "husimi"):
        raise InputError(f'function must be "wigner", "husimi" or a photon number, but it is {function!r}.')
    return Integrand(state, 1 / math.tau**2, 0 if function == "husimi" else None, q, p)


def _sampling(
    g: Integrand, axis: Tensor, step: float, n: int, h: float | None
) -> tuple[Tensor, Tensor, dict[str, float]]:
    """Return the bias and variance on the grid [p, q], and Lemmas 4.4 and 4.5. No `h` is the oracle."""
    phi, kernel = g.state._characteristic_grid(axis, axis), g.kernel(axis, axis) * step**2
    r = axis.hypot(axis[:, None])
    gain = oracle_kernel(phi, r.new_tensor(n)) if h is None else fixed_kernel(h, r)
    spread = (1 - phi.abs().square()).clamp(min=0)
    # Nodes are independent, and the estimate is the real part of their sum. For one sample,
    # 2 Var cos(X - a) = 1 - |phi|^2 + Re[(phi(2 mu, 2 nu) - phi^2) exp(-2 i a)].
    weights = (gain * kernel) ** 2 / (2 * n)
    doubled = g.state._characteristic_grid(2 * axis, 2 * axis) - phi**2
    variance = (weights * spread).sum() + g.fourier(weights * doubled, 2 * axis)
    node_errors = (1 - gain) ** 2 * phi.abs().square() + gain**2 * spread / n
    bounds = {
        "cauchy-schwarz": float(kernel.square().sum() * node_errors.sum()),
        "uniform": float(kernel.square().max() * node_errors.max()) * len(axis) ** 4,
    }
    return g.fourier((1 - gain) * phi * kernel, axis), variance, bounds
