"""The operators of heterodyne cells, for witnesses.

E_b is the sum over nodes v of D(v) transfer(v) exp(-i v . z_b), for the cell at z_b and the displacement
D(v) = exp(i (mu q + nu p)). Its element [n + m, n] is l_n^m(r) i^m exp(i m theta), in polar coordinates of v.
"""

import copy
import math

import numpy as np
import torch
from torch import Tensor

from ..._numerics import cis, diagonal_table, powers_of_i
from ...states import Frame
from .._cells import Cells, Channel, DenseCells, counts_with_rest, rescaling, with_rest
from .._moments import covariance_of
from ._histogram import PlaneHistogram, pool_plane
from ._plane import Plane

# A cell is at most this share of the vacuum's standard deviation wide, which adds 3% to that variance.
_WIDTH_SHARE = 0.55


def _operators(plane: Plane, dim: int, frame: Frame) -> Tensor:
    """Return the packed operators [p, q, m, n]."""
    (mu, d_mu), (nu, d_nu) = plane.fourier_axes(frame.support(dim))
    # The node -v gives the adjoint of the term of v, so half the plane is enough.
    nu = nu[len(nu) // 2 :]
    grid = torch.meshgrid(mu, nu, indexing="xy")
    area = d_mu * d_nu * plane.widths[0] * plane.widths[1] / math.tau**2
    transfer = plane.transfer(*grid) * cis(frame.offset(*grid)) * area
    to_q = cis(-mu[:, None] * plane.q)
    to_p = cis(-plane.p[:, None] * nu) * (2 - (nu == 0) * 1)
    own = torch.complex(*frame.own(*grid))
    levels = torch.arange(dim, device=mu.device)
    laguerre = diagonal_table(own.abs().flatten(), levels, dim)[0].unflatten(-1, own.shape)
    packed = mu.new_empty(len(plane.p), len(plane.q), dim, dim)
    for lag, power in enumerate(powers_of_i(levels)):
        turn = lag * own.angle()
        for side in (1, -1) if lag else (1,):
            terms = laguerre[lag, : dim - lag] * (transfer * power * (turn.cos() + side * turn.sin()))
            packed.diagonal(-side * lag, 2, 3).copy_((to_p @ (terms @ to_q)).real.permute(1, 2, 0))
    return packed


def _pooled(histogram: PlaneHistogram) -> Plane:
    spread = math.sqrt(Plane(histogram).vacuum_covariance.diagonal().min() * histogram.efficiency)
    return Plane(pool_plane(histogram, _WIDTH_SHARE * spread))


def plane_cells(histogram: PlaneHistogram, dim: int, frame: Frame) -> DenseCells:
    """Return cells [p, q] in the laboratory, and one for all the rest. The levels are those of `frame`."""
    plane = _pooled(histogram)
    cells = DenseCells(counts_with_rest(plane.counts), with_rest(_operators(plane, dim, frame).flatten(0, 1)))
    if histogram.reference is not None and not plane.gaussian_noise:
        cells.reference_samples = histogram.reference.total
    return cells


def recounted(whole: Cells, part: PlaneHistogram) -> Cells:
    """Return the same cells with the counts of a part of their samples."""
    cells = copy.copy(whole)
    cells.noise = counts_with_rest(_pooled(part).counts)
    return cells


def _principal_errors(covariance: np.ndarray) -> np.ndarray:
    """Return independent errors, one a row, that add up to this covariance."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(variances.clip(0))).T


def plane_channels(histogram: PlaneHistogram) -> list[Channel]:
    """Return the errors of a reference's mean and covariance, and of a vacuum record's scale and offset."""
    eta = histogram.efficiency
    channels = []
    if histogram.reference is not None:
        moments = histogram.reference.outcome_moments
        channels += [Channel(shift=error) for error in _principal_errors(moments.mean_error / eta)]
        for error in _principal_errors(moments.shape_error / eta**2):
            channels.append(Channel(covariance=covariance_of(error)))
    if histogram.calibration is not None:
        channels.append(rescaling(histogram.calibration.scale_error, (1 / eta - 0.5) * np.eye(2)))
        offsets = histogram.calibration.offset_error / math.sqrt(eta) * np.eye(2)
        channels += [Channel(shift=error) for error in offsets]
    return channels
