"""Finished runs on disk: one .npz file each, named by its settings, with no pickle inside."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..._console import tell
from ..._core import InputError, atomic_write
from ._code import Fingerprints
from ._run import Outcome

# Raise this when the layout of a file, or the meaning of a run, changes.
FORMAT = 1
_SCORE = "scores/"


def save(path: Path, settings: dict[str, Any], code: Fingerprints, result: Outcome) -> None:
    record = {"format": FORMAT, "settings": settings, "code": code, **result._asdict()}
    arrays = {_SCORE + name: value for name, value in record.pop("scores").items()}
    with atomic_write(path) as file:
        np.savez_compressed(file, record=np.frombuffer(json.dumps(record).encode(), np.uint8), **arrays)


def load(path: Path) -> tuple[Outcome, Fingerprints] | None:
    """Return the stored run with the code that made it, or `None` if it has to be made."""
    if not path.exists():
        return None
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            record = json.loads(arrays["record"].tobytes())
            scores = {name.removeprefix(_SCORE): arrays[name] for name in arrays if name.startswith(_SCORE)}
        if record["format"] == FORMAT:
            return Outcome(scores, *(record[name] for name in Outcome._fields[1:])), record["code"]
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        tell(f"{path} is damaged, so that run is made again.")
        return None
    raise InputError(
        f"{path} has format {record['format']}, but this version reads format {FORMAT}. Use another folder."
    )
