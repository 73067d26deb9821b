"""The operators of heterodyne cells, for witnesses.

E_b is the sum over nodes v of D(v) transfer(v) exp(-i v . z_b), for the cell at z_b and the displacement
D(v) = exp(i (mu q + nu p)). Its element [n + m, n] is l_n^m(r) i^m exp(i m theta), in polar coordinates of v.
"""

import copy
import math
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import max_pool2d

from ..._numerics import cis, diagonal_table, powers_of_i
from ...states import Frame
from .._cells import Channel, DenseCells, counts_with_rest, rescaling, with_rest
from .._linear import NoIntervalError
from .._moments import covariance_of
from ._histogram import PlaneHistogram, pool_plane
from ._plane import Plane

# A cell is at most this share of the vacuum's standard deviation wide, which adds 3% to that variance.
_WIDTH_SHARE = 0.55
# Cells further than this many from every sample join the open-ended one, whose chance stays under a sample's.
_MARGIN = 2
# Entries in the table of displacements: 250 MB, and a few seconds.
_MOST_ENTRIES = 2**25


def _operators(plane: Plane, dim: int, frame: Frame, kept: Tensor) -> Tensor:
    """Return the packed operators [cell, m, n] of the cells where `kept[p, q]`."""
    (mu, d_mu), (nu, d_nu) = plane.fourier_axes(frame.support(dim))
    # The node -v gives the adjoint of the term of v, so half the plane is enough.
    nu = nu[len(nu) // 2 :]
    if max(len(mu) * len(nu), int(kept.sum())) * dim**2 > _MOST_ENTRIES:
        raise NoIntervalError(
            "The state is too wide for witnesses, which would need over 250 MB of operators."
        )
    rows = kept.any(1)
    columns = kept.any(0)
    kept = kept[rows][:, columns]
    grid = torch.meshgrid(mu, nu, indexing="xy")
    area = d_mu * d_nu * plane.widths[0] * plane.widths[1] / math.tau**2
    transfer = plane.transfer(*grid) * cis(frame.offset(*grid)) * area
    to_q = cis(-mu[:, None] * plane.q[columns])
    to_p = cis(-plane.p[rows, None] * nu) * (2 - (nu == 0) * 1)
    own = torch.complex(*frame.own(*grid))
    levels = torch.arange(dim, device=mu.device)
    laguerre = diagonal_table(own.abs().flatten(), levels, dim)[0].unflatten(-1, own.shape)
    packed = mu.new_empty(int(kept.sum()), dim, dim)
    for lag, power in enumerate(powers_of_i(levels)):
        turn = lag * own.angle()
        for side in (1, -1) if lag else (1,):
            terms = laguerre[lag, : dim - lag] * (transfer * power * (turn.cos() + side * turn.sin()))
            packed.diagonal(-side * lag, 1, 2).copy_((to_p @ (terms @ to_q)).real[:, kept].T)
    return packed


def _pooled(histogram: PlaneHistogram) -> Plane:
    spread = math.sqrt(Plane(histogram).vacuum_covariance.diagonal().min() * histogram.efficiency)
    return Plane(pool_plane(histogram, _WIDTH_SHARE * spread))


class HeterodyneCells(DenseCells):
    """Cells of the laboratory's plane near the samples, and one for the rest. The levels are `frame`'s."""

    def __init__(self, histogram: PlaneHistogram, dim: int, frame: Frame) -> None:
        plane = _pooled(histogram)
        if not plane.gaussian_noise:
            raise NoIntervalError(
                "The reference's noise is not Gaussian, so its tails are unknown. Leave the reference out "
                "for intervals on the state with that noise."
            )
        self._kept = max_pool2d(plane.counts[None], 2 * _MARGIN + 1, 1, _MARGIN)[0] > 0
        packed = with_rest(_operators(plane, dim, frame, self._kept))
        super().__init__(counts_with_rest(plane.counts[self._kept]), packed)

    def recounted(self, part: PlaneHistogram) -> Self:
        """Return the same cells with the counts of a part of their samples."""
        cells = copy.copy(self)
        cells.noise = counts_with_rest(_pooled(part).counts[self._kept])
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
