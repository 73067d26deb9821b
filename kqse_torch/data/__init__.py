"""The kinds of measurement, and accumulators for samples that arrive in batches."""

from ._accumulators import HeterodyneAccumulator, HomodyneAccumulator
from ._histograms import Data
from ._samples import HeterodyneData, HomodyneData, SymplecticData

__all__ = [
    "Data",
    "HeterodyneAccumulator",
    "HeterodyneData",
    "HomodyneAccumulator",
    "HomodyneData",
    "SymplecticData",
]
