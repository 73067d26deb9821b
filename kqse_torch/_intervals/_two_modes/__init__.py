"""Intervals for two modes, and the certified bound on entanglement. docs/two-modes.md gives the methods."""

from ._confidence import PairConfidence
