"""What the user holds, its one pass and its checks: each kind in a folder, behind `Data` and `Record`.

`__all__` is the public part. The other names are for the packages above this one.
"""

from .._core import NoIntervalError
from ._calibration import Calibration, calibration_of
from ._counts import Histogram
from ._errors import NO_ERRORS, Errors, Perturbation
from ._finding import CHANCE, SIGNIFICANT, Finding, found
from ._heterodyne import HeterodyneAccumulator, HeterodyneData, HeterodyneRecord, Plane, pool_plane
from ._homodyne import (
    HomodyneAccumulator,
    HomodyneData,
    HomodyneRecord,
    Rays,
    SymplecticData,
    phase_gaps,
    unit_scale,
)
from ._interface import (
    Data,
    Record,
    measurement_model,
    prepared,
    record_as,
    record_of,
    require_scale,
    screened,
    split,
    undithered,
)
from ._joint import (
    ENTRIES,
    MODE_NAMES,
    Binning,
    Detector,
    JointAccumulator,
    JointData,
    JointRecord,
    PairMoments,
    SharedNoise,
    of_modes,
    shared_noise,
)
from ._moments import Moments, beyond_any_state, covariance_of
from ._notes import FITTED_PHASES, Notes
from ._observed import EXACT_SHOTS, data_from, values_in
from ._origin import Panel
from ._points import (
    CharacteristicData,
    Image,
    ParityData,
    PhotonCountData,
    PointData,
    PointRecord,
    calibrated_by,
    lattice_of,
    lattice_sum,
    number_or_fit,
)
from ._saving import SAVED_MARK, fields_in
from ._settings import cells_for, measurement_of, quadrature_edges
from ._traces import Shots, project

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
    "split",
]
