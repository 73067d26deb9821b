"""Plots of states and data. Each takes an `ax`, makes one if given none, and returns it."""

from ._data import data_panels, marginals
from ._maps import mark_unmeasured
from ._state import _axes, photon_distribution, wigner

__all__ = ["marginals", "photon_distribution", "wigner"]
