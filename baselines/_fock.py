"""What the methods share, most of it those in the Fock basis."""

from torch import Tensor

from kqse_torch._core import InputError, warn
from kqse_torch.data import Data, Record, record_of, screened

# Weight on the last two levels that counts as piling up; two, since many states skip every other level.
_PILE_UP = 0.01


def one_mode(method: str, data: Data) -> Record:
    """Return the screened record, for a method that cannot fit two modes."""
    record = record_of(data)
    if record.modes != 1:
        raise InputError(f"{method} takes one mode, but this data has {record.modes}. Use KQSE or MaxLik.")
    return screened(record)


def density(factor: Tensor) -> Tensor:
    """Return A A^H / trace for `factor[..., dim, rank]`."""
    rho = factor @ factor.mH
    return rho / rho.diagonal(dim1=-2, dim2=-1).real.sum(-1)[..., None, None]


def warn_at_cutoff(method: str, rho: Tensor) -> None:
    """Warn if the estimate presses against its last Fock levels."""
    dim = len(rho)
    levels = 2 if dim > 5 else 1
    weight = float(rho.diagonal().real[-levels:].sum())
    if weight > _PILE_UP:
        warn(
            f"{method}: {weight:.1%} of the weight piles up at the Fock cutoff, dim = {dim}, so the state "
            "probably reaches beyond it. Raise dim."
        )
