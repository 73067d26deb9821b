"""Seeded samplers of every kind of data, for any `State`."""

from .data import (
    characteristic,
    heterodyne,
    homodyne,
    joint,
    parity,
    phase_averaged,
    photon_counts,
    scan,
    symplectic,
    traces,
)

__all__ = [
    "characteristic",
    "heterodyne",
    "homodyne",
    "joint",
    "parity",
    "phase_averaged",
    "photon_counts",
    "scan",
    "symplectic",
    "traces",
]
