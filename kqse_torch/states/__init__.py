"""Quantum states: the `State` interface and the reference states."""

from ._reference import cat, coherent, fock, from_density_matrix, gkp, kitten, squeezed, thermal, vacuum
from ._state import State
from ._storage import load_state
from ._traces import trace_product

__all__ = [
    "State",
    "cat",
    "coherent",
    "fock",
    "from_density_matrix",
    "gkp",
    "kitten",
    "load_state",
    "squeezed",
    "thermal",
    "trace_product",
    "vacuum",
]
