"""Bounds on Tr(A rho) from scores for a record's cells. docs/error-bars.md gives the method."""

from ._basis import Fitted, basis_of, fitted
from ._calibration import calibration_shifts, changed, efficiency_range, perturbation_ranges
from ._folds import Bound, Fold, Scored, Witnesses
