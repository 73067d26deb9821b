"""Samples of two modes at once, each by homodyne or heterodyne detection."""

from ._checks import MODE_NAMES, of_modes
from ._detector import Binning, Detector
from ._moments import ENTRIES, PairMoments
from ._record import JointRecord
from ._references import SharedNoise, shared_noise
from ._samples import JointAccumulator, JointData
