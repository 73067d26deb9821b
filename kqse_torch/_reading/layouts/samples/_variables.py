"""From a file's named arrays to tables of samples."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...._core import MAX_AXIS_POINTS, InputError
from ...contents import SURVEY_VALUES, Contents, Variable, listed, natural, quoted
from .._evidence import is_ramp, looks_like_phase
from .._labels import is_phase_grid
from .._names import is_clock, is_vacuum, may_be_phase, named_roles, plain, position_of, role_of
from .._options import Options
from .._parts import (
    array_meant,
    as_phases,
    chosen_arrays,
    chosen_tables,
    numbered_arrays,
    require_readable,
    role_of_array,
    shapes,
)
from .._table import Table
from ._series import series, table_of

# Settings that a file may record, and that take effect only as flags.
_SETTINGS = {"efficiency", "eta", "vacuum_variance"}
# Attributes that speak of a scale, but that no convention defines.
_SCALINGS = {"scale", "scaling_factor", "gain", "offset", "yinc", "yorg"}
# More phases than this are a scan, and are read beside the samples and not as the columns of a matrix.
_MATRIX_PHASES = 1024


def _is_plot_axis(variable: Variable) -> bool:
    """Whether an array that is named like the quadrature is an evenly spaced axis, left in a workspace."""
    short = len(variable.shape) == 1 and variable.size <= MAX_AXIS_POINTS
    return short and role_of_array(variable) == "x" and is_ramp(variable.read())


def _matrix_and_phases(arrays: list[Variable]) -> dict[str, Variable]:
    """Return the roles of a matrix and a vector whose values show that it lists the phases."""
    if sorted(len(array.shape) for array in arrays) != [1, 2]:
        return {}
    vector, matrix = sorted(arrays, key=lambda array: len(array.shape))
    fits = vector.size == min(matrix.shape) and may_be_phase(vector.title)
    return {"phase": vector, "x": matrix} if fits and is_phase_grid(vector.read().real) else {}


def _paired(source: str, roles: dict[str, Variable]) -> Table:
    """Return the table for arrays whose roles are known."""
    samples, phase = roles.get("x") or roles.get("alpha"), roles.get("phase")
    along = None
    if samples and phase and len(samples.axes) == 2 and phase.axes in (samples.axes[:1], samples.axes[1:]):
        # Even in a square matrix, the names show which axis has the phases.
        along = 1 - samples.axes.index(phase.axes[0])
    if along is None or (phase and phase.size > _MATRIX_PHASES):
        largest = max(roles.values(), key=lambda variable: variable.size)
        roles = {role: variable.arranged(largest.axes, largest.shape) for role, variable in roles.items()}
    if len({variable.shape for variable in roles.values()}) == 1 and len(roles) > 1:
        return Table.of_roles(source, roles)
    if samples is None or (
        phase and phase.size > 1 and (len(samples.shape) != 2 or phase.size not in samples.shape)
    ):
        raise InputError(
            f"The lengths in {source} do not match: {shapes(list(roles.values()))}. There must be one "
            "phase for each sample, row or column, or one Q for each I. Other arrays can be chosen with "
            "--columns."
        )
    single = table_of(source, samples, along)
    single.oriented = along is not None
    single.phases, single.roles = as_phases(source, phase) if phase else single.phases, {}
    return single


def _with_named(
    source: str, variables: list[Variable], chosen: dict[str, Variable], options: Options
) -> dict[str, Variable]:
    """Add to the user's choice the roles that the names in the same group give."""
    if chosen.keys() - {"phase", "x"} or len(chosen) == 2:
        return chosen
    near = [v for v in variables if all(v.group == other.group for other in chosen.values())]
    groups = {v.group for v in near if role_of_array(v) in ("x", "i", "alpha") and v.size > 1}
    if len(groups) > 1:
        raise InputError(
            f"{source} has data in several groups: {listed(map(quoted, sorted(groups)))}. "
            "Choose one with --dataset NAME."
        )
    free = [v for v in near if v not in chosen.values() and (v.size > 1 or role_of_array(v) == "phase")]
    titles = [variable.title for variable in free]
    named = {role: free[i] for role, i in named_roles(source, titles, range(len(free))).items()}
    if not chosen and "i" in named:
        homodyne_too = "x" in named or ("phase" in named and named["phase"].size > 1)
        return {} if homodyne_too else {role: named[role] for role in "iq"}
    if not chosen and "alpha" in named and "x" not in named:
        return {"alpha": named["alpha"]}
    wanted = ("x",) if options.gives_phases else ("phase", "x")
    return {role: named[role] for role in wanted if role in named} | chosen


def _may_be_phases(axis: Variable, options: Options) -> bool:
    """Whether an axis with no telling name, such as a pandas index, has the values of a phase."""
    wanted = not (options.gives_phases or options.phaseless or options.chosen) and may_be_phase(axis.title)
    return wanted and looks_like_phase(axis.read(0, 0, SURVEY_VALUES))


