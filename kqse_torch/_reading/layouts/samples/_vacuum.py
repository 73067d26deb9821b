"""The scale and the offset of a detector, from samples with no signal in."""

import math

import numpy as np

from ....data import Calibration, calibration_of
from ...contents import Array
from .._names import RADIANS, unit_of
from ._plan import Plan


def _phases(plan: Plan) -> Array | None:
    """Return the phases of the survey's samples, if the record has any. A wrong unit only weakens a test."""
    if plan.ignored_phase is None or plan.is_matrix:
        return None
    table = plan.table
    phases = np.nan_to_num(table.survey[plan.ignored_phase].real, posinf=0, neginf=0)
    phases = phases[np.isfinite(table.survey[plan.columns[0]])]
    unit = unit_of(table.name(plan.ignored_phase)) or ("deg" if np.ptp(phases) > 2 * math.tau else "rad")
    return phases * RADIANS[unit]


def calibration_from(source: str, plans: list[Plan], what: str) -> Calibration:
    """Measure a record of vacuum or of dark noise."""
    survey = np.concatenate([plan.surveyed()[0] for plan in plans])
    known = [phases for plan in plans if (phases := _phases(plan)) is not None]
    complete = sum(map(len, known)) == len(survey) > 0
    batches = (samples for plan in plans for samples, _, _ in plan.batches())
    return calibration_of(source, survey, batches, np.concatenate(known) if complete else None, what)
