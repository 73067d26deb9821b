"""Seeded samplers of every kind of data, for any `State`."""

from ._bench import scan, traces
from ._heterodyne import heterodyne
from ._homodyne import homodyne, phase_averaged, symplectic
from ._joint import joint
from ._points import characteristic, parity, photon_counts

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
