"""The stored form of an accumulator: a .npz file of plain arrays, with no pickle in it.

Format 1 has these arrays. Later releases must go on reading it.

- `kqse_accumulator`: the version of the format.
- `fields`: JSON in UTF-8 bytes, with the `kind` and all that is no array.
- `counts`: by [row, x] for homodyne data, with `rows` and `drift` for each phase bin; or else by [p, q].
- `survey0`, and `survey1` for heterodyne data: the first samples, in which a digitiser's step is sought.
- `reference_counts`, `reference_q` and `reference_p`: a heterodyne reference, if there is one.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import torch

from .._core import InputError, PathLike, atomic_write
from ._calibration import Calibration
from ._finding import Finding
from ._notes import Notes
from ._table import CountTable

SAVED_MARK = "kqse_accumulator"
_VERSION = 1
_TALLIES = ("half", "beyond_limit", "samples", "step", "added")

# Gives an array by its name.
Arrays = Callable[[str], np.ndarray]


def notes_fields(notes: Notes) -> dict[str, Any]:
    fields: dict[str, Any] = asdict(notes) | {"given": sorted(notes.given)}
    if notes.calibration:
        fields["calibration"]["offset"] = [notes.calibration.offset.real, notes.calibration.offset.imag]
    return fields


def notes_from(fields: Mapping[str, Any]) -> Notes:
    def findings(holder: Mapping[str, Any]) -> tuple[Finding, ...]:
        return tuple(Finding(**each) for each in holder["findings"])

    calibration = None
    if stored := fields["calibration"]:
        re, im = stored["offset"]
        calibration = Calibration(
            **stored | {"offset": complex(re, im) if im else re, "findings": findings(stored)}
        )
    given = frozenset(fields["given"])
    return Notes(calibration, tuple(fields["assumptions"]), findings(fields), fields["unbounded"], given)


def write(path: PathLike, table: CountTable, fields: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Write a table with its accumulator's own fields and tensors, in place of any earlier file."""
    own = {name: getattr(table, name) for name in _TALLIES}
    own["digitisers"] = [{"step": d.step, "dither": d._rng.bit_generator.state} for d in table.digitisers]
    text = json.dumps({**fields, **own, "width": table.width}, default=lambda number: number.item())
    stored = {name: tensor.numpy(force=True) for name, tensor in {"counts": table.counts, **arrays}.items()}
    stored |= {f"survey{axis}": digitiser._survey for axis, digitiser in enumerate(table.digitisers)}
    stored |= {SAVED_MARK: np.array(_VERSION), "fields": np.frombuffer(text.encode(), np.uint8)}
    with atomic_write(path) as file:
        # Uncompressed, since a table that is mostly zeros would pass the limit on a file's compression.
        np.savez(file, **stored)


def fields_in(source: str, arrays: Arrays) -> dict[str, Any]:
    """Return the stored fields, unless the format is a later one."""
    if (version := int(arrays(SAVED_MARK).item())) != _VERSION:
        raise InputError(
            f"{source} is an accumulator of format {version}, but this release reads format {_VERSION}. "
            "Upgrade kqse-torch."
        )
    return dict(json.loads(arrays("fields").astype(np.uint8).tobytes()))


def fill(table: CountTable, fields: Mapping[str, Any], arrays: Arrays) -> None:
    """Put what was stored in an empty table. Raise ValueError where it does not add up."""
    table.half, table.beyond_limit, table.samples = (int(fields[name]) for name in _TALLIES[:3])
    table.step, table.added = float(fields["step"]), float(fields["added"])
    table.counts = counts = torch.from_numpy(arrays("counts"))
    shaped = counts.ndim == 2 and counts.shape[-table.axes :] == (2 * table.half,) * table.axes
    adds_up = bool((counts >= 0).all()) and float(counts.sum()) == table.samples - table.beyond_limit
    if not (shaped and adds_up and fields["width"] == table.width):
        raise ValueError("its counts do not match its description")
    for axis, (digitiser, stored) in enumerate(zip(table.digitisers, fields["digitisers"], strict=True)):
        digitiser.step, digitiser._survey = float(stored["step"]), arrays(f"survey{axis}")
        digitiser._rng.bit_generator.state = stored["dither"]
