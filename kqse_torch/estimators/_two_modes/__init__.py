"""`KQSE` for two modes. docs/two-modes.md describes it."""

from ._estimate import fit_pair, mode_coverage, pair_estimate
