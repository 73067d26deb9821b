"""The likelihood stage: the kernel estimate and the fits, averaged by how well each would predict."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..data import PointRecord, Record
from ..functional import purity
from ..measurements import MeasurementModel
from ..states import LABORATORY, FockBasis, MatrixState
from ._average import Average, average
from ._fits import FIRST_RANK, MOST_UNKNOWNS, fits
from ._groups import mixture, separate_groups
from ._harmonics import has_polar
from ._kernel_estimate import KernelEstimate, kernel_estimate, laboratory_levels
from ._prior import NEGLIGIBLE

# Up to this many levels a fit in the laboratory's frame is quick, and only there is the channel the lab's.
_FEW_LEVELS = 48
# A table of operators takes 16 bytes for each entry while it is made: half a gigabyte.
_MOST_ENTRIES = 2**25
# Cells this much wider than the finest lose nothing that shows. The second is for want of memory.
_COARSENESS = (1.5, 2.5)


def _basis(record: Record, kernel: KernelEstimate | None) -> FockBasis:
    """Return the laboratory's frame, unless it needs many levels and the kernel estimate's needs fewer."""
    if kernel is None:
        return FockBasis.of(laboratory_levels(record))
    frame = kernel.frame
    own = FockBasis.of(kernel.spectrum.polar.dim, frame=frame)
    if frame == LABORATORY or (frame.q0**2 + frame.p0**2) / 2 > _FEW_LEVELS:
        return own
    levels = laboratory_levels(record)
    return FockBasis.of(levels) if levels <= max(_FEW_LEVELS, own.dim) else own


def _model(record: Record, basis: FockBasis) -> MeasurementModel | None:
    """Return the model with the finest cells that the memory allows, if two kets are within the limit."""
    for coarseness in _COARSENESS if 2 * basis.dim <= MOST_UNKNOWNS else ():
        model = record.model(basis, coarseness)
        if table := model.table.explicit(_MOST_ENTRIES):
            return model.replaced(table).occupied(margin=1)
    return None


def _average(model: MeasurementModel, kernel: KernelEstimate | None) -> Average:
    if kernel is None:
        return average(model, fits(model, None, 1, -math.inf, doubtful=True), None, 1)
    dim, frame = model.dim, model.basis.frame
    # A Gaussian pilot's tail goes on beyond the samples.
    whole = kernel.state._matrix(frame, max(2 * dim, kernel.dim))
    rough = whole[:dim, :dim] / whole[:dim, :dim].trace().real
    score = float(model.log_likelihood(rough)) - kernel.parameters()
    settled = -math.inf if kernel.spectrum.certain.any() else score
    # A symmetry holds about the origin of its own frame. Squeezing keeps only parity.
    symmetry = kernel.spectrum.symmetry if kernel.frame == frame else 1
    if kernel.frame != frame and kernel.frame.centred == kernel.frame:
        symmetry = math.gcd(kernel.spectrum.symmetry, 2)
    doubtful = kernel.hidden() is not None
    # Thousands of small steps follow, and each is a third quicker where torch keeps no record for autograd.
    with torch.inference_mode():
        found = fits(model, rough, symmetry, settled, doubtful)
    return average(model, found, (whole, score), symmetry)


def _trimmed(rho: Tensor, samples: float) -> Tensor:
    """Drop the last levels, as far as their amplitude is negligible beside the noise."""
    dim = int((rho.diagonal().real.flip(0).cumsum(0) * samples > NEGLIGIBLE**2).sum())
    return rho[:dim, :dim] / rho[:dim, :dim].trace().real


class Estimate(NamedTuple):
    """The state, and the least and the greatest purity of the states that were found to fit as well."""

    state: MatrixState
    purities: tuple[float, ...] = ()


def _is_hot_gaussian(record: Record, kernel: KernelEstimate) -> bool:
    """Whether the data shows no departure from a Gaussian state so mixed that kets could only imitate it.

    An image weighs all its points alike, so noisy ones can drown a departure that the likelihood would see.
    """
    if isinstance(record, PointRecord) or kernel.spectrum.certain.any():
        return False
    return bool(kernel.state.purity() < 1 / FIRST_RANK)


def _averaged_fit(record: Record) -> Estimate | None:
    kernel = kernel_estimate(record) if has_polar(record) else None
    if kernel is not None and _is_hot_gaussian(record, kernel):
        return Estimate(MatrixState(record.resolved(kernel.state._rho), kernel.frame))
    model = _model(record, _basis(record, kernel))
    if model is None:
        return None
    rho, rivals = _average(model, kernel)
    state = MatrixState(record.resolved(_trimmed(rho, model.noise.total)), model.basis.frame)
    # Without phases, say, the estimate is of the dephased state, and so must its rivals be.
    purities = torch.cat([purity(record.resolved(each)) for each in rivals])
    return Estimate(state, (float(purities.min()), float(purities.max())))


def _fit(record: Record) -> Estimate | None:
    groups = record.once(separate_groups)
    if not groups:
        return _averaged_fit(record)
    states = [(_averaged_fit(group) or kernel_estimate(group)).state for group in groups]
    whole = mixture(states, [group.total / record.total for group in groups])
    return None if whole is None else Estimate(whole)


def averaged_fit(record: Record) -> Estimate | None:
    """Return the record's estimate, which is made once; `None` if the state is too large to fit."""
    return record.once(_fit)
