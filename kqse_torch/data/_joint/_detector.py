"""What the joint record asks of each mode's detector, which its own record describes."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...measurements import Measurement
from ...states import Frame
from .._counts import Histogram

# Cells at the rim of a mode's samples are joined until they hold this many.
FEWEST_IN_RIM = 3


class OutcomeMap(NamedTuple):
    """At each setting the outcomes are L (q, p) plus noise, where L varies within the setting.

    Attributes:
        first: The mean of L, as [setting, outcome, 2].
        second: The mean of L_ia L_jb, as [setting, i, j, a, b].
        noise: The covariance [outcome, outcome] that the loss, the amplifier and the bins add.
        angles: The phase of each setting, in [0, pi).
        groups: The settings with one number here are close enough for their moments to be pooled.
        signs: The mean sign of each setting's outcomes, which is -1 where the phase was folded.
    """

    first: np.ndarray
    second: np.ndarray
    noise: np.ndarray
    angles: np.ndarray
    groups: np.ndarray
    signs: np.ndarray


class Binning(ABC):
    """One mode's cells in a model. The cells of one setting cover all outcomes.

    Attributes:
        measurement: Gives each cell's probability at its setting.
        settings: The setting of each cell.
        areas: The width or area of each cell, in measured units; an open-ended one counts as the others.
    """

    measurement: Measurement
    settings: Tensor
    areas: Tensor

    @abstractmethod
    def index(self, cells: np.ndarray) -> np.ndarray:
        """Return the cell of each of the table's `cells[2, n]`."""

    @abstractmethod
    def outcomes(self) -> tuple[Tensor, Tensor]:
        """Return the cells' measured outcomes [outcome, cell], and their flows [outcome, cell, cell].

        A flow takes probabilities to their change, if 1 is added to that outcome: the mean of two
        neighbouring cells crosses their edge.
        """


def flow(lower: Tensor, upper: Tensor, rates: Tensor, cells: int) -> Tensor:
    """Return the matrix that moves `rates` times the mean of two cells from the `lower` to the `upper`."""
    matrix = torch.zeros(cells, cells, dtype=torch.float64)
    for source in (lower, upper):
        matrix[upper, source] += rates / 2
        matrix[lower, source] -= rates / 2
    return matrix


def leaks(first: int, second: int) -> np.ndarray:
    """Return the matrices [leak, outcome, outcome] by which modes with so many outcomes mix.

    Between two heterodyne detectors a leak is a complex factor. One that conjugated would be an amplifier.
    """
    blocks = np.eye(first * second).reshape(-1, first, second)
    if first == second == 2:
        blocks = np.array([np.eye(2), [[0, -1], [1, 0]]])
    upper = np.pad(blocks, ((0, 0), (0, second), (first, 0)))
    return np.concatenate([upper, upper.swapaxes(1, 2)])


class Detector(ABC):
    """One mode's `record`, and how its two coordinates of the table were doubled."""

    record: Histogram

    @property
    def exact(self) -> bool:
        """Whether the detector's noise is known in its tails too, as a witness needs."""
        return True

    def reach(self, bins: int, width: float) -> int:
        """Return how many bins from 0 a sample may lie, given the record's `bins` on an axis."""
        return round(self.record.fence / width) if self.record.open_ends else bins // 2

    @abstractmethod
    def kept(self, cells: np.ndarray) -> np.ndarray:
        """Return which of the table's `cells[2, n]` are no outliers to the mode's own record."""

    @property
    @abstractmethod
    def outcome_map(self) -> OutcomeMap: ...

    @abstractmethod
    def outcomes(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's setting in `outcome_map`, and its centre [outcome, n] before the loss."""

    @abstractmethod
    def binning(self, levels: int, frame: Frame, joined: bool) -> Binning:
        """Return cells as fine as these levels of `frame` need.

        With `joined`, a few dozen fixed phases may share settings, as scanned ones do.
        """
