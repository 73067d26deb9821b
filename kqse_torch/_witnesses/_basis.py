"""The frame and the Fock levels in which a record's witnesses are found and checked."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..data import Cells, NoIntervalError, Record
from ..estimators import likelihood_fit
from ..states import LABORATORY, Frame, MatrixState, State
from ._fit import fitted

# The most levels: time grows as about their fourth power, and is near ten seconds here.
MOST_LEVELS = 64
# The levels in use hold all but this share of the state. Witnesses hold for a third more, or this many.
_UNUSED, _SPARE = 1e-3, 8
# Few phases hardly see a coherence with a far, all but empty level. So as far as levels are cheap, witnesses
# hold for twice those in use, and the spare ones.
_CHEAP_LEVELS = 24
# They also hold half as far beyond the levels that hold all but this many samples.
_STRAY_SAMPLES = 5
# Another frame is tried past this many levels in use, and must save this factor, since it blurs the cells.
_FEW_LEVELS, _SAVING = 10, 1.25


class Basis(NamedTuple):
    """The first `dim` levels of `frame`, of which the state has nearly all its weight in `used`."""

    frame: Frame
    dim: int
    used: int

    def cells(self, record: Record) -> Cells:
        return record.cells(self.dim, self.frame, self.used)


class Fitted(NamedTuple):
    """A record's basis, its cells there, and a state that fits them."""

    basis: Basis
    cells: Cells
    rho: Tensor


def quadratures(frame: Frame, dim: int, device: torch.device) -> Tensor:
    """Return the laboratory's q and p as matrices [2, dim, dim] on the levels of `frame`."""
    lower = torch.arange(1, dim, dtype=torch.float64, device=device).sqrt().diag(1) / math.sqrt(2)
    own = torch.stack([lower + lower.T + 0j, 1j * (lower.T - lower)])
    centre = own.new_tensor([frame.q0, frame.p0])[:, None, None] * torch.eye(dim).to(own)
    return torch.tensordot(own.new_tensor(frame.matrix), own, 1) + centre


def _in_frame(state: State, frame: Frame, samples: float) -> Basis:
    left = 1 - state._matrix(frame, MOST_LEVELS).diagonal().real.cumsum(0)
    used = int((left > _UNUSED).sum()) + 1
    # Past 1e7 samples the estimate's own rounding would set the levels.
    reached = int((left > max(_STRAY_SAMPLES / samples, 1e-6)).sum()) + 1
    generous = min(2 * used + _SPARE, _CHEAP_LEVELS)
    return Basis(frame, max(generous, used + max(_SPARE, used // 3), reached + _SPARE // 2), used)


def _moment_frames(state: State) -> list[Frame]:
    """Return the frame that centres the state, and the one that also makes it round."""
    mean = state.mean().cpu().numpy()
    return [Frame(*mean.tolist()), Frame.of_moments(mean, state.covariance().cpu().numpy())]


def _guessed(record: Record) -> Basis:
    """Return the basis that the default estimate needs, in the frame where that is smallest."""
    state = likelihood_fit(record)
    basis = _in_frame(state, LABORATORY, record.total)
    if record.any_frame and basis.used > _FEW_LEVELS:
        for frame in _moment_frames(state):
            other = _in_frame(state, frame, record.total)
            if other.dim <= MOST_LEVELS and (other.used * _SAVING < basis.used or basis.dim > MOST_LEVELS):
                basis = other
    return basis


def _grown(record: Record) -> Fitted:
    """The default's prior may prune a faint tail, so the basis grows while a plain fit crowds its top."""
    basis = _guessed(record)
    while basis.dim <= MOST_LEVELS:
        cells = basis.cells(record)
        rho = fitted(cells)
        plain = _in_frame(MatrixState(rho, basis.frame), basis.frame, record.total)
        if plain.used <= basis.dim - _SPARE // 4:
            return Fitted(basis, cells, rho)
        # No observation speaks of levels beyond these, so a fit's weight there is no reason for more.
        reach = record.polar(basis.frame).dim if record.has_polar else record.levels()
        if basis.dim >= reach:
            return Fitted(basis, cells, rho)
        basis = basis._replace(dim=min(plain.dim, reach + _SPARE // 2))
    raise NoIntervalError(f"Witnesses for this state need over {MOST_LEVELS} Fock levels, their limit.")


def _attempt(record: Record) -> Fitted | str:
    try:
        return _grown(record)
    except NoIntervalError as error:
        return str(error)


def basis_of(record: Record) -> Fitted | str:
    """Return a basis that reaches well beyond the record's state, or why there are no witnesses."""
    return record.once(_attempt)
