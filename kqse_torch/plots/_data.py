"""Plots of the data beside what a state predicts for it, for each kind of record."""

from functools import partial

import torch
from matplotlib.axes import Axes

from .._numerics import checks
from ..data import (
    MODE_NAMES,
    Data,
    HeterodyneRecord,
    HomodyneRecord,
    JointRecord,
    Panel,
    PointRecord,
    Record,
    record_of,
)
from ..states import AnyState, State, TwoModeState, require_state
from ._maps import draw_against_fit, maps
from ._marginals import draw_marginals, plane_marginals, ray_marginals
from ._pairs import draw_correlations
from ._state import _axes

# The curves that fit legibly in one panel of a report.
_REPORT_GROUPS = 6


@torch.no_grad()
def _draw(record: Record, state: AnyState, groups: int, ax: Axes) -> None:
    if isinstance(record, HomodyneRecord):
        draw_marginals(ax, ray_marginals(state, record, groups))
    elif isinstance(record, HeterodyneRecord):
        draw_marginals(ax, plane_marginals(state, record))
    elif isinstance(record, JointRecord):
        draw_correlations(ax, TwoModeState._like("state", state), record)
    else:
        name = record.measurement.name if isinstance(record, PointRecord) else "value"
        draw_against_fit(ax, name, record.noise.observed, record.measurement._of_state(state))


@torch.no_grad()
def data_panels(record: Record, state: AnyState) -> list[Panel]:
    """Return a report's plots of the data against what `state` predicts."""
    draw = partial(_draw, record, state, _REPORT_GROUPS)
    if isinstance(record, PointRecord):
        predicted = record.measurement._of_state(state).to(record.device)
        deviation = (record.noise.precision(predicted) * record.copies).rsqrt()
        return list(maps(record.measurement, record.noise.observed, predicted, deviation))
    if not isinstance(record, JointRecord):
        return [Panel("Data and fitted marginals", draw)]
    own = [
        Panel(f"{name}: data and fit", partial(_draw, part, state._reduced(mode), _REPORT_GROUPS))
        for mode, (name, part) in enumerate(zip(MODE_NAMES, record.own_records, strict=True))
    ]
    return [*own, Panel("Correlations of the quadratures", draw)]


def marginals(state: State, data: Data, *, ax: Axes | None = None, phases: int = 6) -> Axes:
    """Draw the measured quadrature densities (shaded) under those that the state predicts (lines).

    Homodyne data gives at most `phases` groups of nearby phases, stacked upwards; heterodyne data
    gives q and p. The prediction includes the detector's loss and noise.
    """
    record = record_of(data)
    require_state("state", state, record.modes)
    groups = checks.integer("phases", phases, 1, 90)
    ax = _axes(ax)
    _draw(record, state, groups, ax)
    return ax
