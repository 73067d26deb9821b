"""Quantum states: the `State` interface and the reference states."""

from ._alignment import best_rotation as best_rotation
from ._basis import FockBasis as FockBasis
from ._gaussian_sum import GaussianSum as GaussianSum
from ._geometry import LABORATORY as LABORATORY, Frame as Frame, Support as Support
from ._grid import GridState as GridState, paper_axis as paper_axis
from ._hermite_series import (
    FockSeries as FockSeries,
    fourier_phases as fourier_phases,
    frame_axes as frame_axes,
)
from ._matrix import MatrixState as MatrixState
from ._posterior import FEWEST_DRAWS as FEWEST_DRAWS, PairPosterior as PairPosterior, Posterior as Posterior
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
from ._state import AnyState as AnyState, State, require_state as require_state, trace_product
from ._storage import Arrays as Arrays, load_state, state_bytes as state_bytes
from ._traces import whole_matrix as whole_matrix
from ._transforms import (
    GAUSSIAN_REACH as GAUSSIAN_REACH,
    even_axis as even_axis,
    in_blocks as in_blocks,
    own_view as own_view,
    phase_space as phase_space,
)
from ._two_modes import (
    LABORATORIES as LABORATORIES,
    SYMPLECTIC_FORM as SYMPLECTIC_FORM,
    Dims as Dims,
    Frames as Frames,
    GaussianPair as GaussianPair,
    MatrixPair as MatrixPair,
    TwoModeState,
    best_rotations as best_rotations,
    holding_levels as holding_levels,
    least_transposed_direction as least_transposed_direction,
    pair_trace_distance as pair_trace_distance,
    partial_transpose as partial_transpose,
    require_levels as require_levels,
    unsqueezed_basis as unsqueezed_basis,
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
    "squeezed",
    "thermal",
    "trace_product",
    "two_mode_squeezed",
    "vacuum",
]
