"""What the user holds, its one pass and its checks: each kind in a folder, behind `Data` and `Record`.

`__all__` is the public part. The other names are for the packages above this one.
"""

from .._core import NoIntervalError as NoIntervalError
from ._calibration import Calibration as Calibration, calibration_of as calibration_of
from ._counts import Histogram as Histogram
from ._finding import CHANCE as CHANCE, SIGNIFICANT as SIGNIFICANT, Finding as Finding, found as found
from ._heterodyne import (
    HeterodyneAccumulator,
    HeterodyneData,
    HeterodyneRecord as HeterodyneRecord,
    Plane as Plane,
    pool_plane as pool_plane,
)
from ._homodyne import (
    HomodyneAccumulator,
    HomodyneData,
    HomodyneRecord as HomodyneRecord,
    Rays as Rays,
    SymplecticData,
    phase_gaps as phase_gaps,
    unit_scale as unit_scale,
)
from ._interface import (
    Data,
    Record as Record,
    checked as checked,
    measurement_model,
    prepared as prepared,
    record_as as record_as,
    record_of as record_of,
    require_scale as require_scale,
    screened as screened,
)
from ._joint import (
    ENTRIES as ENTRIES,
    MODE_NAMES as MODE_NAMES,
    Binning as Binning,
    Detector as Detector,
    JointAccumulator as JointAccumulator,
    JointData,
    JointRecord as JointRecord,
    PairMoments as PairMoments,
    of_mode as of_mode,
)
from ._moments import (
    Moments as Moments,
    beyond_any_state as beyond_any_state,
    covariance_of as covariance_of,
)
from ._observed import data_from as data_from, values_in as values_in
from ._origin import Panel as Panel
from ._perturbations import Perturbation as Perturbation
from ._points import (
    CharacteristicData,
    Image as Image,
    ParityData,
    PhotonCountData,
    PointData as PointData,
    PointRecord as PointRecord,
    calibrated_by as calibrated_by,
    lattice_of as lattice_of,
    lattice_sum as lattice_sum,
)
from ._traces import Shots as Shots, project as project

__all__ = [
    "CharacteristicData",
    "Data",
    "HeterodyneAccumulator",
    "HeterodyneData",
    "HomodyneAccumulator",
    "HomodyneData",
    "JointData",
    "ParityData",
    "PhotonCountData",
    "SymplecticData",
    "measurement_model",
]
