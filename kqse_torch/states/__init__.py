"""Quantum states: the `State` interface and the reference states."""

from .._numerics import even_axis
from ..functional import FockSeries
from ._alignment import best_rotation
from ._basis import FockBasis
from ._gaussian_sum import GaussianSum
from ._geometry import LABORATORY, Frame, Support, rotation
from ._grid import GridState, paper_axis
from ._hermite_series import fourier_phases, frame_axes
from ._matrix import MatrixState, fock_moments
from ._operators import checked_operator
from ._posterior import FEWEST_DRAWS, PairPosterior, Posterior
from ._random import described_state, random, require_family
from ._reference import (
    cat,
    coherent,
    fock,
    from_density_matrix,
    gkp,
    kitten,
    squeezed,
    thermal,
    two_mode_squeezed,
    vacuum,
)
from ._state import AnyState, State, require_state, trace_product
from ._storage import Arrays, load_state, state_bytes
from ._traces import whole_matrix
from ._transforms import GAUSSIAN_REACH, in_blocks, own_view, phase_space
from ._two_modes import (
    LABORATORIES,
    SYMPLECTIC_FORM,
    Dims,
    GaussianPair,
    MatrixPair,
    TwoModeState,
    best_rotations,
    characteristic_table,
    holding_levels,
    least_transposed_direction,
    pair_trace_distance,
    partial_transpose,
    require_levels,
    unsqueezed_basis,
)

__all__ = [
    "State",
    "TwoModeState",
    "cat",
    "coherent",
    "fock",
    "from_density_matrix",
    "gkp",
    "kitten",
    "load_state",
    "random",
    "squeezed",
    "thermal",
    "trace_product",
    "two_mode_squeezed",
    "vacuum",
]
