"""`load`: from lab files to `Data`."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import PathLike
from .._numerics import ArrayLike
from ..data import Data, Notes, prepared, record_of, screened
from ._keywords import open_files, options_of
from .layouts import Loaded, Progress, named, plain_first, recognise, without_companions

_LOG = logging.getLogger("kqse_torch")
# The keywords that findings suggest.
_SUGGESTED = (
    *("vacuum", "vacuum_variance", "reference", "subtract_offset", "traces", "mode"),
    *("contrast", "offset", "coordinates", "values"),
)


def load(
    paths: PathLike | Iterable[PathLike],
    *,
    efficiency: float | Sequence[float] = 1.0,
    vacuum: PathLike | Iterable[PathLike] | None = None,
    vacuum_variance: float | Sequence[float] | None = None,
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
    subtract_offset: bool = False,
    phase_noise: float | str = 0.0,
    dark: PathLike | Iterable[PathLike] | None = None,
    traces: bool = False,
    mode: "ArrayLike | PathLike | None" = None,
    kind: str | None = None,
    coordinates: str | None = None,
    values: str | None = None,
    photons: int | None = None,
    shots: int | str | None = None,
    contrast: float | str | None = None,
    offset: float | str | None = None,
    progress: Progress | None = None,
) -> Data:
    """Read a measurement from text, .npy, .npz, .mat, HDF5, netCDF, Parquet or .xlsx files.

    What was inferred is logged in one line, to the logger "kqse_torch" at level INFO. Rows that are left out
    get a `KQSEWarning`. A file that is ambiguous gets an `InputError` naming the keyword that settles it.

    `vacuum`, `reference`, `dark`, `mode` and `phases` also take "FILE:NAME", for one column or variable. For
    two modes, `efficiency` and `vacuum_variance` take a number for each.

    Args:
        paths: A file, a pattern such as "run/*.npy", or several.
        efficiency: The detector's efficiency. Methods estimate the state before this loss.
        vacuum: A shot-noise record from the same detector, which gives the scale and the offset.
        vacuum_variance: The variance of vacuum in the file's units (of I, for heterodyne data), if not 1/2.
        reference: Heterodyne data with vacuum in. Methods then take the amplifier's noise out.
        phases: One phase for each file, row or column: numbers, "0,30,60deg", "START:STEP" or a file.
            "averaged" for a record without phases, and "fit" for a scan whose phases were not recorded.
        phase_unit: "deg", "rad", "mrad", "pi" or "turn".
        reverse_phase: Change the sign of the phase, or of Q.
        columns: Columns or variables by name, or by number from 1: "phase=2,x=CH1", or {"i": 1, "q": 2}.
            For two modes each role ends in 1 or 2, as in "phase1=1,x1=2,i2=3,q2=4".
        dataset: The sheet, group or array to read.
        layout: "rows" or "columns", whichever a matrix has one of for each phase.
        decimal: "point" or "comma".
        axes: (start, step) of the bin centres of a histogram `counts[im, re]`, or a pair each for Re and Im.
        samples: The number of samples in a scaled or normalised histogram.
        stream: Whether to bin while reading and return an accumulator. By default, above 2e7 samples.
        subtract_offset: Remove a constant offset from homodyne quadratures.
        phase_noise: The rms error of the phases: radians, or text such as "8deg".
        dark: A record of the detector's electronic noise, with the local oscillator blocked.
        traces: Each row is one shot's detector trace. `vacuum` must hold such traces too.
        mode: The temporal mode of the traces, if it is known.
        kind: What was measured at points of phase space: "parity", "wigner", "characteristic", "husimi" or
            "photon-count". `axes` then gives a matrix's axes, and `layout="rows"` says that Re runs down it.
        coordinates: Those of the points: "alpha" (or beta), "qp" for sqrt(2) times that, or "munu".
        values: Whether a value is a "mean" of +1 and -1, a "probability", or a "density" of integral 1.
        photons: The photon number that was counted.
        shots: The repetitions behind each value at a point.
        contrast: The factor by which the readout scales the values at points, or "fit".
        offset: What the readout adds to the values at points, or "fit".
        progress: Called with the share read so far, from 0 to 1, while a large or streamed file is read.

    Returns:
        Data of the kind that the files hold; when streaming, the matching accumulator.
    """
    # The caller may change the data's efficiency or arrays, so it must not keep the record.
    return read(**locals()).data._with()


def _given(keywords: Mapping[str, Any]) -> frozenset[str]:
    """Return the flags that a remedy need not suggest. A record of vacuum stands for what it measures."""
    names = {name for name in _SUGGESTED if keywords[name] is not None and keywords[name] is not False}
    if "vacuum" in names:
        names |= {"vacuum_variance", "contrast", "offset"}
    return frozenset(f"--{name.replace('_', '-')}" for name in names)


def read(paths: object, **keywords: Any) -> Loaded:
    """Read the files, given every keyword of `load`. The data carries its record, which has been screened."""
    # Wild values overflow in the statistics of a survey; they are reported once the samples are binned.
    with np.errstate(all="ignore"):
        options = options_of(keywords)
        files = open_files(paths, options.decimal)
        files = without_companions(files, options) if len(files) > 1 else files
        loaded = plain_first(files, options, lambda found: recognise(found, options).read(options))
    given = Notes(given=_given(keywords))
    binned = loaded.data if loaded.binned is None else loaded.binned
    data = loaded.data._noted(given)._with(_kept=record_of(binned._noted(given)))
    notes, offset = list(loaded.notes), None
    if options.subtract_offset:
        data, offset = data._without_offset()
        data = prepared(data)
        notes.append(f"constant offset {offset:.4g} removed")
    _LOG.info("Read %s %s from %s: %s.", f"{len(data):,}", loaded.counted, named(files), "; ".join(notes))
    screened(data, signal=False)
    return replace(loaded, data=data, binned=None, notes=notes, offset=offset)
