"""A measurement's cells by setting, and the noise of one shot in each."""

import torch
from torch import Tensor

from ..measurements import Measurement


def settings_shape(m: Measurement) -> torch.Size:
    """Return the shape of `shots`: that of the values, without the axes that list one setting's outcomes."""
    return m.shape[: len(m.shape) - m._outcome_axes]


def setting_of(m: Measurement, cells: int) -> Tensor:
    """Return each cell's setting. A complex value has two cells, and all real parts come first."""
    cell, count = torch.arange(cells, device=m._device), settings_shape(m).numel()
    return cell // (cells // count) if m._outcome_axes else cell % count


def shot_variances(m: Measurement, predicted: Tensor, total: int) -> Tensor:
    """Return the variance that one shot gives each cell: p for a bin, (high - p) (p - low) for two outcomes.

    No outcome is known to be impossible, and a plan must not lean on one. So of a setting's even share of
    the `total`, one shot is spread over all its outcomes.
    """
    count = settings_shape(m).numel()
    doubt = count / (total + count)
    if m._outcome_axes:
        return (1 - doubt) * predicted.clamp(min=0) + doubt * count / len(predicted)
    low, high = m.outcomes  # type: ignore[misc]
    chance = (1 - doubt) * ((predicted - low) / (high - low)).clamp(0, 1) + doubt / 2
    return (high - low) ** 2 * chance * (1 - chance)
