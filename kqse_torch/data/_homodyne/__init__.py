"""Homodyne and symplectic samples: one quadrature at a time."""

from ._accumulator import HomodyneAccumulator
from ._sampler import homodyne, phase_averaged, symplectic
from ._samples import HomodyneData, unit_scale
from ._symplectic import SymplecticData

__all__ = [
    "HomodyneAccumulator",
    "HomodyneData",
    "SymplecticData",
    "homodyne",
    "phase_averaged",
    "symplectic",
    "unit_scale",
]
