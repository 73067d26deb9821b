"""The correlations of the two modes' outcomes, beside those that a state predicts for the same detectors."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from ..data import Binning, Detector, JointRecord, PairMoments
from ..states import MatrixPair, TwoModeState

# Powers of the outcomes that are correlated. A coherence between photon numbers k apart first shows at k.
POWERS = (2, 3, 4)


class Correlations(NamedTuple):
    """The covariance of x1^power and x2^power at each of some pairs of phases, `angles[mode]`.

    `variances` are those of one sample's product. The outcomes are in units before the loss.
    """

    power: int
    angles: np.ndarray
    sizes: np.ndarray
    measured: np.ndarray
    predicted: np.ndarray
    variances: np.ndarray

    @property
    def contrast(self) -> float:
        """The chi-squared by which the prediction differs from one that the phases do not change."""
        weights = self.sizes / self.variances.clip(1e-300)
        return float(weights @ (self.predicted - np.average(self.predicted, weights=weights)) ** 2)


def _joined(power: int, parts: list[list[np.ndarray]]) -> Correlations:
    table = np.concatenate(parts, 1)
    return Correlations(power, table[:2], *table[2:])


def covariances(moments: PairMoments, state: TwoModeState) -> Correlations:
    """Return the correlations of the outcomes themselves. A heterodyne mode's second is at 90 degrees."""
    centres, spread = moments.predicted(*(part.numpy(force=True) for part in state._moments()))
    shift = moments.centres - centres
    parts = []
    for i, j in product(range(moments.split), range(moments.split, len(moments.noise))):
        angles = moments.angles + np.array([[i], [j - moments.split]]) * math.pi / 2
        measured = moments.scatter[:, i, j] + shift[:, i] * shift[:, j]
        variances = spread[:, i, i] * spread[:, j, j] + spread[:, i, j] ** 2
        parts.append([*angles, moments.sizes, measured, spread[:, i, j], variances])
    return _joined(1, parts)


class Side:
    """One mode's cells in a model, each with the mean outcome of its samples, less that of its setting."""

    def __init__(self, detector: Detector, binning: Binning, cells: np.ndarray, counts: np.ndarray) -> None:
        index = binning.index(cells)
        settings, outcomes = detector.outcomes(cells)
        own = binning.settings.numpy()
        self._sizes = np.bincount(index, counts, len(own))
        # [setting, cell]
        self.members = np.equal.outer(np.arange(own.max() + 1), own).astype(float)
        rows = detector.outcome_map.angles[settings], *outcomes
        angles, *means = (np.bincount(index, counts * row, len(own)) / self._sizes.clip(1) for row in rows)
        self.angles = self._by_setting(angles)
        self.outcomes = [self.centred(mean) for mean in means]

    def _by_setting(self, values: np.ndarray) -> np.ndarray:
        return self.members @ (self._sizes * values) / (self.members @ self._sizes).clip(1)

    def centred(self, values: np.ndarray) -> np.ndarray:
        return (values - self._by_setting(values) @ self.members) * (self._sizes > 0)


def power_covariances(
    first: Side, second: Side, counts: np.ndarray, chances: np.ndarray, power: int
) -> Correlations:
    """Return the correlations of a power of the outcomes, from a model's counts and probabilities."""
    sizes = first.members @ counts @ second.members.T
    rows, columns = np.nonzero(sizes)
    parts = []
    for (i, x), (j, y) in product(enumerate(first.outcomes), enumerate(second.outcomes)):
        left, right = first.members * first.centred(x**power), second.members * second.centred(y**power)
        measured = left @ counts @ right.T / sizes.clip(1)
        predicted = left @ chances @ right.T
        variances = left**2 @ chances @ right.T**2 - predicted**2
        angles = first.angles[rows] + i * math.pi / 2, second.angles[columns] + j * math.pi / 2
        parts.append([*angles, *(table[rows, columns] for table in (sizes, measured, predicted, variances))])
    return _joined(power, parts)


def clearest_correlations(state: TwoModeState, record: JointRecord) -> Correlations:
    """Return the correlations of that power of the outcomes which shows the phases most clearly."""
    options = [covariances(record.pair_moments, state)]
    if isinstance(state, MatrixPair):
        parts = zip(record.detectors, record.scored_binnings, np.split(record.occupied, 2), strict=True)
        first, second = (Side(*part, record.counts) for part in parts)
        product = record.measurement
        counts = record.noise.counts.view(product.shape).numpy(force=True)
        chances = (product(state) / product.shares).nan_to_num().numpy(force=True)
        options += [power_covariances(first, second, counts, chances, power) for power in POWERS]
    return max(options, key=lambda option: option.contrast)
