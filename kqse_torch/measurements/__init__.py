"""Measurements: linear maps from a state to what is observed, with their noise. Each is a torch module.

`__all__` is the public part. The other names are for the packages above this one.
"""

from ._base import Measurement, Selected
from ._characteristic import Characteristic
from ._condensed import condensed
from ._heterodyne import Heterodyne, PlaneCells, gaussian_blur
from ._homodyne import (
    Homodyne,
    QuadratureCells,
    Rows,
    checked_phase_noise,
    coherence,
    quadrature_blur,
    seen_characteristic,
)
from ._model import MeasurementModel
from ._noise import Binomial, Gaussian, Multinomial, Noise, above_zero
from ._operators import Operators
from ._parity import Parity
from ._photon_count import PhotonCount, photon_numbers
from ._points import Points, Pools
from ._product import Product
from ._tables import Completed, DenseTable, Table

__all__ = ["Characteristic", "Heterodyne", "Homodyne", "Measurement", "Operators", "Parity", "PhotonCount"]
