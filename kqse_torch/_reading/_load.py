"""`load`: from lab files to `Data`."""

import logging
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._core import InputError, PathLike, warn
from .._numerics import ArrayLike, checks
from ..data import Data, screened, unit_scale
from .contents import Contents
from .formats import expand, open_file
from .layouts import (
    VOCABULARY,
    Layout,
    Options,
    Progress,
    Request,
    Units,
    choice,
    companion,
    named,
    parse_axes,
    parse_columns,
    parse_phases,
    parse_unit,
    phases_in_file,
    recognise,
)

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
        axes: (start, step) of the bin centres of a histogram `counts[im, re]`, or a pair each for Re and Im.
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
    decimal_mark = choice("decimal", decimal, ("point", "comma"))
    options = Options(
        columns=parse_columns(columns),
        dataset=None if dataset is None else str(dataset),
        layout=choice("layout", layout, ("rows", "columns")),
        phase_unit=parse_unit(phase_unit),
        axes=parse_axes(axes),
        samples=samples,
    )
    signal_paths = expand(paths)

    def opened(paths: object) -> list[Contents]:
        return [open_file(path, decimal_mark, VOCABULARY) for path in expand(paths)]

    def beside(flag: str, paths: object) -> tuple[str, Layout]:
        others = opened(paths)
        shared = set(map(Path.resolve, expand(paths))) & set(map(Path.resolve, signal_paths))
        if shared and len(files) > len(others):
            warn(f"{named(others)} is given both as {flag} and as data. Leave it out of the data.")
        return companion(flag, others, signal, options)

    # Wild values overflow in the statistics of a survey; they are reported once the samples are binned.
    with np.errstate(all="ignore"):
        if isinstance(phases, os.PathLike) or (isinstance(phases, str) and os.path.isfile(phases)):  # noqa: PTH113
            options = replace(options, phases=phases_in_file(opened(phases)[0]))
        elif phases is not None:
            given, stepped = parse_phases(phases)
            options = replace(options, phases=given, stepped=stepped)
        files = opened(signal_paths)
        signal = recognise(files, options)
        notes = [signal.describe()]
        if vacuum is not None:
            source, shot_noise = beside("--vacuum", vacuum)
            offset, vacuum_variance = shot_noise.moments(source)
            if not 0 < vacuum_variance < math.inf:
                raise InputError(
                    f"The vacuum record {source} shows no shot noise: its variance is {vacuum_variance:g}."
                )
            units = replace(units, offset=offset, scale=unit_scale(vacuum_variance))
            notes.append(f"offset {offset if offset.imag else offset.real:.4g} and scale from {source}")
        variance = 0.5 if vacuum_variance is None else float(vacuum_variance)
        notes.append(f"vacuum variance {variance:.4g}" + (", phase reversed" if reverse_phase else ""))
        request, noise = Request(units, stream=stream, progress=progress), None
        if reference is not None:
            if not signal.heterodyne:
                raise InputError("--reference is for heterodyne data. For a shot-noise trace, use --vacuum.")
            source, amplifier = beside("--reference", reference)
            noise = amplifier.build(request)[1]
            notes.append(f"reference {source}")
        data, binned = signal.build(replace(request, efficiency=efficiency, reference=noise))
    _LOG.info("Read %s samples from %s: %s.", f"{len(data):,}", named(files), "; ".join(notes))
    screened(binned)
    return data
