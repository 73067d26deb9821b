"""`load`: from lab files to `Data`."""

import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ... import _checks as checks
from ..._checks import ArrayLike
from ..._errors import InputError, warn
from ..._files import PathLike
from ..._text import printable
from .._histograms import Data
from .._samples import HeterodyneData, SymplecticData, unit_scale
from ._formats import expand, open_file
from ._names import unit_of
from ._options import Options, choice, parse_axes, parse_columns, parse_phases, parse_unit
from ._phases import describe, make_plans
from ._plan import Plan
from ._records import Counts, Progress, Units, collect, read_counts
from ._table import Phases, Table
from ._vacuum import moments
from ._variables import Settings

Record = list[Plan] | Counts | Settings

_LOG = logging.getLogger("kqse_torch")


def load(
    paths: PathLike | Iterable[PathLike],
    *,
    efficiency: float = 1.0,
    vacuum: PathLike | Iterable[PathLike] | None = None,
    vacuum_variance: float | None = None,
    reference: PathLike | Iterable[PathLike] | None = None,
    phases: "ArrayLike | PathLike | None" = None,
    phase_unit: str | None = None,
    reverse_phase: bool = False,
    columns: str | Mapping[str, str | int] | None = None,
    dataset: str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    axes: "str | ArrayLike | None" = None,
    samples: int | None = None,
    stream: bool | None = None,
    progress: Progress | None = None,
) -> Data:
    """Read homodyne, heterodyne or symplectic data from text, .npy, .npz, .mat, HDF5, Parquet or .xlsx files.

    What was inferred is logged in one line, to the logger "kqse_torch" at level INFO. Rows that are left out
    get a `KQSEWarning`. A file that is ambiguous gets an `InputError` naming the keyword that settles it.

    Args:
        paths: A file, a pattern such as "run/*.npy", or several.
        efficiency: The detector's efficiency. Methods estimate the state before this loss.
        vacuum: A shot-noise record from the same detector, which gives the scale and the offset.
        vacuum_variance: The variance of vacuum in the file's units (of I, for heterodyne data), if not 1/2.
        reference: Heterodyne data with vacuum in. Methods then take the amplifier's noise out.
        phases: One phase for each file, row or column: numbers, "0,30,60deg", "START:STEP" or a file.
        phase_unit: "deg", "rad", "mrad", "pi" or "turn".
        reverse_phase: Change the sign of the phase, or of Q.
        columns: Columns or variables by name, or by number from 1: "phase=2,x=CH1", or {"i": 1, "q": 2}.
        dataset: The sheet, group or array to read.
        layout: "rows" or "columns", whichever a matrix has one of for each phase.
        decimal: "point" or "comma".
        axes: (start, step) of the bin centres of a histogram `counts[im, re]`, or one pair each for Re and Im.
        samples: The number of samples in a scaled or normalised histogram.
        stream: Whether to bin while reading and return an accumulator. By default, above 2e7 samples.
        progress: Called with the share read so far, from 0 to 1, while a large or streamed file is read.

    Returns:
        `HomodyneData`, `HeterodyneData` or `SymplecticData`; when streaming, the matching accumulator.
    """
    efficiency = checks.efficiency(efficiency)
    if stream not in (None, True, False):
        raise InputError(f"stream must be True, False or None, but it is {stream!r}.")
    if vacuum is not None and vacuum_variance is not None:
        raise InputError("--vacuum and --vacuum-variance both set the scale. Give only one of them.")
    units = Units(0.0, unit_scale(0.5 if vacuum_variance is None else vacuum_variance), bool(reverse_phase))
    options = Options(
        columns=parse_columns(columns),
        dataset=None if dataset is None else str(dataset),
        layout=choice("layout", layout, ("rows", "columns")),
        decimal=choice("decimal", decimal, ("point", "comma")),
        phase_unit=parse_unit(phase_unit),
        axes=parse_axes(axes),
    )
    files = expand(paths)
    # Wild values overflow in the statistics of a survey; they are reported once the samples are binned.
    with np.errstate(all="ignore"):
        if phases is not None:
            given, stepped = _phases(phases, options)
            options = replace(options, phases=given, stepped=stepped)
        record = _open(files, options)
        notes = [_describe(record)]
        if samples is not None and not isinstance(record, Counts):
            raise InputError("--samples is the number of samples in a histogram, so it needs --axes.")
        if vacuum is not None:
            source, shot_noise = _companion("--vacuum", expand(vacuum), files, record, options)
            offset, vacuum_variance = moments(source, shot_noise)
            units = replace(units, offset=offset, scale=unit_scale(vacuum_variance))
            notes.append(f"offset {offset if offset.imag else offset.real:.4g} and scale from {source}")
        notes.append(f"vacuum variance {vacuum_variance or 0.5:.4g}" + (", phase reversed" * units.reverse))
        noise = None
        if reference is not None:
            if not _is_heterodyne(record):
                raise InputError("--reference is for heterodyne data. For a shot-noise trace, use --vacuum.")
            source, amplifier = _companion("--reference", expand(reference), files, record, options)
            noise = _build(amplifier, units, 1.0, None, samples, stream, progress)
            notes.append(f"reference {source}")
        data = _build(record, units, efficiency, noise, samples, stream, progress)
    _LOG.info("Read %s samples from %s: %s.", f"{len(data):,}", _named(files), "; ".join(notes))
    _screen(data)
    return data


