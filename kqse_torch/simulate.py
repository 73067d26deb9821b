"""Seeded samplers of every kind of data, for any `State`."""

from .data import heterodyne, homodyne, phase_averaged, symplectic

__all__ = ["heterodyne", "homodyne", "phase_averaged", "symplectic"]
