"""The frame and the Fock levels in which a record's witnesses are found and checked."""

import math
from itertools import islice
from typing import NamedTuple

from torch import Tensor

from .._core import NoIntervalError
from ..data import Record
from ..estimators import ascent, has_polar, laboratory_levels, likelihood_fit, polar_of, with_polar
from ..measurements import MeasurementModel
from ..states import LABORATORY, FockBasis, Frame, MatrixState, State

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
# A pilot is done once a round of steps gains under one unit of log-likelihood, or after so many rounds.
_ROUND, _MOST_ROUNDS = 8, 8


class _Levels(NamedTuple):
    """The first `dim` levels of `frame`, of which the state has nearly all its weight in `used`."""

    frame: Frame
    dim: int
    used: int


class Fitted(NamedTuple):
    """A record's cells on its witnesses' levels, a state that fits them, and the levels that this uses."""

    cells: MeasurementModel
    rho: Tensor
    used: tuple[int, ...]


def fitted(cells: MeasurementModel) -> Tensor:
    """Return a density matrix that fits the cells well."""
    before = -math.inf
    for step in islice(ascent(cells), _ROUND, _ROUND * _MOST_ROUNDS + 1, _ROUND):
        if step.value < before + 1:
            break
        before = step.value
    return step.rho


def _in_frame(state: State, frame: Frame, samples: float) -> _Levels:
    left = 1 - state._matrix(frame, MOST_LEVELS).diagonal().real.cumsum(0)
    used = int((left > _UNUSED).sum()) + 1
    # Past 1e7 samples the estimate's own rounding would set the levels.
    reached = int((left > max(_STRAY_SAMPLES / samples, 1e-6)).sum()) + 1
    generous = min(2 * used + _SPARE, _CHEAP_LEVELS)
    return _Levels(frame, max(generous, used + max(_SPARE, used // 3), reached + _SPARE // 2), used)


def _guessed(record: Record) -> _Levels:
    """Return the basis that the default estimate needs, in the frame where that is smallest."""
    state = likelihood_fit(record)
    basis = _in_frame(state, LABORATORY, record.total)
    if record.any_frame and basis.used > _FEW_LEVELS:
        mean = state.mean().cpu().numpy()
        # The frame that centres the state, and the one that also makes it round.
        for frame in (Frame(*mean.tolist()), Frame.of_moments(mean, state.covariance().cpu().numpy())):
            other = _in_frame(state, frame, record.total)
            if other.dim <= MOST_LEVELS and (other.used * _SAVING < basis.used or basis.dim > MOST_LEVELS):
                basis = other
    return basis


def _grown(record: Record) -> Fitted:
    """The default's prior may prune a faint tail, so the basis grows while a plain fit crowds its top."""
    if record.dims is not None and (record.modes == 2 or record.dims[0] <= MOST_LEVELS):
        cells = record.cells(FockBasis.of(*record.dims), record.dims)
        return Fitted(cells, fitted(cells), record.dims)
    basis = _guessed(record)
    while basis.dim <= MOST_LEVELS:
        cells = record.cells(FockBasis.of(basis.dim, frame=basis.frame), (basis.used,))
        rho = fitted(cells)
        plain = _in_frame(MatrixState(rho, basis.frame), basis.frame, record.total)
        if plain.used <= basis.dim - _SPARE // 4:
            return Fitted(cells, rho, (basis.used,))
        # No observation speaks of levels beyond these, so a fit's weight there is no reason for more.
        reach = (
            polar_of(with_polar(record), basis.frame).dim if has_polar(record) else laboratory_levels(record)
        )
        if basis.dim >= reach:
            return Fitted(cells, rho, (basis.used,))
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
