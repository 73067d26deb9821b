"""Homodyne and symplectic samples: one quadrature at a time."""

from ._accumulator import HomodyneAccumulator
from ._sampler import homodyne, symplectic
from ._samples import HomodyneData, unit_scale
from ._symplectic import SymplecticData

__all__ = ["HomodyneAccumulator", "HomodyneData", "SymplecticData", "homodyne", "symplectic", "unit_scale"]
