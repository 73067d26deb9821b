"""How the state would differ if the calibration or the efficiency were off."""

import math
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from .._core import InputError
from ..data import Errors, JointRecord, Perturbation, Record
from ..functional import on_mode
from ..measurements import MeasurementModel
from ..states import Frame

# Terms of the exponential: they follow a change of 20% in a state of five photons to a few percent of it.
_TERMS = 3


def efficiency_range(record: Record, error: float, z: float) -> list[Perturbation]:
    """Return the changes of the state for an efficiency `z` standard errors too low, and too high.

    No efficiency is above 1.
    """
    eta = record.efficiency
    if not error:
        return []
    if z * error >= eta:
        raise InputError(
            f"An efficiency of {eta:.3g} +/- {error:.3g} may be 0 at this level, and then the data says "
            "nothing. Give a smaller efficiency_error (--efficiency-error); it is one standard error."
        )
    growths = (math.log(eta / true) for true in (eta - z * error, min(eta + z * error, 1)))
    return [Perturbation(gain=growth / 2, covariance=-growth / 2 * np.eye(2)) for growth in growths]


def perturbation_ranges(
    record: Record, errors: Errors, z: float, measured: bool = True
) -> list[list[Perturbation]]:
    """Return, for each mode, its changes at the two ends of each uncertain number's range of `z` errors.

    With `measured`, the errors of the record's own calibration are added to these.
    """
    ranges = []
    for own in record.own_records if isinstance(record, JointRecord) else [record] * record.modes:
        total = errors.plus(own.errors) if measured else errors
        ends = [change.times(sign * z) for change in own.perturbations(total) for sign in (1, -1)]
        ranges.append(efficiency_range(own, total.efficiency, z) + ends)
    return ranges


def changed(rho: Tensor, frame: Frame, change: Perturbation) -> Tensor:
    """Return exp(L) rho, where L W = -div((gain z + shift) W) + div(covariance grad W) / 2 for z = (q, p).

    On matrices [..., dim, dim], z W is the symmetrised product, d/dq is i [p, .] and d/dp is -i [q, .].
    """
    dim = rho.shape[-1]
    term = total = pad(rho, (0, 2 * _TERMS) * 2)[..., None, :, :]
    z = frame.quadratures(term.shape[-1], rho.device)
    conjugate = torch.stack([1j * z[1], -1j * z[0]])
    shift = rho.new_tensor(change.shift)[:, None, None]
    covariance = rho.new_tensor(change.covariance)
    for order in range(1, _TERMS + 1):
        gradient = conjugate @ term - term @ conjugate
        flow = change.gain * (z @ term + term @ z) / 2 + shift * term
        flow = flow - torch.einsum("ij,...jmn->...imn", covariance, gradient) / 2
        term = (flow @ conjugate - conjugate @ flow).sum(-3, True) / order
        total = total + term
    return total[..., 0, :dim, :dim]


def calibration_shifts(
    record: Record, cells: MeasurementModel, rho: Tensor, errors: Errors, z: float, measured: bool = True
) -> Tensor:
    """Return [k, cells]: what `rho`, a fit to the record, predicts beyond the true state, per standard error.

    Each uncertain number has two rows, for its two signs, taken at `z` standard errors, so curvature counts.
    """
    dims, frames = cells.basis
    changes = [
        rho - on_mode(partial(changed, frame=frames[mode], change=change), rho, dims, mode)
        for mode, own in enumerate(perturbation_ranges(record, errors, z, measured))
        for change in own
    ]
    own = cells.shifts(rho, (errors.plus(record.errors) if measured else errors).times(z))
    return torch.stack([*cells.predicted(torch.stack([rho, *changes])), *own])[1:] / z
