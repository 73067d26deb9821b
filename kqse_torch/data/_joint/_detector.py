"""What the joint record asks of each mode's detector, which its own record describes."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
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
    """

    first: np.ndarray
    second: np.ndarray
    noise: np.ndarray
    angles: np.ndarray
    groups: np.ndarray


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

    def offset_change(self) -> Tensor:
        """Return [cell, cell]: the change of probabilities for a standard error of a homodyne offset."""
        return self.areas.new_zeros(len(self.areas), len(self.areas))


class Detector(ABC):
    """One mode's `record`, and how its two coordinates of the table were doubled."""

    record: Histogram

    @property
    def exact(self) -> bool:
        """Whether the detector's noise is known in its tails too, as a witness needs."""
        return True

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
