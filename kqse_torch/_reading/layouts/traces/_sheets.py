"""Where in a file the traces are: which arrays or tables, which way round, and which of their columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...._core import InputError
from ...contents import Contents, Variable, check_whole, listed, quoted
from .._evidence import is_monotonic, is_ramp
from .._labels import phases_in
from .._names import names_phase, position_of, voltage_unit
from .._options import Options
from .._parts import (
    array_meant,
    as_phases,
    attached_phases,
    chosen_arrays,
    chosen_tables,
    require_no_strays,
    role_of_array,
    shapes,
)
from .._table import Phases, Table, read_whole
from ..samples import Plan


@dataclass
class Sheet(Plan):
    """A table with a row for each shot, whose `columns` hold the points of a trace.

    `phases` has one phase for all the shots, or one for each.
    """

    stated_voltage: str | None = None

    @property
    def shots(self) -> int:
        """For text, an estimate."""
        return self.table.rows - self.headed

    def describe(self) -> str:
        table = self.table
        parts = [f"{len(self.columns)} points in each {table.row_word}"]
        if table.label:
            parts[0] += f" of {quoted(table.label)}"
        if self.phase_column is not None:
            parts.append(f"phase in {table.describe(self.phase_column)}")
        if unused := sorted(set(table.numeric) - {*self.columns, self.phase_column}):
            parts.append(f"{listed(map(table.describe, unused))} left out, as a counter or a clock")
        if self.headed:
            parts.append(f"the first {table.row_word} left out, as the times")
        return ", ".join([*parts, *table.notes])


def _phase_column(table: Table, options: Options, points: int | None) -> int | None:
    """A companion, whose traces have `points` points, need not have the signal's column of phases."""
    if "phase" in options.columns and len(table.numeric) != points:
        return position_of(table.source, table.names, table.width, options.columns["phase"])
    return next((column for column in table.numeric if names_phase(table.name(column))), None)


def _sheet(table: Table, options: Options, points: int | None, voltage: str | None = None) -> Sheet:
    if table.survey.dtype.kind == "c":
        raise InputError(f"{table.source} holds complex numbers, but --traces takes a homodyne detector's.")
    phase_column = _phase_column(table, options, points)
    # A detector's noise does not keep rising from shot to shot, as a shot's number and its time do.
    counters = [
        c for c in table.numeric if is_monotonic(table.survey[c, 1:]) and np.ptp(table.survey[c, 1:]) != 0
    ]
    columns = [column for column in table.numeric if column != phase_column and column not in counters]
    if len(columns) < 2:
        raise InputError(
            f"{table.source} has {len(columns)} column(s) of samples. With --traces each row is one shot's "
            "trace, with a column for each point in time."
        )
    headed = is_ramp(table.survey[columns, 0]) and not is_ramp(table.survey[columns, -1])
    voltage = voltage or voltage_unit(table.name(columns[0]))
    return Sheet(table, columns, phase_column=phase_column, headed=headed, stated_voltage=voltage)


def _layers(array: Variable, by_columns: bool) -> list[Variable]:
    """Return the matrices of an array [phase, shot, time], or by columns [time, shot, phase]."""
    if len(array.shape) == 2:
        return [array]
    axis = [i for i, length in enumerate(array.stored_shape) if length != 1][-1 if by_columns else 0]
    shape = (*array.stored_shape[:axis], 1, *array.stored_shape[axis + 1 :])

    def layer(at: slice) -> Variable:
        return replace(
            array, stored_shape=shape, fetch=lambda i: array.fetch((*i[:axis], at, *i[axis + 1 :]))
        )

    return [layer(slice(index, index + 1)) for index in range(array.stored_shape[axis])]


def _by_shot(source: str, array: Variable) -> Variable:
    """Give a row to each segment of an instrument's vector."""
    if len(array.shape) > 1 or not 1 < array.points < array.size or array.size % array.points:
        return array
    rows = read_whole(source, array).reshape(-1, array.points)
    return replace(array, stored_shape=rows.shape, fetch=rows.__getitem__, stored_axes=())


