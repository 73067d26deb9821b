"""Homodyne and symplectic samples: one quadrature at a time."""

from ._accumulator import HomodyneAccumulator
from ._binning import QUADRATURE_WIDTH as QUADRATURE_WIDTH
from ._phases import PHASE_BINS as PHASE_BINS
from ._raw_samplers import scan, traces
from ._rays import Rays as Rays
from ._record import HomodyneRecord as HomodyneRecord
from ._sampler import homodyne, phase_averaged, symplectic
from ._samples import HomodyneData, unit_scale
from ._symplectic import SymplecticData
from ._traces import Shots, project

__all__ = [
    "HomodyneAccumulator",
    "HomodyneData",
    "Shots",
    "SymplecticData",
    "homodyne",
    "phase_averaged",
    "project",
    "scan",
    "symplectic",
    "traces",
    "unit_scale",
]
