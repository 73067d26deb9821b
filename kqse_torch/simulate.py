"""Seeded samplers of every kind of data, for any `State`."""

from .data import heterodyne, homodyne, symplectic

__all__ = ["heterodyne", "homodyne", "symplectic"]