def _stacked(files: Sequence[Contents]) -> Sequence[Contents]:
    """Join an oscilloscope's files of one shot each."""
    shots = [file.arrays[0] for file in files if len(file.arrays) == 1]
    if len(files) < 2 or len(shots) < len(files) or any(shot.points != shot.size for shot in shots):
        return files
    source = f"{files[0].source} and {len(files) - 1} more"
    if len({shot.size for shot in shots}) > 1:
        raise InputError(f"The traces of {source} differ in length. All must have one length.")
    check_whole(source, 8 * len(shots) * shots[0].size)
    rows = np.stack([shot.read() for shot in shots])
    return [Contents(source, [replace(shots[0], stored_shape=rows.shape, fetch=rows.__getitem__)])]


def _matrices(file: Contents, options: Options) -> list[Variable]:
    """Return the array of traces, or one for each phase."""
    found = [_by_shot(file.source, v) for v in chosen_arrays(file, options) if role_of_array(v) != "phase"]
    arrays = [variable for variable in found if len(variable.shape) in (2, 3)]
    if "x" in options.columns:
        return [array_meant(file.source, arrays, options.columns["x"])]
    if not arrays:
        raise InputError(
            f"{file.source} has {shapes(file.arrays)}, but --traces needs a matrix with a row for each shot."
        )
    each_at_a_phase = phases_in([array.name for array in arrays], "") or options.phases_for(len(arrays))
    if len(arrays) > 1 and not (each_at_a_phase or len({array.place[-1] for array in arrays}) == 1):
        choice = f"--{options.companion} FILE:NAME" if options.companion else "--dataset NAME"
        raise InputError(
            f"{file.source} has several matrices: {shapes(arrays)}. Choose the traces with {choice}."
        )
    return arrays


def _stored_phases(file: Contents, array: Variable, options: Options) -> Phases | None:
    """Return the phases that are stored beside an array, or attached to it."""
    if options.companion or options.phases or options.unknown_phases:
        return None
    named = [v for v in file.arrays if v.group == array.group and role_of_array(v) == "phase"]
    wanted = options.columns.get("phase", "")
    if wanted and not wanted.isdecimal():
        return as_phases(file.source, array_meant(file.source, file.arrays, wanted))
    if len(named) > 1:
        raise InputError(
            f"{file.source} has several phases: {shapes(named)}. Choose with --columns phase=NAME."
        )
    return as_phases(file.source, named[0]) if named else attached_phases(array)


def share_out(sheets: list[Sheet], phases: Phases) -> None:
    """Give the sheets a phase each, or their shots a phase each, or all the same phases."""
    values = phases.values
    counts = np.cumsum([sheet.shots for sheet in sheets])
    if len(values) == len(sheets):
        parts = np.split(values, len(sheets))
    elif len(values) == counts[-1]:
        parts = np.split(values, counts[:-1])
    else:
        # The rows of text are not counted yet, so a mismatch is found when they are read.
        parts = [values] * len(sheets)
    for sheet, part in zip(sheets, parts, strict=True):
        sheet.phases = replace(phases, values=part)


def _of_arrays(file: Contents, options: Options, points: int | None) -> list[Sheet]:
    by_columns = options.layout == "columns"
    numbered = {role: name for role, name in options.columns.items() if name.isdecimal()}
    sheets = []
    for array in _matrices(file, options):
        tables = [Table.of_array(file.source, layer, int(by_columns)) for layer in _layers(array, by_columns)]
        layers = [
            _sheet(t, replace(options, columns=numbered), points, voltage_unit(array.title)) for t in tables
        ]
        for table in tables:
            table.oriented = array.points > 0
        if phases := _stored_phases(file, array, options):
            share_out(layers, phases)
        sheets += layers
    return sheets


def sheets_in(files: Sequence[Contents], options: Options, points: int | None = None) -> list[Sheet]:
    """Return all the traces in the files, in order. A companion's should have `points` points."""
    if options.columns.keys() - {"phase", "x"}:
        raise InputError(
            "With --traces, --columns may name the phases (phase=) and the array of traces (x=)."
        )
    if not options.companion:
        require_no_strays(files, "the vacuum traces")
    sheets = []
    for file in _stacked(files):
        if file.tables:
            tables = chosen_tables(file, options)
            if options.layout == "columns":
                tables = [table.flip(table.numeric) for table in tables]
            found = [_sheet(table, options, points) for table in tables]
        else:
            found = _of_arrays(file, options, points)
        for sheet in found:
            sheet.table.stem = file.stem
            sheet.table.folders = file.folders
        sheets += found
    return sheets
