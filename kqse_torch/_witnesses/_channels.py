"""How the state would differ if the calibration or the efficiency were off."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from .._core import InputError
from ..data import Cells, Channel, Record
from ..states import Frame
from ._basis import quadratures

# Terms of the exponential: they follow a change of 20% in a state of five photons to a few percent of it.
_TERMS = 3


def efficiency_channels(record: Record, error: float, z: float) -> list[Channel]:
    """Return the changes of the state for an efficiency `z` standard errors too low, and too high.

    `error` is the user's, and that from a dark record is added. No efficiency is above 1.
    """
    eta = record.efficiency
    if record.calibration is not None:
        error = math.hypot(error, eta * record.calibration.efficiency_error)
    if not error:
        return []
    if z * error >= eta:
        raise InputError(
            f"An efficiency of {eta:.3g} +/- {error:.3g} may be 0 at this level, and then the data says "
            "nothing. Give a smaller efficiency_error (--efficiency-error); it is one standard error."
        )
    growths = (math.log(eta / true) for true in (eta - z * error, min(eta + z * error, 1)))
    return [Channel(gain=growth / 2, covariance=-growth / 2 * np.eye(2)) for growth in growths]


def changed(rho: Tensor, frame: Frame, channel: Channel) -> Tensor:
    """Return exp(L) rho, where L W = -div((gain z + shift) W) + div(covariance grad W) / 2 for z = (q, p).

    On matrices, z W is the symmetrised product, d/dq is i [p, .] and d/dp is -i [q, .].
    """
    dim = len(rho)
    term = total = pad(rho, (0, 2 * _TERMS) * 2)
    z = quadratures(frame, len(term), rho.device)
    conjugate = torch.stack([1j * z[1], -1j * z[0]])
    shift = rho.new_tensor(channel.shift)[:, None, None]
    covariance = rho.new_tensor(channel.covariance)
    for order in range(1, _TERMS + 1):
        gradient = conjugate @ term - term @ conjugate
        flow = channel.gain * (z @ term + term @ z) / 2 + shift * term
        flow = flow - torch.tensordot(covariance, gradient, 1) / 2
        term = (flow @ conjugate - conjugate @ flow).sum(0) / order
        total = total + term
    return total[:dim, :dim]


def calibration_shifts(
    record: Record, cells: Cells, frame: Frame, rho: Tensor, efficiency_error: float, z: float
) -> Tensor:
    """Return [k, cells]: what `rho`, a fit to the record, predicts beyond the true state, per standard error.

    Each uncertain number has a row for either sign, taken at `z` standard errors, so curvature counts.
    """
    channels = efficiency_channels(record, efficiency_error, z)
    for channel in record.uncertain_channels():
        channels += [channel.times(z), channel.times(-z)]
    changes = [rho - changed(rho, frame, channel) for channel in channels]
    return cells.predicted(torch.stack([rho, *changes]))[1:] / z