def _columns_of(variable: Variable) -> list[Variable]:
    """Return the columns of a matrix as arrays, if the words along one of its axes give any a role."""
    for name, words in variable.ticks.items():
        if len(variable.stored_shape) == 2 and len(variable.stored_axes) == 2 and any(map(role_of, words)):
            if len(words) == 1:
                return [replace(variable, label=words[0], ticks={})]
            axis = variable.stored_axes.index(name) if len(variable.shape) == 2 else 0
            columns = (variable.taken(axis, np.array([i])) for i in range(len(words)))
            return [replace(c, label=word, ticks={}) for c, word in zip(columns, words, strict=True)]
    return [variable]


def _by_role(file: Contents, variables: list[Variable], options: Options) -> Table:
    """Return the one table that the arrays make."""
    source, asked = file.source, options.chosen
    every = [variable for variable in variables if variable.size > 1 and not is_clock(variable.title)]
    arrays = [variable for variable in every if not variable.is_axis or role_of_array(variable)] or every
    ticks = {plain(word) for array in arrays for words in array.ticks.values() for word in words}
    if len(arrays) == 1 and len(arrays[0].shape) == 1:
        beside = [v for v in every if v.axes == arrays[0].axes and v not in arrays]
        arrays += [axis for axis in beside if _may_be_phases(axis, options)]
    if len(arrays) == 1 and asked:
        numbers = [name for name in asked.values() if name.isdecimal()]
        fits = len(arrays[0].shape) > 1 or set(numbers) <= {"1"}
        if fits and all(name in numbers or plain(name) in ticks for name in asked.values()):
            return table_of(source, arrays[0])
    numbered = numbered_arrays(file, options) if asked else []
    if len(arrays) > 1 and ticks:
        columns = {array: _columns_of(array) for array in arrays}
        # A column goes by its word alone, so that the matrix keeps its name and its number.
        numbered += [
            replace(p, place=(p.label,)) for a, parts in columns.items() for p in parts if p is not a
        ]
        variables = [part for variable in variables for part in columns.get(variable, [variable])]
        arrays = [part for parts in columns.values() for part in parts]
    chosen = {role: array_meant(source, numbered, name) for role, name in asked.items()}
    chosen = {role: next((v for v in variables if v.fetch is c.fetch), c) for role, c in chosen.items()}
    if len(arrays) > 2:
        axes = [variable for variable in arrays if _is_plot_axis(variable)]
        variables, arrays = ([v for v in among if v not in axes] for among in (variables, arrays))
    vectors = len(arrays) > 1 and {variable.shape for variable in arrays} == {(arrays[0].size,)}
    phases = [variable for variable in arrays if role_of_array(variable) == "phase"]
    if vectors and not asked and len({v.group for v in arrays}) == 1 and len(arrays) == 2 * len(phases) > 2:
        # Several pairs of a phase and a quadrature.
        return Table.of_arrays(source, arrays)
    roles = _with_named(source, variables, chosen, options)
    if not (roles or options.gives_phases):
        roles = _matrix_and_phases(arrays) or _matrix_and_phases(every)
    rest = [v for v in arrays if v not in roles.values() and not (options.gives_phases and v in phases)]
    if roles.keys() <= {"phase"} and len(rest) == 1:
        roles["x"] = rest[0]
    settled = len(roles) == 2 or "alpha" in roles or asked or (roles and options.gives_phases)
    if not settled and vectors:
        # Vectors of one length are a table, whose values may show what the names do not.
        return Table.of_arrays(source, arrays)
    if roles.keys() <= {"phase"}:
        raise InputError(
            f"{source} has {shapes(variables)}, and the names do not show which to read. Choose with "
            "--columns phase=NAME,x=NAME or --columns i=NAME,q=NAME, or one matrix with --dataset NAME."
        )
    return _paired(source, roles)


def _arranged(file: Contents, options: Options) -> list[Table]:
    variables = chosen_arrays(file, options)
    tables = series(file.source, variables, options) or [_by_role(file, variables, options)]
    unused = [
        v.name
        for v in file.arrays
        if v.size and (v.title.lower() in _SETTINGS or (is_vacuum(v.name) and v not in variables))
    ]
    if unused and not options.companion:
        tables[0].notes.append(
            f"{listed(map(quoted, sorted(unused, key=natural)))} not applied without a flag"
        )
    for variable in variables:
        if keys := [key for key in variable.attributes if key.lower() in _SCALINGS and variable.size > 1]:
            tables[0].notes.append(f"the attribute {quoted(keys[0])} of {quoted(variable.name)} not applied")
            break
    if unread := [*require_readable(file, options, [variable.name for variable in variables]), *file.nested]:
        tables[0].notes.append(f"{listed(map(quoted, unread))} not read")
    return tables


def tables_in(files: Sequence[Contents], options: Options) -> list[Table]:
    """Return the tables of samples in the files, each with the names of its file and folders."""
    tables = []
    for file in files:
        for table in chosen_tables(file, options) if file.tables else _arranged(file, options):
            for part in [] if table.of_variables else options.reserved(file):
                with suppress(InputError):
                    table.reserved.add(position_of(table.source, table.names, table.width, part))
            table.stem = file.stem
            table.folders = file.folders
            tables.append(table)
    return tables
