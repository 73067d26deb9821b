"""`load`: from lab files to `Data`."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._core import MAX_SWEEP, InputError, PathLike
from .._numerics import ArrayLike
from ..data import FITTED_PHASES, Data, Notes, prepared, record_of, screened
from ._keywords import Values, open_files, options_of
from .contents import RECIPES, Contents, quoted
from .layouts import (
    Loaded,
    Options,
    Progress,
    Value,
    holds_fitted_phases,
    named,
    parameter_in,
    parse_select,
    plain_first,
    recognise,
    selected,
    shown,
    warn_of_pooling,
    without_companions,
)

# A pandas table and an xarray Dataset are among the iterables.
Files = PathLike | Mapping[str, Any] | Iterable[Any]

_LOG = logging.getLogger("kqse_torch")
# The keywords that findings suggest.
_SUGGESTED = (
    *("vacuum", "vacuum_variance", "reference", "subtract_offset", "traces", "mode", "reverse_mode"),
    *("contrast", "offset", "coordinates", "values"),
)


def load(
    paths: Files,
    *,
    efficiency: float | Sequence[float] = 1.0,
    vacuum: Files | None = None,
    vacuum_variance: float | Sequence[float] | None = None,
    reference: Files | None = None,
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
    dark: Files | None = None,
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
    reverse_mode: int | None = None,
    select: str | Mapping[str, float | str] | None = None,
    over: str | None = None,
) -> Any:
    """Read a measurement from text, .npy, .npz, .mat, HDF5, netCDF, Parquet, .xlsx or oscilloscope files.

    A dictionary of arrays, a pandas table or an xarray Dataset is read as a file would be.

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
        reverse_mode: 1 or 2, where the phase of only that one of two modes runs the other way.
        select: One value of a parameter that was stepped: "delay=10", or {"delay": 10}. A calibration record
            follows it, unless it is given with its own, as in "run.h5:delay=0".
        over: A parameter that was stepped: an axis, a column, a variable, or a word in the files' names.

    Returns:
        Data of the kind that the files hold; when streaming, the matching accumulator. With `over`, a
        dictionary of such data by the parameter's value, in rising order.
    """
    # The caller may change the data's efficiency or arrays, so it must not keep the record.
    return read(**locals()).data._with() if over is None else _each_value(sweep(**locals()))


def _given(keywords: Mapping[str, Any]) -> frozenset[str]:
    """Return the flags that a remedy need not suggest. A record of vacuum stands for what it measures."""
    names = {name for name in _SUGGESTED if keywords[name] is not None and keywords[name] is not False}
    if "vacuum" in names:
        names |= {"vacuum_variance", "contrast", "offset"}
    return frozenset(f"--{name.replace('_', '-')}" for name in names)


def _files(paths: object, options: Options, values: Values) -> list[Contents]:
    files = open_files(paths, options.decimal)
    files = without_companions(files, options) if len(files) > 1 else files
    return selected(files, values, options.dataset)


# Wild values overflow in the statistics of a survey; they are reported once the samples are binned.
@np.errstate(all="ignore")
def _loaded(files: Sequence[Contents], options: Options) -> Loaded:
    def as_data(found: Sequence[Contents]) -> Loaded:
        try:
            layout = recognise(found, options)
        except InputError as error:
            # Where the remedy is to choose among the parts, none of the choices may suit the file.
            if RECIPES in str(error) or not re.search("--columns|--dataset|--kind", str(error)):
                raise
            raise InputError(f"{error} For a layout that no flag describes, see {RECIPES}.") from error
        loaded = layout.read(options)
        warn_of_pooling(found, options, loaded.notes)
        return loaded

    return plain_first(files, options, as_data)


def _screened(files: Sequence[Contents], options: Options, keywords: Mapping[str, Any]) -> Loaded:
    loaded = _loaded(files, options)
    # The phases come by their flag, or as one of two lone columns.
    beside = options.phases_file.files if options.phases_file else files if len(files) == 2 else ()
    fitted = any(map(holds_fitted_phases, beside))
    given = Notes(given=_given(keywords), unbounded=FITTED_PHASES if fitted else None)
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


def read(paths: object, **keywords: Any) -> Loaded:
    """Read the files, given the keywords of `load`. The data carries its record, which has been screened."""
    values = parse_select(keywords["select"])
    with np.errstate(all="ignore"):
        options = options_of(keywords, values)
        files = _files(paths, options, values)
    return _screened(files, options, keywords)


class Sweep(NamedTuple):
    """`read(value)` reads the files at one of a parameter's `values`, as `read` does."""

    name: str
    unit: str
    values: list[Value]
    read: Callable[[Value], Loaded]
    # The values at which the signal's own files are given as a calibration record.
    calibrating: list[Value]


@np.errstate(all="ignore")
def sweep(paths: object, over: str, **keywords: Any) -> Sweep:
    """Find the values of the parameter `over` in the files, given the other keywords of `load`."""
    values = parse_select(keywords["select"])
    if not (name := str(over).strip()) or name in values:
        raise InputError("over (--over) must name a parameter, and one that --select does not fix.")
    # Phases in a file may depend on the value too, so they wait for it.
    options = options_of(keywords | {"phases": None}, values)
    files = _files(paths, options, values)
    parameter = parameter_in(files, name, options.dataset)
    if len(parameter.values) > MAX_SWEEP:
        raise InputError(
            f"{quoted(name)} has {len(parameter.values):,} values, beyond the limit of {MAX_SWEEP:,} for a "
            f"sweep. If it was measured and not set, round it first: see {RECIPES}."
        )

    def at(value: Value) -> Loaded:
        with np.errstate(all="ignore"):
            own = options_of(keywords, values | {name: value})
            found = without_companions(parameter.at(value), own)
        return _screened(found, own, keywords)

    records = [companion for file in files for companion in options.companions_in(file)]
    calibrating = [
        parameter.meant(each.picks[name]) for each in records if name in each.picks and not each.part
    ]
    return Sweep(name, parameter.unit, parameter.values, at, calibrating)


def _each_value(found: Sweep) -> dict[Any, Data]:
    data = {}
    for value in found.values:
        try:
            if value not in found.calibrating:
                data[value] = found.read(value).data._with()
        except InputError as error:
            raise InputError(f"At {found.name}={shown(value)}: {error}") from error
    return data
