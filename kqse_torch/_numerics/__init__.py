"""Checks of numerical arguments, and special functions."""

from . import checks
from ._lbfgs import maximise
from ._matrices import displacement_table, hermitian, identity, pack, quadrature_operators
from ._modes import caller_tracks, plain_array, tracked, untracked
from ._special import (
    cis,
    diagonal_table,
    even_axis,
    fock_characteristic,
    fock_reach,
    gauss_rule,
    hermite,
    iterate_hermite,
    iterate_laguerre,
    powers_of_i,
    radial_rule,
    real_matmul,
)
from .checks import ArrayLike
