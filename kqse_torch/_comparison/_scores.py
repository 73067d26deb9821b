"""The figures in a comparison's rows, and the ranking."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from .. import metrics
from .._core import InputError
from .._summaries import wigner_minimum
from ..data import Record
from ..states import AnyState, State, TwoModeState
from ._table import Row

# Distances from a physical state under this are rounding errors, or a solver's tolerance.
_PHYSICAL = 1e-6


class Judge:
    """Scores states against `reference` if there is one, and otherwise on the `held_out` samples."""

    def __init__(self, reference: AnyState | None, held_out: Record | None) -> None:
        self._reference, self._held_out = reference, held_out
        self._log_densities: dict[str, tuple[Tensor, Tensor]] = {}

    @torch.no_grad()
    def score(self, row: Row, state: AnyState) -> None:
        if not math.isfinite(purity := state.purity().item()):
            raise InputError("Its estimate has NaN or infinite values.")
        row.purity = purity
        distances: dict[str, Callable[..., Tensor]] = {
            "ise": metrics.ise,
            "trace_distance": metrics.trace_distance,
            "fidelity": type(state).fidelity,
        }
        if isinstance(state, State):
            row.wigner_min = wigner_minimum(state)
            distances["max_squared_error"] = metrics.max_squared_error
        elif isinstance(state, TwoModeState):
            _measure(row, "log_negativity", state.log_negativity)
        unphysical = why_unphysical(state)
        if self._reference is not None:
            for name, distance in distances.items():
                _measure(row, name, distance, state, self._reference)
            if unphysical:
                row.notes.append(f"Unphysical ({unphysical}), so its fidelity is not bounded by 1.")
        elif unphysical:
            row.notes.append(f"Unphysical ({unphysical}), so it has no likelihood and no rank.")
        elif self._held_out is not None:
            self._log_densities[row.method] = densities = log_densities(state, self._held_out)
            row.log_likelihood, _ = self._held_out.noise.mean_and_error(*densities)

    def ranked(self, rows: list[Row]) -> list[Row]:
        """Return the rows from best to worst, then those with no score, then those that failed."""
        losses = {row.method: row.ise for row in rows if row.ise is not None}
        losses |= {row.method: -row.log_likelihood for row in rows if row.log_likelihood is not None}
        rows = sorted(rows, key=lambda row: (row.state is None, losses.get(row.method, math.inf)))
        for rank, row in enumerate(rows[: len(losses)], 1):
            row.rank = rank
            if self._held_out is not None:
                # The same samples score both, so most of their scatter cancels in the difference.
                (own, counts), (best, _) = (self._log_densities[each.method] for each in (row, rows[0]))
                _, row.log_likelihood_error = self._held_out.noise.mean_and_error(own - best, counts)
        return rows


def log_densities(state: AnyState, record: Record) -> tuple[Tensor, Tensor]:
    """Return the log-likelihood of one observation of each sort, and how many of that sort there were."""
    return record.noise.log_densities(record.measurement._of_state(state).to(record.noise.observed))


def _measure(row: Row, name: str, measure: Callable[..., Tensor], *states: AnyState) -> None:
    """Fill in one field; a state too large for one measure keeps the others."""
    try:
        setattr(row, name, measure(*states).item())
    except InputError as error:
        row.notes.append(f"No {name}. {error}")


def why_unphysical(state: AnyState) -> str | None:
    """Say which condition the state breaks, if any."""
    hermiticity, normalisation, positivity = state.physicality()
    if positivity > _PHYSICAL:
        return f"an eigenvalue lies {positivity:.2g} outside [0, 1]"
    if normalisation > _PHYSICAL:
        return f"its trace is {normalisation:.2g} from 1"
    return "not Hermitian" if hermiticity > _PHYSICAL else None
