"""How a state becomes counts: the detector's response and the Fock-basis model, shared by all methods."""

from ._fock_model import MeasurementModel, measurement_model
from ._plane import Plane
from ._rays import Rays

__all__ = ["MeasurementModel", "Plane", "Rays", "measurement_model"]
