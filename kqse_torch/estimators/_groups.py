"""Heterodyne outcomes that fall into groups with nothing between them, and the mixture of their states."""

import math
from dataclasses import replace

import numpy as np
import torch

from .._core import MAX_DIMENSION
from ..data import HeterodyneRecord, Record
from ..states import Frame, MatrixState

# With fewer samples, a group may be a stray part of its neighbour's tail, and could not be fitted alone.
_FEWEST = 30
# The mixture's matrix may miss this much of the weight.
_TAIL = 1e-7


def separate_groups(histogram: Record) -> list[HeterodyneRecord]:
    """Return a histogram for each group, or none if the outcomes hang together.

    Two parts of a state interfere only where their outcomes overlap. Groups count as apart where the gap is
    over two or three deviations of the detector's noise, which is the size of the finest feature.
    """
    if not isinstance(histogram, HeterodyneRecord) or histogram.open_ends:
        return []
    from scipy import ndimage

    counts = histogram.counts.cpu().numpy()
    noise = (
        1 + histogram.noise_photons
        if histogram.reference is None
        else histogram.reference.outcome_moments.shape[0]
    )
    sizes = [2 * math.ceil(math.sqrt(noise) / width) + 1 for width in histogram.widths[::-1]]
    labels, count = ndimage.label(ndimage.maximum_filter(counts > 0, sizes))
    totals = np.bincount(labels.ravel(), counts.ravel(), count + 1)
    large = np.flatnonzero(totals >= _FEWEST)
    if len(large) < 2:
        return []
    nearest = ndimage.distance_transform_edt(
        ~np.isin(labels, large), return_distances=False, return_indices=True
    )
    labels = labels[tuple(nearest)]
    groups = []
    for label in large:
        own = (labels == label) & (counts > 0)
        ((p, q),) = ndimage.find_objects(ndimage.maximum_filter(own, 3).astype(int))
        part = torch.tensor((counts * own)[p, q], device=histogram.device)
        groups.append(replace(histogram, counts=part, q=histogram.q[q], p=histogram.p[p], outliers=0))
    return groups


def mixture(states: list[MatrixState], weights: list[float]) -> MatrixState | None:
    """Return the mixture in a frame that makes it round, or `None` if it needs too many levels."""
    centres = np.array([state._support.centre for state in states])
    mean = (centres.min(0) + centres.max(0)) / 2
    offsets = centres - mean
    # Tails reach some five deviations from each centre, and set the levels as much as the centres do.
    spread = offsets.T @ offsets / len(states) + 25 * np.mean([s.covariance().cpu() for s in states], 0)
    frame = Frame.of_moments(mean, spread)
    dim = MAX_DIMENSION // 16
    while dim <= MAX_DIMENSION:
        rho = torch.zeros(dim, dim, dtype=torch.complex128, device=states[0]._device)
        for weight, state in zip(weights, states, strict=True):
            rho += weight * state._matrix(frame, dim)
        held = rho.diagonal().real.cumsum(0)
        if held[-1] > 1 - _TAIL:
            dim = int((held <= 1 - _TAIL).sum()) + 1
            return MatrixState(rho[:dim, :dim] / held[dim - 1], frame)
        dim *= 2
    return None
