"""The kinds of measurement, each in a folder behind the interface of `Data` and `Record`.

`__all__` is the public part. The other names are for the packages above this one.
"""

from ._ascent import Step as Step, climb as climb
from ._calibration import Calibration as Calibration, calibration_of as calibration_of
from ._cells import Cells as Cells, Channel as Channel, DenseCells as DenseCells, pack as pack
from ._finding import CHANCE as CHANCE, SIGNIFICANT as SIGNIFICANT, Finding as Finding, found as found
from ._grid import (
    DEFAULT_POINTS as DEFAULT_POINTS,
    DEFAULT_RADIUS as DEFAULT_RADIUS,
    Grid as Grid,
    GridSamples as GridSamples,
    within_noise as within_noise,
)
from ._heterodyne import HeterodyneAccumulator, HeterodyneData, heterodyne as heterodyne
from ._homodyne import (
    HomodyneAccumulator,
    HomodyneData,
    Shots as Shots,
    SymplecticData,
    homodyne as homodyne,
    phase_averaged as phase_averaged,
    project as project,
    scan as scan,
    symplectic as symplectic,
    traces as traces,
    unit_scale as unit_scale,
)
from ._interface import (
    Data,
    Panel as Panel,
    Record as Record,
    checked as checked,
    measurement_model,
    prepared as prepared,
    record_of as record_of,
    require_scale as require_scale,
    screened as screened,
)
from ._joint import (
    ENTRIES as ENTRIES,
    MODE_NAMES as MODE_NAMES,
    Binning as Binning,
    JointAccumulator as JointAccumulator,
    JointData,
    JointModel as JointModel,
    JointRecord as JointRecord,
    PairMoments as PairMoments,
    by_mode as by_mode,
    from_modes as from_modes,
    is_gaussian as is_gaussian,
    joint as joint,
    of_mode as of_mode,
)
from ._linear import NoIntervalError as NoIntervalError
from ._model import MeasurementModel as MeasurementModel, hermitian as hermitian
from ._moments import (
    Moments as Moments,
    beyond_any_state as beyond_any_state,
    covariance_of as covariance_of,
    uncertainty as uncertainty,
)
from ._noise import Binomial as Binomial, Gaussian as Gaussian, Multinomial as Multinomial, Noise as Noise
from ._notes import Notes as Notes
from ._points import (
    CharacteristicData,
    ParityData,
    PhotonCountData,
    PointData as PointData,
    calibrated_by as calibrated_by,
    characteristic as characteristic,
    lattice_sum as lattice_sum,
    parity as parity,
    photon_counts as photon_counts,
)
from ._polar import Polar as Polar, Window as Window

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
