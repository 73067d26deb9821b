"""Faults that show in the order of the samples, such as features that change over the record."""

from collections.abc import Iterator

import numpy as np
import torch
from scipy.special import chdtrc
from torch import Tensor

from ._finding import CHANCE, Finding, found
from ._independence import repeats, serial_correlation, serial_sums

# The record is compared in this many equal parts: few see a slow drift best, and many a brief one.
_PARTS = (2, 8, 64)
# A part needs this many samples for its mean to be normal.
_PART_SAMPLES = 400


def order_findings(samples: Tensor, names: tuple[str, ...], residuals: Iterator[Tensor]) -> list[Finding]:
    """Look for repeats, correlation and drift.

    `residuals` come in blocks [feature, sample] in the order measured. Each has mean 0 throughout sound
    data, and the first is the sample less its mean.
    """
    finest = max(_PARTS)
    start = 0
    sums = torch.zeros(2, len(names), finest, dtype=torch.float64, device=samples.device)
    serial = np.zeros(6)
    for features in residuals:
        part = torch.arange(start, start + features.shape[1], device=sums.device) * finest // len(samples)
        sums.index_add_(2, part, torch.stack([features, features**2]))
        serial += serial_sums(features[0])
        start += features.shape[1]
    return found(repeats(samples) or serial_correlation(serial), _drift(names, sums, len(samples)))


def _drift(names: tuple[str, ...], sums: Tensor, samples: int) -> Finding | None:
    """Test `sums[first or second power, feature, part]`."""
    tests = []
    for parts in (n for n in _PARTS if samples >= n * _PART_SAMPLES):
        total, squares = sums.unflatten(2, (parts, -1)).sum(3).cpu().numpy()
        # What all parts share is no drift, but the noise of a dither or the loss at a rail.
        weights = 1 / np.maximum(squares, 1e-30)
        total = total - np.average(total, 1, weights, keepdims=True)
        for name, chi2, values in zip(names, (total**2 * weights).sum(1), total, strict=True):
            tests.append(
                (chdtrc(parts - 1, chi2), -chi2 / parts, name, parts, np.ptp(values) * parts / samples)
            )
    if not tests or min(tests)[0] >= CHANCE:
        return None
    _, ratio, name, parts, change = min(tests)
    return Finding(
        "drift",
        f"The {name} drifts over the record: it differs by {change:.2g} between {parts} equal parts, "
        f"beyond what the phase explains (chi-squared {-ratio * parts:.0f} for {parts} parts).",
        "Use a steady stretch of the record, or interleave the phases and recalibrate as you measure. "
        "If the phases were measured in turn, a wrong phase calibration can look the same.",
        {"change": float(change), "chi_squared": float(-ratio * parts), "parts": parts},
    )
