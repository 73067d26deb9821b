"""Opening the signal, and the files that go with it: a vacuum record, a reference, a list of phases."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._core import InputError, printable, warn
from ._formats import expand, open_file
from ._guards import quoted
from ._names import unit_of
from ._options import Options, parse_phases
from ._phases import describe_plans, make_plans
from ._plan import Plan, match_voltages
from ._records import Counts, Record, read_counts
from ._table import Phases, Table
from ._variables import Settings


def named(files: list[Path]) -> str:
    return printable(files[0]) if len(files) == 1 else f"{len(files)} files"


def read_phases(value: object, decimal: str | None) -> tuple[Phases, bool]:
    """Return the user's phases, from a file if they name one, and whether they are a start and a step."""
    names_file = isinstance(value, str) and os.path.isfile(value)  # noqa: PTH113
    if not (names_file or isinstance(value, os.PathLike)):
        return parse_phases(value)
    path = expand(value)[0]
    tables = open_file(path, Options(decimal=decimal))
    if not isinstance(tables, Settings) and len(tables) == 1:
        table = tables[0]
        values = table.whole(table.numeric)
        if 1 in values.shape and values.dtype.kind != "c" and np.isfinite(values).all():
            return Phases(values.reshape(-1), unit_of(table.name(table.numeric[0])), table.source), False
    raise InputError(f"{printable(path)}, given as --phases, must hold one row or column of finite numbers.")


def open_record(files: list[Path], options: Options) -> Record:
    """Work out what the files hold together."""
    tables: list[Table] = []
    for path in files:
        content = open_file(path, options)
        if isinstance(content, Settings):
            if len(files) > 1:
                raise InputError(f"{content.source} holds symplectic data, which is read one file at a time.")
            return content
        tables += content
    if options.axes or all(table.axes for table in tables):
        return read_counts(tables, options)
    return make_plans(tables, options)


def is_heterodyne(record: Record) -> bool:
    return record[0].heterodyne if isinstance(record, list) else isinstance(record, Counts)


def _open_leniently(files: list[Path], options: Options) -> Record:
    """Open files with the signal's --dataset and --columns, or without whichever does not fit them."""
    try:
        return open_record(files, options)
    except InputError:
        for looser in (replace(options, dataset=None), replace(options, columns={})):
            if (looser.dataset, looser.columns) != (options.dataset, options.columns):
                with suppress(InputError):
                    return _open_leniently(files, looser)
        raise


def open_companion(
    flag: str, paths: object, signal_files: list[Path], signal: Record, options: Options
) -> tuple[str, list[Plan] | Counts]:
    """Return where the vacuum record that goes with a signal is, and the record."""
    files, pooled = expand(paths), isinstance(signal, list) and signal[0].is_matrix
    alike = replace(options, phases=None, stepped=False, layout=None, vacuum=True, pooled=pooled)
    record = _open_leniently(files, alike)
    if isinstance(record, Settings) or is_heterodyne(record) != is_heterodyne(signal):
        kind = "heterodyne outcomes" if is_heterodyne(signal) else "homodyne quadratures"
        raise InputError(f"{flag} must hold {kind}, as the data does, but {named(files)} does not.")
    if isinstance(signal, list) and isinstance(record, list):
        match_voltages(signal + record)
    shared = set(map(Path.resolve, files)) & set(map(Path.resolve, signal_files))
    if shared and len(signal_files) > len(files):
        warn(f"{named(files)} is given both as {flag} and as data. Leave it out of the data.")
    if isinstance(record, Counts) or len(record) > 1:
        return named(files), record
    table, columns = record[0].table, record[0].columns
    if table.width > 1 and len(columns) == 1:
        return f"{table.source}, {table.describe(columns[0])}", record
    return table.source, record


def describe(record: Record) -> str:
    """Say what was inferred."""
    if isinstance(record, Settings):
        return f"symplectic data at {len(record.mu)} settings"
    if isinstance(record, Counts):
        re, im = (f"{len(axis)} bins from {axis[0]:.6g} to {axis[-1]:.6g}" for axis in (record.re, record.im))
        return f"a histogram with Re across the columns ({re}) and Im down the rows ({im})"
    label = record[0].table.label if len(record) == 1 else ""
    return (f"in {quoted(label)}, " if label else "") + describe_plans(record)
