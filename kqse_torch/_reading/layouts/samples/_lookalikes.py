"""Tables that fit a layout of samples, but hold something else. Each is refused unless the user insists."""

import numpy as np

from ...._core import InputError
from .._evidence import is_angle_of, is_ramp
from .._names import is_calibration, is_magnitude, is_statistic
from ._plan import Plan

# A histogram's tails are nearly empty: its lowest decile is under this share of its highest. For quadratures
# with an offset that just keeps them positive, the share is 0.4.
_EMPTY_TAILS = 0.1
# Fewer values than this may all be positive by chance.
_FEW_VALUES = 30


def _problem(plan: Plan) -> str | None:
    table, column = plan.table, plan.columns[0]
    x = plan.surveyed()[0]
    # Where many cells are unreadable, the negative ones perhaps, reading them gives the better message.
    if len(x) < max(_FEW_VALUES, 0.9 * len(plan.columns) * table.survey.shape[1]):
        return None
    low, high = np.quantile(x, [0.1, 0.9])
    if 0 <= x.min() < x.max() and low <= _EMPTY_TAILS * high:
        return (
            "looks like a histogram or a density: no value is negative, and many are near 0. Homodyne data "
            "must be the samples themselves, and a heterodyne histogram a matrix, with --axes START:STEP"
        )
    if plan.phase_column is None or plan.is_matrix:
        return None
    phase = table.survey[plan.phase_column].real
    for other in table.numeric:
        if is_calibration(table.name(other)) and np.array_equal(np.unique(table.survey[other]), [0, 1]):
            return (
                f"marks some rows as calibration in {table.describe(other)}. Save those apart, for --vacuum"
            )
        third = other not in (column, plan.phase_column)
        if third and is_angle_of(phase, table.survey[column].real, table.survey[other].real):
            return (
                "looks like a lock-in amplifier's record, whose phase is the angle of two other columns. For "
                f"heterodyne data, give --columns i={table.selector(column)},q={table.selector(other)}"
            )
    if is_statistic(table.name(column)):
        return (
            f"seems to hold a variance or a power in {table.describe(column)}, but single samples are needed"
        )
    # An oscilloscope also calls its voltage an amplitude, but then the phase is swept or stepped.
    driven = is_ramp(phase) or np.mean(np.diff(phase) == 0) > 0.5
    if x.min() >= 0 and is_magnitude(table.name(column)) and not driven:
        return (
            f"looks like heterodyne data in polar form, since {table.describe(column)} is never negative. "
            "Save it as I and Q"
        )
    return None


def require_quadratures(plan: Plan) -> None:
    """Refuse a plan whose samples, which the user did not choose, are not quadratures."""
    if problem := _problem(plan):
        whole = plan.is_matrix or plan.table.width == 1 or plan.table.roles is not None
        wanted = "all" if whole else plan.table.selector(plan.columns[0])
        raise InputError(
            f"{plan.table.source} {problem}. If it does hold quadratures, give --columns x={wanted}."
        )