def _screen(data: Data) -> None:
    # Imported here, since the diagnostics are built on the data classes.
    from ...diagnostics._screening import checked_histogram

    checked_histogram(data)


def _named(files: list[Path]) -> str:
    return printable(files[0]) if len(files) == 1 else f"{len(files)} files"


def _phases(value: object, options: Options) -> tuple[Phases, bool]:
    """Return the user's phases, from a file if they name one."""
    if not isinstance(value, os.PathLike) and not (isinstance(value, str) and os.path.isfile(value)):  # noqa: PTH113
        return parse_phases(value)
    (path,) = expand(value)[:1]
    tables = open_file(path, Options(decimal=options.decimal))
    if not isinstance(tables, Settings) and len(tables) == 1:
        table = tables[0]
        filled = [int(i) for i in np.flatnonzero(np.isfinite(table.survey).any(1))] or [0]
        values = table.whole(filled)
        if 1 in values.shape and values.dtype.kind != "c" and np.isfinite(values).all():
            return Phases(values.reshape(-1), unit_of(table.name(filled[0])), table.source), False
    raise InputError(f"{printable(path)}, given as --phases, must hold one row or column of finite numbers.")


def _open(files: list[Path], options: Options) -> Record:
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


def _is_heterodyne(record: Record) -> bool:
    return record[0].heterodyne if isinstance(record, list) else isinstance(record, Counts)


def _open_leniently(files: list[Path], options: Options) -> Record:
    """Open files with the flags that pick the signal's dataset and columns, or without those that do not fit."""
    try:
        return _open(files, options)
    except InputError:
        for looser in (replace(options, dataset=None), replace(options, columns={})):
            if (looser.dataset, looser.columns) != (options.dataset, options.columns):
                with suppress(InputError):
                    return _open_leniently(files, looser)
        raise


def _companion(
    flag: str, files: list[Path], signal_files: list[Path], signal: Record, options: Options
) -> tuple[str, list[Plan] | Counts]:
    """Open the vacuum record that goes with a signal, and say where in its file it is."""
    pooled = isinstance(signal, list) and signal[0].is_matrix
    alike = replace(options, phases=None, stepped=False, layout=None, vacuum=True, pooled=pooled)
    record = _open_leniently(files, alike)
    if isinstance(record, Settings) or _is_heterodyne(record) != _is_heterodyne(signal):
        kind = "heterodyne outcomes" if _is_heterodyne(signal) else "homodyne quadratures"
        raise InputError(f"{flag} must hold {kind}, as the data does, but {_named(files)} does not.")
    if isinstance(record, Counts):
        return _named(files), record
    first = record[0]
    if len(signal_files) > 1 and {path.resolve() for path in files} & {
        path.resolve() for path in signal_files
    }:
        warn(f"{_named(files)} is given both as {flag} and as data. Leave it out of the data.")
    if len(record) > 1:
        return _named(files), record
    where = (
        f" ({first.table.describe(first.columns[0])})"
        if first.table.width > 1 and len(first.columns) == 1
        else ""
    )
    return first.table.source + where, record


def _describe(record: Record) -> str:
    if isinstance(record, Settings):
        return f"symplectic data at {len(record.mu)} settings"
    if isinstance(record, Counts):
        re, im = (f"{len(axis)} bins from {axis[0]:.6g} to {axis[-1]:.6g}" for axis in (record.re, record.im))
        return f"a histogram with Re across the columns ({re}) and Im down the rows ({im})"
    inside = (
        f"in {record[0].table.source.rpartition(', ')[2]}, "
        if len(record) == 1 and record[0].table.label
        else ""
    )
    return inside + describe(record)


def _build(
    record: Record,
    units: Units,
    efficiency: float,
    reference: Data | None,
    samples: int | None,
    stream: bool | None,
    progress: Progress | None,
) -> Data:
    if isinstance(record, Settings):
        return SymplecticData(units.samples(record.x), record.mu, units.phases(record.nu, None), efficiency)
    if isinstance(record, Counts):
        return HeterodyneData.from_histogram(*record.converted(units), efficiency, reference, samples=samples)
    return collect(record, units, efficiency, reference, stream, progress)
