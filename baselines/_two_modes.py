"""The result of a Fock-basis method on two modes."""

from torch import Tensor

from kqse_torch.states import MatrixPair, TwoModeState

from ._fock import warn_at_cutoff


def pair_of(method: str, rho: Tensor, dim: int) -> TwoModeState:
    """Return the state with this matrix of `dim` levels a mode, warning if a mode presses against them."""
    pair = MatrixPair(rho, (dim, dim))
    for mode, name in enumerate(("first", "second")):
        warn_at_cutoff(f"{method}, {name} mode", pair.reduced(mode).density_matrix(dim))
    return pair
