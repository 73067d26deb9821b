"""What the methods share, most of it those in the Fock basis."""

from torch import Tensor

from kqse_torch._core import InputError, warn
from kqse_torch.data import Data, JointRecord, Record, record_of, screened
from kqse_torch.states import FockBasis, MatrixPair, MatrixState

# Weight on the last two levels that counts as piling up; two, since many states skip every other level.
_PILE_UP = 0.01


def one_mode(method: str, data: Data) -> Record:
    """Return the screened record, for a method that the cells of two modes' samples are too many for."""
    record = record_of(data)
    if isinstance(record, JointRecord):
        raise InputError(f"{method} takes one mode, but this data has {record.modes}. Use KQSE or MaxLik.")
    return screened(record)


def result(
    method: str, record: Record, basis: FockBasis, rho: Tensor, check: bool = True
) -> MatrixState | MatrixPair:
    """Return the state with this matrix, and warn if a mode presses against its last Fock levels."""
    state = basis.state(record.resolved(rho))
    for mode, dim in enumerate(basis.dims if check else ()):
        weight = float(state._reduced(mode).photon_distribution(dim)[-2 if dim > 5 else -1 :].sum())
        if weight > _PILE_UP and not (record.dims and dim == record.dims[mode]):
            where = f", {('first', 'second')[mode]} mode" if record.modes == 2 else ""
            warn(
                f"{method}{where}: {weight:.1%} of the weight piles up at the Fock cutoff, dim = {dim}, so "
                "the state probably reaches beyond it. Raise dim."
            )
    return state
