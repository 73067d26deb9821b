"""From files to a plan for each mode of each table."""

from collections.abc import Sequence

import numpy as np

from ...._core import InputError
from ...contents import Contents, Variable
from .._names import is_clock
from .._options import Options
from .._parts import chosen_arrays, chosen_tables, numbered_arrays, shapes
from .._table import Table, read_whole
from ..samples import Plan
from ._roles import Roles, asked_roles, asks_for_two, roles_by_name

Pair = tuple[Plan, Plan]


def _plans(table: Table, roles: Roles) -> Pair:
    def plan(own: dict[str, int]) -> Plan:
        columns = [own[role] for role in ("x", "i", "q", "alpha") if role in own]
        return Plan(
            table, columns, heterodyne="x" not in own, paired="i" in own, phase_column=own.get("phase")
        )

    return plan(roles[0]), plan(roles[1])


def _of_table(table: Table, options: Options) -> Pair | None:
    phaseless = options.companion is not None
    if asks_for_two(options.columns):
        return _plans(table, asked_roles(table.source, table.names, table.width, options.columns, phaseless))
    if table.names and (
        roles := roles_by_name(table.source, table.names, table.names, table.numeric, phaseless)
    ):
        return _plans(table, roles)
    columns = [i for i in table.numeric if not is_clock(table.name(i))]
    if phaseless and len(columns) == 2:
        role = "alpha" if table.survey.dtype.kind == "c" else "x"
        return _plans(table, ({role: columns[0]}, {role: columns[1]}))
    return None


def _spread(source: str, phase: Variable, samples: Variable) -> Variable:
    """Repeat one phase for all samples, or one for each row or column of their matrix."""
    if phase.shape == samples.shape or not (
        phase.size == 1 or (len(samples.shape) == 2 and samples.shape.count(phase.size) == 1)
    ):
        return phase
    shape = [phase.size if length == phase.size else 1 for length in samples.shape]
    return Variable.of(phase.title, np.broadcast_to(read_whole(source, phase).reshape(shape), samples.shape))


def _of_variables(file: Contents, variables: list[Variable], options: Options) -> Pair | None:
    source = file.source
    arrays = [variable for variable in variables if variable.size > 1 and not variable.is_axis]
    asked, phaseless = asks_for_two(options.columns), options.companion is not None
    if len(arrays) == 1:
        matrix = len(arrays[0].shape) == 2 and (asked or phaseless or arrays[0].ticks)
        return _of_table(Table.of_array(source, arrays[0]), options) if matrix else None
    variables = numbered_arrays(file, options) if asked else variables
    names, titles = [v.name for v in variables], [v.title for v in variables]
    if asked:
        roles = asked_roles(source, names, len(names), options.columns, phaseless)
    elif not (found := roles_by_name(source, names, titles, range(len(names)), phaseless)):
        alike = phaseless and len(arrays) == 2 and arrays[0].shape == arrays[1].shape
        return _of_table(Table.of_arrays(source, arrays), options) if alike else None
    else:
        roles = found
    columns: list[Variable] = []
    placed: Roles = {}, {}
    for own, places in zip(roles, placed, strict=True):
        samples = variables[next(own[role] for role in own if role != "phase")]
        for role, position in own.items():
            places[role] = len(columns)
            columns.append(
                _spread(source, variables[position], samples) if role == "phase" else variables[position]
            )
    if len({column.shape for column in columns}) > 1:
        used = [variables[position] for own in roles for position in own.values()]
        raise InputError(
            f"The lengths in {source} do not match: {shapes(used)}. The two modes are paired by position, "
            "so each needs as many samples as the other, and a phase for each sample or row. If both are "
            "records of one mode, give --columns phase=all,x=all."
        )
    return _plans(Table.of_arrays(source, columns), placed)


def pairs_in(file: Contents, options: Options) -> Sequence[Pair] | None:
    """Return the two plans of each of the file's tables, or None if it does not hold two modes."""
    try:
        tables = chosen_tables(file, options) if file.tables else []
        variables = [] if file.tables else chosen_arrays(file, options)
    except InputError:
        if asks_for_two(options.columns) or options.companion:
            raise
        # The layout of one mode has the remedy for this.
        return None
    found = [_of_table(table, options) for table in tables] or [_of_variables(file, variables, options)]
    return [pair for pair in found if pair] if all(found) else None
