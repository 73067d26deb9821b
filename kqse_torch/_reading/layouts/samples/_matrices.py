"""Matrices with a row or a column for each phase."""

import math

import numpy as np

from ...._core import InputError
from .._labels import is_phase_grid
from .._options import Options
from .._table import Phases, Table
from ._plan import Plan

# A first row that spans a quarter turn in degrees stands apart from samples that all stay below this.
_LARGEST_SAMPLE = 30
# In turns. Tomography needs half a turn of phases, so nobody steps through less than this.
_TOO_NARROW = 0.4


def has_phase_per_row(table: Table, options: Options) -> bool:
    """Whether the user says that the table, as it is turned here, has a phase for each row."""
    return options.layout == ("columns" if table.flipped else "rows")


def phases_in_first_row(table: Table, columns: list[int], options: Options) -> Phases | None:
    """Return the first row if it holds the phases: the user says so, or they stand out as such."""
    first, rest = table.survey[columns, 0].real, table.survey[columns, 1:].real
    if not np.isfinite(first).all() or not np.isfinite(rest).any():
        return None
    rising = len(first) > 2 and bool((np.diff(first) > 0).all())
    apart = np.ptp(first) >= 90 and np.abs(first).max() <= 360 and np.nanmax(np.abs(rest)) < _LARGEST_SAMPLE
    # Three samples fall on a grid by chance too often, unless it starts at exactly 0.
    grid = is_phase_grid(first) and (len(first) > 3 or first[0] == 0)
    if options.layout or (rising and (apart or grid)):
        return Phases(first, None, f"the first {'column' if table.flipped else 'row'}")
    return None


def _is_headed(table: Table, columns: list[int], phases: Phases, options: Options) -> bool:
    """Whether the first row is no row of samples: it holds phases, or numbers the columns as pandas does."""
    first = table.survey[columns, 0]
    numbered = first[0] in (0, 1) and (np.diff(first) == 1).all()
    if len(first) > 2 and (numbered or np.allclose(first, phases.values)):
        return True
    return not options.layout and phases_in_first_row(table, columns, options) is not None


def plan_matrix(table: Table, columns: list[int], given: Phases, options: Options) -> Plan:
    """Match a list of phases to the table's columns of samples, or to its rows."""

    def fitting(count: int) -> Phases | None:
        if options.phases:
            return options.phases_for(count)
        return given if len(given.values) == count else None

    per_row = has_phase_per_row(table, options)
    if options.stepped and not per_row and np.ptp(columns) >= len(columns):
        raise InputError(
            f"{table.source} has columns without samples among the others, so --phases START:STEP is "
            "ambiguous. List the phases of the columns that hold samples."
        )
    if options.stepped and not options.layout:
        step = abs(given.values[1])
        turns = step / (360 if given.unit == "deg" or (not given.unit and step >= 1) else math.tau)
        if turns * len(columns) < _TOO_NARROW < turns * table.rows < 1.5:
            raise InputError(
                f"--phases START:STEP covers too little of a turn along the shorter axis of {table.source}, "
                "and would suit the longer. Say which has the phases, with --layout rows or --layout columns."
            )
    by_column = None if per_row else fitting(len(columns))
    # The number of rows in text is only an estimate until they have been read.
    if per_row or (not (options.layout or options.stepped) and 0.5 < len(given.values) / table.rows < 2):
        turned = table.flip(columns)
        if by_row := fitting(turned.width):
            if by_column:
                raise InputError(
                    f"{table.source} is square, so the phases may belong to its rows or to its columns. "
                    "Give --layout rows or --layout columns."
                )
            return Plan(turned, list(range(turned.width)), phases=by_row)
    if by_column is None:
        rows, across = (len(columns), table.rows) if table.flipped else (table.rows, len(columns))
        each = options.layout.removesuffix("s") if options.layout else "row, or for each column"
        raise InputError(
            f"There are {len(given.values)} phases in {given.origin}, but {table.source} has about {rows} "
            f"rows and {across} columns of samples. Give one phase for each {each}."
        )
    return Plan(table, columns, phases=by_column, headed=_is_headed(table, columns, by_column, options))
