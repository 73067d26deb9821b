"""Bounds on the truncation and discretisation errors, not squared. docs/paper.md derives the corrections."""

import itertools
import math

import torch
from torch import Tensor

from .._numerics import cis
from ..states import even_axis
from ._integrand import Integrand, outside, require_size

# Differences over this step leave a relative error near 1e-7 in first and mixed derivatives.
_DIFFERENCE = 1e-4
# A strip of half-width a multiplies the function by up to exp(a (|q| + |p|)). With this exponent at the
# edge of its support, rounding errors are still 1e-6 of its peak.
_LARGEST_TILT = 24.0
# The shares of that widest strip that are tried.
_STRIPS = (0.125, 0.25, 0.5, 1.0)


def exponential_tail(sizes: Tensor, nodes: Tensor, radius: float) -> float:
    """Lemma 4.1 for |G| = `sizes`, with the envelope C exp(-tau (|mu| + |nu|)) that makes it least."""
    distance, logs = nodes.abs() + nodes.abs()[:, None], sizes.log()
    bounds = []
    for tau in torch.logspace(-2, 2, 41).tolist():
        share = math.log(2 - math.exp(-tau * radius)) - tau * radius
        bounds.append(float((logs + tau * distance).max()) + math.log(4 / tau**2) + share)
    return math.exp(min(bounds))


def derivative(g: Integrand, radius: float, step: float) -> tuple[float, float]:
    """Return Lemma 4.2 as printed, and the bound that holds for the midpoint rule.

    The rule's error on one axis is at most step / 2 times the integral of the derivative. On two axes the
    product of both errors joins in, which needs the mixed derivative.
    """
    nodes, weights = g.rule(-radius, radius)
    (a, b), (c, d) = (
        [g(nodes + i, nodes + j) for i in (-_DIFFERENCE, _DIFFERENCE)] for j in (-_DIFFERENCE, _DIFFERENCE)
    )
    value, mixed = (a + b + c + d) / 4, (a - b - c + d) / (4 * _DIFFERENCE**2)
    by_mu, by_nu = (b - a + d - c) / (4 * _DIFFERENCE), (c - a + d - b) / (4 * _DIFFERENCE)
    first = second = torch.zeros_like(value.real)
    # Each modulus is convex in q and in p, so it is largest at a corner of the domain.
    for q, p in itertools.product(g.q.aminmax(), g.p.aminmax()):
        first = first.maximum((by_mu - 1j * q * value).abs() + (by_nu - 1j * p * value).abs())
        second = second.maximum((mixed - 1j * (p * by_mu + q * by_nu) - q * p * value).abs())
    # The integrals over the window of |df/dmu| + |df/dnu| and of |d^2 f / dmu dnu|, for the integrand f.
    gradient, hessian = float(weights @ first @ weights), float(weights @ second @ weights)
    return step * gradient, step / 2 * gradient + step**2 / 4 * hessian


def aliasing(g: Integrand, step: float) -> float:
    """Lemma 4.3 with its constant: M / sinh(pi a / step)^2 bounds the error of an endless grid.

    M is the largest integral of the integrand's modulus on the edges of the strip of half-width a. G on an
    edge is the Fourier transform of Theta times a real exponential.
    """
    support = g.state._support
    reach = max(support.reach) + g.margin
    nodes, spacing = even_axis(g.band, 4 * reach, g.q.device)
    require_size(len(nodes))
    x, cell = even_axis(reach, 2 * g.band, g.q.device)
    q0, p0 = support.centre
    waves, centred = cis(-x[:, None] * nodes), g(nodes, nodes) * cis(-q0 * nodes - p0 * nodes[:, None])
    masses = (waves @ centred @ waves.T).real * (spacing * cell / math.tau) ** 2

    def log_bound(a: float) -> float:
        logs = []
        for s, t in itertools.product((-a, a), repeat=2):
            edge = waves.mH @ (masses * (-s * x - t * x[:, None]).exp()).to(waves) @ waves.conj()
            kernel = (s * (g.q - q0)).max() + (t * (g.p - p0)).max()
            logs.append(float((edge.abs().sum() * spacing**2).log() + kernel))
        exponent = math.tau * a / step
        return max(logs) + math.log(4) - exponent - 2 * math.log(-math.expm1(-exponent))

    return math.exp(min(700, *(log_bound(share * _LARGEST_TILT / (2 * reach)) for share in _STRIPS)))


def nodes_left_out(g: Integrand, radius: float, points: int) -> float:
    """Return the sum of |G| over the cells that an endless grid has outside the window."""
    step = 2 * radius / points
    more = max(0, math.ceil((g.band - radius) / step))
    count = require_size(points + 2 * more)
    nodes = (torch.arange(count).to(g.q) - (count - 1) / 2) * step
    return float(g(nodes, nodes).abs()[outside(nodes, radius)].sum()) * step**2
