"""Homodyne and symplectic samples: one quadrature at a time."""

from ._phases import PHASE_BINS, phase_gaps
from ._rays import QUADRATURE_WIDTH, Rays
from ._record import HomodyneRecord
from ._samples import HomodyneAccumulator, HomodyneData, homodyne_columns, unit_scale
from ._symplectic import SymplecticData
