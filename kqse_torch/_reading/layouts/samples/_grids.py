"""A function's values on a grid of phase space, which must not pass for samples."""

from itertools import combinations

import numpy as np

from ...._core import MAX_AXIS_POINTS, InputError
from ...contents import Array
from .._evidence import is_monotonic
from .._names import is_clock
from .._table import Table

# With fewer points a side, neither a grid nor its smoothness shows.
_FEWEST_POINTS = 7
# Neighbouring samples are independent. A correlation this large, and this many standard errors, is no chance.
_SMOOTH = 0.2
_STANDARD_ERRORS = 5
# A list of points has its two coordinates among its first few columns.
_LEADING_COLUMNS = 6


def _is_smooth(matrix: Array) -> bool:
    """Whether neighbours agree along both axes, apart from what whole rows or columns have in common."""
    matrix = np.where(np.isfinite(matrix), matrix, 0)
    rest = matrix - matrix.mean(0) - matrix.mean(1, keepdims=True) + matrix.mean()
    least = max(_SMOOTH, _STANDARD_ERRORS / np.sqrt(rest.size)) * np.vdot(rest, rest).real
    return all(np.vdot(side[1:], side[:-1]).real > least for side in (rest, rest.T))


def _is_matrix(table: Table) -> bool:
    # The first row and column may be the axes.
    inner = table.survey[table.numeric][1:, 1:]
    if min(inner.shape) < _FEWEST_POINTS or table.rows > MAX_AXIS_POINTS:
        return False
    # Sorted samples are smooth too. Counts are a histogram, which has a message of its own.
    counts = not (inner.real < 0).any() and bool((inner == inner.round()).all())
    return _is_smooth(inner) and not counts and not all(map(is_monotonic, inner))


def _is_list_of_points(table: Table) -> bool:
    """Whether two columns, both on either side of zero, run through the nodes of a grid once."""
    columns = [table.survey[i].real for i in table.numeric[:_LEADING_COLUMNS] if not is_clock(table.name(i))]
    if len(columns) < 3:
        return False
    levels = [(column, len(np.unique(column))) for column in columns if column.min() < 0 < column.max()]
    return any(
        min(across, down) >= _FEWEST_POINTS
        and across * down <= 2 * table.rows
        and len(np.unique(first + 1j * second)) == len(first)
        for (first, across), (second, down) in combinations(levels, 2)
    )


def require_no_grid(table: Table) -> None:
    """Refuse a table that holds a function of phase space."""
    if _is_list_of_points(table):
        sign, override = "two of its columns run through a grid", "name their columns with --columns"
    elif _is_matrix(table):
        sign, override = "its values change smoothly from cell to cell", "give --columns x=all"
    else:
        return
    raise InputError(
        f"{table.source} looks like a function on a grid of phase space, and not like samples: {sign}. "
        "Say what was measured with --kind, such as --kind wigner or --kind parity. For a heterodyne "
        f"histogram, give --axes START:STEP, and for a detector's trace in each row, --traces. "
        f"If it does hold samples, {override}."
    )
