"""Two-column text, and one .npy a phase."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError, warn
from .. import Data, HeterodyneData, HomodyneData, SymplecticData


def load(paths: Any, *, efficiency: float = 1.0, vacuum_variance: float | None = None, **flags: Any) -> Data:
    """Read files."""
    parts = []
    for path in map(Path, paths if isinstance(paths, list | tuple) else [paths]):
        try:
            if path.suffix == ".npz":
                arrays = np.load(path)
                if "mu" in arrays:
                    return SymplecticData(arrays["x"], arrays["mu"], arrays["nu"], efficiency)
                table = arrays["alpha"] if "alpha" in arrays else np.c_[arrays["theta"], arrays["x"]]
            elif path.suffix == ".npy":
                table = np.load(path)
            else:
                head = path.read_text()[:20]
                table = np.loadtxt(path, delimiter="," if "," in head else None, skiprows=head[:1].isalpha())
                table = table @ [1, 1j] if head.startswith("I,Q") else table
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {path}: {error}") from error
        if table.dtype.kind == "c":
            return HeterodyneData(table, efficiency)
        if table.ndim == 1:
            table = np.c_[
                np.full(len(table), np.radians(float(re.findall(r"(-?\d+)deg", path.name)[0]))), table
            ]
        parts.append(table)
    table = np.concatenate(parts)
    bad = abs(table[:, 0]) > 1e7
    if bad.any():
        warn(f"Left out {bad.sum()} rows whose phase is a placeholder.")
    return HomodyneData(table[~bad, 1], table[~bad, 0], efficiency, vacuum_variance or 0.5)
