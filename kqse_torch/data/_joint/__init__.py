"""Samples of two modes at once, each by homodyne or heterodyne detection."""

from ._checks import MODE_NAMES, of_mode
from ._detector import Binning, Detector
from ._gaussianity import is_gaussian
from ._model import JointModel, by_mode, from_modes
from ._moments import ENTRIES, PairMoments
from ._record import JointRecord
from ._sampler import joint
from ._samples import JointAccumulator, JointData

__all__ = [
    "ENTRIES",
    "MODE_NAMES",
    "Binning",
    "Detector",
    "JointAccumulator",
    "JointData",
    "JointModel",
    "JointRecord",
    "PairMoments",
    "by_mode",
    "from_modes",
    "is_gaussian",
    "joint",
    "of_mode",
]
