"""From fields and their roles to one point for each value, still in the file's units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...._core import InputError
from ...contents import Array, Contents
from .._companions import named
from .._names import words
from .._options import Options
from ._fields import Field, fields_of
from ._roles import IMAGINARY, Roles


@dataclass(frozen=True)
class Scan:
    """Arrays of one shape, with what their names stated and how they were put together."""

    source: str
    # None for a vacuum's matrix without axes, which shares the signal's.
    points: Array | None
    values: Array
    shots: Array | None
    photons: Array | None
    coordinates: str | None
    # The words in the name of the values.
    words: frozenset[str]
    notes: list[str]


def _real(source: str, field: Field) -> Array:
    if field.values.imag.any():
        raise InputError(f"{source}: {field} must hold real numbers, but it holds complex ones.")
    return field.values.real


def _re_runs_down(re: Field, im: Field, value: Field, options: Options) -> bool:
    """Say whether Re runs down the rows: by the file's labels, the matrix's shape, or --layout."""
    names = [field.name.rpartition("/")[2] for field in (re, im)]
    if re is not im and sorted(value.axes) == sorted(names):
        return value.axes[0] == names[0]
    if re.runs is not None and re.name:
        return re.runs == 0
    if re.shape != im.shape and re.runs is None:
        return value.shape[0] == re.shape[0]
    return options.layout == "rows"


def _points(source: str, roles: Roles, options: Options) -> tuple[Array | None, str]:
    """Return a complex point for each value, and a phrase that says where they came from."""
    value = roles.of["value"]
    if options.axes:
        if len(value.shape) != 2:
            raise InputError(
                f"--axes is for a matrix, but {value} has shape {list(value.shape)}. Leave it out."
            )
        lengths = value.shape if options.layout == "rows" else value.shape[::-1]
        re, im = (
            Field.of("", start + step * np.arange(length), place="--axes")
            for (start, step), length in zip(options.axes, lengths, strict=True)
        )
    elif "alpha" in roles.of:
        re = im = roles.of["alpha"]
        if re.shape == value.shape or re.values.imag.any():
            return _for_each(source, re, value) + 0j, f"points from {re}, values from {value}"
    elif roles.of.keys() >= {"re", "im"}:
        re, im = roles.of["re"], roles.of["im"]
        if re.runs is not None and not re.name and options.layout == "rows":
            re, im = im, re
    elif options.companion:
        return None, ""
    else:
        raise InputError(
            f"{source} does not say at which points its values were measured. For a matrix, give --axes "
            "START:STEP, or put the axes in its first row and column; for columns, give --columns "
            "re=1,im=2,value=3."
        )
    if re.shape == im.shape == value.shape:
        return _real(source, re) + 1j * _real(source, im), f"points from {re} and {im}, values from {value}"
    down = _re_runs_down(re, im, value, options)
    if value.shape != ((*re.shape, *im.shape) if down else (*im.shape, *re.shape)):
        raise InputError(
            f"{source}: the axes {re} {list(re.shape)} and {im} {list(im.shape)} do not fit {value} "
            f"{list(value.shape)}. Save one matrix with its two axes, or choose with --columns."
        )
    points = _real(source, re) + 1j * _real(source, im)[:, None]
    ways = ("down the rows", "across the columns")
    phrases = (
        f"{part} from {axis.values[0].real:.4g} to {axis.values[-1].real:.4g} {way} ({axis})"
        for part, axis, way in zip(("Re", "Im"), (re, im), ways if down else ways[::-1], strict=True)
    )
    return points.T if down else points, f"a {value.shape[0]} x {value.shape[1]} matrix, {', '.join(phrases)}"


def _for_each(source: str, field: Field, value: Field) -> Array:
    try:
        return np.broadcast_to(field.values, value.shape)
    except ValueError:
        raise InputError(
            f"{source}: {field} has shape {list(field.shape)}, which does not fit {value} "
            f"{list(value.shape)}."
        ) from None


def _scan(source: str, fields: Sequence[Field], options: Options) -> Scan:
    roles = Roles(source, fields, options)
    value = roles.of["value"]
    points, phrase = _points(source, roles, options)
    values = value.values if value.values.imag.any() else value.values.real
    notes = [phrase]
    if "imag" in roles.of:
        # Set apart, since NaN times i would spoil the real part too.
        values = _real(source, value).astype(complex)
        values.imag = _for_each(source, roles.of["imag"], value).real
        notes.append(f"real parts from {value}, imaginary parts from {roles.of['imag']}")
    shots, photons = (
        _for_each(source, roles.of[r], value).real if r in roles.of else None for r in ("shots", "r")
    )
    return Scan(source, points, values, shots, photons, roles.coordinates, frozenset(value.words), notes)


def _joined_parts(real: Scan, imaginary: Scan) -> Scan:
    alike = real.values.shape == imaginary.values.shape and np.all(real.points == imaginary.points)
    if not alike or np.iscomplexobj(real.values) or np.iscomplexobj(imaginary.values):
        raise InputError(f"{real.source} and {imaginary.source} must hold real numbers at the same points.")
    values = real.values.astype(complex)
    values.imag = imaginary.values
    note = f"real parts from {real.source}, imaginary parts from {imaginary.source}"
    return replace(real, values=values, notes=[*real.notes, note])


def _pooled(source: str, scans: Sequence[Scan]) -> Scan:
    """Join scans of one state, which may repeat or add points."""

    def traits(scan: Scan) -> tuple[object, ...]:
        missing = (part is None for part in (scan.points, scan.shots, scan.photons))
        return scan.coordinates, np.iscomplexobj(scan.values), *missing

    first = scans[0]
    for scan in scans[1:]:
        if traits(scan) != traits(first):
            raise InputError(
                f"{scan.source} and {first.source} hold different columns, so they cannot be pooled."
            )
    if len(scans) == 1:
        return first
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(scan, name).ravel() for scan in scans])
        for name in ("points", "values", "shots", "photons")
        if getattr(first, name) is not None
    }
    return replace(first, source=source, notes=[*first.notes, f"{len(scans)} scans pooled"], **joined)


def scan_in(files: Sequence[Contents], options: Options) -> Scan:
    """Read the files as one scan. A file of one row or column is an axis for the others."""
    fields = [(file, fields_of(file, options)) for file in files]
    lone = [found for _, found in fields if len(found) == 1 and len(found[0].shape) == 1]
    if len(lone) == len(files):
        return _scan(named(files), [field for (field,) in lone], options)
    beside = [field for (field,) in lone]
    fields = [(file, found + beside) for file, found in fields if found not in lone]
    real: list[Scan] = []
    imaginary: list[Scan] = []
    for file, found in fields:
        scan = _scan(file.source, found, options)
        marked = options.kind == "characteristic" and IMAGINARY & set(words(file.stem))
        (imaginary if marked and not np.iscomplexobj(scan.values) else real).append(scan)
    if options.kind != "characteristic":
        return _pooled(named(files), real)
    if not imaginary and len(real) == 2 and not np.iscomplexobj(real[0].values):
        raise InputError(
            f"It is not clear whether {real[0].source} and {real[1].source} are a real and an imaginary "
            "part. Put 'real' and 'imag' in their names; for two scans of the real part, join them in one "
            "file."
        )
    if imaginary and len(imaginary) != len(real):
        raise InputError(
            f"{imaginary[0].source} is an imaginary part. Give one file of real parts for each such."
        )
    return _pooled(named(files), list(map(_joined_parts, real, imaginary)) if imaginary else real)
