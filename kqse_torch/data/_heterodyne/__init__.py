"""Heterodyne samples: both quadratures at once, with the vacuum's noise or an amplifier's."""

from ._binning import PLANE_WIDTH
from ._histogram import pool_plane
from ._plane import Plane
from ._record import HeterodyneRecord
from ._samples import HeterodyneAccumulator, HeterodyneData, heterodyne_column
