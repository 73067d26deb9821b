"""States of two modes: Gaussian ones in closed form, and Fock matrices in a frame for each mode."""

from ._alignment import best_rotations
from ._covariance import SYMPLECTIC_FORM, least_transposed_direction
from ._distance import pair_trace_distance
from ._gaussian import GaussianPair
from ._levels import holding_levels
from ._matrix import MatrixPair, partial_transpose
from ._state import LABORATORIES, Dims, Frames, TwoModeState, require_levels
from ._tables import characteristic_table, unsqueezed_basis
