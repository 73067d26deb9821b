"""Homodyne and symplectic samples: one quadrature at a time."""

from ._accumulator import HomodyneAccumulator
from ._phases import PHASE_BINS as PHASE_BINS, phase_gaps as phase_gaps
from ._rays import QUADRATURE_WIDTH as QUADRATURE_WIDTH, Rays as Rays
from ._record import HomodyneRecord as HomodyneRecord
from ._samples import HomodyneData, unit_scale
from ._symplectic import SymplecticData

__all__ = ["HomodyneAccumulator", "HomodyneData", "SymplecticData", "unit_scale"]
