"""Bounds on Tr(A rho) from scores for a record's cells. docs/error-bars.md gives the method."""

from ._basis import Basis, basis_of, quadratures
from ._channels import calibration_shifts, changed, efficiency_channels
from ._fit import ascent, fitted
from ._folds import Bound, Fold, Witnesses

__all__ = [
    "Basis",
    "Bound",
    "Fold",
    "Witnesses",
    "ascent",
    "basis_of",
    "calibration_shifts",
    "changed",
    "efficiency_channels",
    "fitted",
    "quadratures",
]
