"""`KQSE` for two modes. docs/two-modes.md describes it."""

from ._estimate import fit_pair, gaussian_estimate, mode_coverage, pair_estimate

__all__ = ["fit_pair", "gaussian_estimate", "mode_coverage", "pair_estimate"]
