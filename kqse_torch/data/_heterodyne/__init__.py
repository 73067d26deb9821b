"""Heterodyne samples: both quadratures at once, with the vacuum's noise or an amplifier's."""

from ._accumulator import HeterodyneAccumulator
from ._binning import PLANE_WIDTH as PLANE_WIDTH
from ._histogram import pool_plane as pool_plane
from ._plane import Plane as Plane
from ._record import HeterodyneRecord as HeterodyneRecord
from ._samples import HeterodyneData

__all__ = ["HeterodyneAccumulator", "HeterodyneData"]
