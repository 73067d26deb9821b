"""The frames worth trying for a data set, each with the Gaussian state that the filter shrinks towards."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._numerics import cis
from ..data import covariance_of
from ..states import LABORATORY, Frame, GaussianSum
from ._harmonics import PolarRecord

# Chi-squared with two degrees of freedom passes this once in 20,000 tries. A frame fitted to noise does harm.
SIGNIFICANT = 20.0
# The pilot's Fock matrix may miss this much of its weight.
_PILOT_TAIL = 1e-5


def gaussian_characteristic(size: Tensor, skew: Tensor, r: Tensor, angles: Tensor) -> Tensor:
    """Return phi[..., angle, r] of centred Gaussians with the variances size + Re(skew exp(-2 i angle))."""
    variance = size[..., None] + (skew[..., None] * cis(-2 * angles)).real
    # Underflow is slow, and changes nothing.
    return (variance[..., None] * (r**2 / -2)).clamp(min=-200).exp()


class Pilot(NamedTuple):
    """A frame, and the `covariance` in that frame of a centred Gaussian state with the data's moments."""

    frame: Frame
    covariance: np.ndarray

    @property
    def round(self) -> bool:
        return bool(np.allclose(self.covariance, self.covariance[0, 0] * np.eye(2), rtol=1e-9, atol=1e-9))

    def characteristic(self, r: Tensor, angles: Tensor) -> Tensor:
        """Return phi[angle, r] in the frame; it is real."""
        (a, c), (_, b) = self.covariance.tolist()
        size, skew = r.new_tensor((a + b) / 2), torch.view_as_complex(r.new_tensor([(a - b) / 2, c]))
        return gaussian_characteristic(size, skew, r, angles)

    def levels(self) -> int:
        """Populations fall no slower than those of a thermal state with the larger variance."""
        variance = np.linalg.eigvalsh(self.covariance)[1]
        return 1 + math.ceil(math.log(_PILOT_TAIL) / math.log(max((variance - 0.5) / (variance + 0.5), 1e-9)))

    def matrix(self, dim: int, device: torch.device) -> Tensor:
        if self.round:
            nbar = max(float(self.covariance[0, 0]) - 0.5, 0.0)
            levels = torch.arange(dim, dtype=torch.float64, device=device)
            return torch.diag((nbar / (1 + nbar)) ** levels / (1 + nbar)).to(torch.complex128)
        covariance = torch.tensor(self.covariance, device=device)
        return GaussianSum.gaussian(covariance.new_zeros(2), covariance).density_matrix(dim)


def _physical(shape: np.ndarray) -> np.ndarray:
    """Return the covariance, with its smaller variance raised as far as the uncertainty relation demands."""
    (low, high), axes = np.linalg.eigh(covariance_of(shape))
    high = max(high, 0.5)
    return axes @ np.diag([max(low, 0.25 / high), high]) @ axes.T


def _significant(values: np.ndarray, error: np.ndarray) -> bool:
    return bool(values @ np.linalg.pinv(error, hermitian=True) @ values > SIGNIFICANT)


def candidate_pilots(record: PolarRecord) -> list[Pilot]:
    """Return the laboratory's frame, then a displaced and a squeezed one where the moments call for them."""
    eta = record.efficiency
    moments = record.moments
    mean = moments.mean / math.sqrt(eta)
    shape = (moments.shape - [(1 - eta) / 2, 0, 0]) / eta
    pilots = [Pilot(LABORATORY, max(shape[0] + mean @ mean / 2, 0.5) * np.eye(2))]
    if not record.any_frame:
        return pilots
    if _significant(moments.mean, moments.mean_error):
        displaced = Pilot(Frame(*mean.tolist()), max(shape[0], 0.5) * np.eye(2))
        # A state that lies wholly to one side of the origin is never sparse in the laboratory's frame.
        pilots = [displaced] if mean @ mean > 16 * max(shape[0], 0.5) else [*pilots, displaced]
    else:
        mean = np.zeros(2)
    if _significant(moments.shape[1:], moments.shape_error[1:, 1:]):
        # The frame makes the outcomes round, noise included, so that no direction's noise swamps the others.
        frame = Frame.of_moments(mean, _physical(record.outcome_moments.shape))
        inverse = np.linalg.inv(frame.matrix)
        pilots.append(Pilot(frame, inverse @ _physical(shape) @ inverse.T))
    return pilots
