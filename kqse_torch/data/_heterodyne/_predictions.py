"""What any state predicts for a heterodyne record: in each of its cells, and as curves to draw."""

import math

import torch
from torch import Tensor

from ..._numerics import cis
from ...states import State
from .._marginals import Marginal, marginal, shown_bins
from ._histogram import PlaneHistogram, pool_plane
from ._plane import Plane


def plane_probabilities(state: State, plane: Plane) -> Tensor:
    """Return the probability of each cell [p, q]."""
    (mu, d_mu), (nu, d_nu) = plane.fourier_axes(state._support)
    grid = torch.meshgrid(mu, nu, indexing="xy")
    phi = state.characteristic(*grid) * plane.transfer(*grid)
    density = (cis(-plane.p[:, None] * nu) @ phi @ cis(-mu[:, None] * plane.q)).real
    return density * (d_mu * d_nu * math.prod(plane.widths) / math.tau**2)


def plane_marginals(state: State, histogram: PlaneHistogram) -> list[Marginal]:
    """Return the data and the prediction along q and along p."""
    plane = Plane(histogram)
    width = float(histogram.q[-1] - histogram.q[0]) / shown_bins(histogram.total)
    coarse = Plane(pool_plane(histogram, width))
    (mu, _), (nu, _) = coarse.fourier_axes(state._support)
    along_q = state.characteristic(mu, 0 * mu) * plane.transfer(mu, 0 * mu)
    along_p = state.characteristic(0 * nu, nu) * plane.transfer(0 * nu, nu)
    return [
        marginal("$q$", coarse.q, coarse.counts.sum(0), mu, along_q, histogram.efficiency),
        marginal("$p$", coarse.p, coarse.counts.sum(1), nu, along_p, histogram.efficiency),
    ]
