"""The cells in which a heterodyne record's witnesses are found, and the errors of its calibration."""

import math

import numpy as np
from torch.nn.functional import max_pool2d

from ..._core import NoIntervalError
from ...measurements import MeasurementModel, Selected
from ...states import FockBasis
from .._counts import with_rest
from .._moments import covariance_of
from .._perturbations import Perturbation, rescaling
from ._histogram import PlaneHistogram, pool_plane
from ._plane import Plane

# A cell is at most this share of the vacuum's standard deviation wide, which adds 3% to that variance.
_WIDTH_SHARE = 0.55
# Cells further than this many from every sample join the open-ended one, whose chance stays under a sample's.
_MARGIN = 2
# Entries in the table of displacements: 250 MB, and a few seconds.
_MOST_ENTRIES = 2**25


def witness_model(
    histogram: PlaneHistogram, basis: FockBasis, like: MeasurementModel | None
) -> MeasurementModel:
    """Return the cells of the laboratory's plane near the samples, and one for the rest."""
    spread = math.sqrt(Plane(histogram).vacuum_covariance.diagonal().min() * histogram.efficiency)
    plane = Plane(pool_plane(histogram, _WIDTH_SHARE * spread))
    if like is not None and isinstance(like.measurement, Selected):
        return like.replaced(noise=with_rest(plane.counts[like.measurement.kept]))
    if not plane.gaussian_noise:
        raise NoIntervalError(
            "The reference's noise is not Gaussian, so its tails are unknown. Leave the reference out "
            "for intervals on the state with that noise."
        )
    kept = max_pool2d(plane.counts[None], 2 * _MARGIN + 1, 1, _MARGIN)[0] > 0
    cells = plane.measurement()
    if (
        max(cells.nodes(basis.frame.support(basis.dim)).blur.numel(), kept.numel()) * basis.dim**2
        > _MOST_ENTRIES
    ):
        raise NoIntervalError(
            "The state is too wide for witnesses, which would need over 250 MB of operators."
        )
    return MeasurementModel(Selected(cells, kept, rest=True), basis, with_rest(plane.counts[kept]))


def _principal_errors(covariance: np.ndarray) -> np.ndarray:
    """Return independent errors, one a row, that add up to this covariance."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(variances.clip(0))).T


def plane_perturbations(histogram: PlaneHistogram) -> list[Perturbation]:
    """Return the errors of a reference's mean and covariance, and of a vacuum record's scale and offset."""
    eta = histogram.efficiency
    changes = []
    if histogram.reference is not None:
        moments = histogram.reference.outcome_moments
        changes += [Perturbation(shift=error) for error in _principal_errors(moments.mean_error / eta)]
        for error in _principal_errors(moments.shape_error / eta**2):
            changes.append(Perturbation(covariance=covariance_of(error)))
    if histogram.notes.calibration is not None:
        changes.append(rescaling(histogram.notes.calibration.scale_error, (1 / eta - 0.5) * np.eye(2)))
        offsets = histogram.notes.calibration.offset_error / math.sqrt(eta) * np.eye(2)
        changes += [Perturbation(shift=error) for error in offsets]
    return changes
