"""Measurements: linear maps from a state to what is observed, with their noise. Each is a torch module.

`__all__` is the public part. The other names are for the packages above this one.
"""

from ._base import Measurement, Selected as Selected, TwoOutcomes as TwoOutcomes
from ._characteristic import Characteristic
from ._condensed import condensed as condensed
from ._heterodyne import Heterodyne, PlaneCells as PlaneCells, gaussian_blur as gaussian_blur
from ._homodyne import (
    Homodyne,
    QuadratureCells as QuadratureCells,
    Rows as Rows,
    checked_phase_noise as checked_phase_noise,
    coherence as coherence,
    quadrature_blur as quadrature_blur,
    seen_characteristic as seen_characteristic,
)
from ._model import MeasurementModel as MeasurementModel
from ._noise import Binomial as Binomial, Gaussian as Gaussian, Multinomial as Multinomial, Noise as Noise
from ._operators import Operators
from ._parity import Parity
from ._photon_count import PhotonCount, photon_numbers as photon_numbers
from ._points import Points as Points
from ._product import Product as Product
from ._tables import Completed as Completed, Table as Table

__all__ = ["Characteristic", "Heterodyne", "Homodyne", "Measurement", "Operators", "Parity", "PhotonCount"]
