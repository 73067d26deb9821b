"""The measurement and the goal that the flags of `kqse plan` describe."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._core import MAX_AXIS_POINTS, MAX_DIMENSION, InputError
from .._cutoffs import careful_cutoff, holding_dimension
from .._numerics import checks
from .._planning import wigner_operator
from .._reading import load, parse_phase_noise
from ..data import HeterodyneRecord, HomodyneRecord, PointRecord, record_of
from ..measurements import Characteristic, Heterodyne, Homodyne, Measurement, Parity, PhotonCount
from ..states import State
from ._inputs import _notes
from ._simulated import _alpha_radius, _beta_radius

_GRID = ("points", "radius", "contrast", "offset")
_FLAGS = {
    "homodyne": ("phases", "efficiency", "phase_noise"),
    "heterodyne": ("efficiency",),
    "parity": _GRID,
    "characteristic": _GRID,
    "photon-count": (*_GRID, "photons"),
}
_KINDS = {Parity: "parity", Characteristic: "characteristic", PhotonCount: "photon-count"}
_PHASES, _POINTS = 24, 41
# More phases than this are a scan, in which no phase can be chosen.
_MOST_PHASES = 360
# A record tells phases apart to a quarter of a degree.
_SAME_PHASE = math.radians(0.25)
# Bins of x have this width over the turning point of the last level, as in the fits, and at most the second.
_BIN, _WIDEST = 0.7, 0.15
# Heterodyne cells in alpha, well under the vacuum's deviation of 0.71.
_CELL = 0.2
# Bins reach this many of the vacuum's deviations beyond that turning point.
_TAIL = 3.0


def goal_of(text: str, guess: State) -> tuple[str, Any]:
    """Return the goal's name in a sentence, and its operator."""
    name, _, rest = text.lower().partition(":")
    levels = min(2 * careful_cutoff(guess) + 16, MAX_DIMENSION)
    try:
        if text.lower().endswith(".npy"):
            return f"the mean of {text}", np.load(text)
        match name, [float(number) for number in rest.split(",") if rest]:
            case "state", []:
                return "the whole state", None
            case "wigner", [q, p]:
                return f"W({q:g}, {p:g})", wigner_operator(guess, q, p)
            case "population", [number]:
                n = checks.integer("The N of --goal population:N", number, 0, levels)
                return f"p{n}", np.diag(np.eye(n + 1)[n])
            case "photons", []:
                return "the mean photon number", np.diag(np.arange(levels))
            case "overlap", []:
                return "the overlap with the guess", guess.density_matrix(levels)
    except InputError:
        raise
    except (ValueError, EOFError):
        pass
    raise InputError(
        "--goal must be state, wigner:Q,P, population:N, photons, overlap, or a Fock matrix in a .npy file, "
        f"but '{text}' is none of these."
    )


def _require_flags(kind: str, given: dict[str, Any]) -> None:
    for name in given.keys() - _FLAGS[kind]:
        kinds = ", ".join(other for other, names in _FLAGS.items() if name in names)
        raise InputError(
            f"--{name.replace('_', '-')} does not apply to {kind} data. It is for --kind {kinds}."
        )


def _measurement(
    guess: State, kind: str, settings: Tensor, photons: Any, given: dict[str, Any]
) -> Measurement:
    """The bins of samples are so fine and reach so far that they lose nothing."""
    if kind not in ("homodyne", "heterodyne"):
        readout = given.get("contrast", 1.0), given.get("offset", 0.0)
        if kind == "photon-count":
            return PhotonCount(settings, photons, *readout)
        return (Parity if kind == "parity" else Characteristic)(settings, *readout)
    turning = math.sqrt(2 * holding_dimension(guess) + 1)
    reach, efficiency = turning + _TAIL / math.sqrt(2), given.get("efficiency", 1.0)
    half = math.ceil(reach / (width := min(_BIN / turning, _WIDEST) if kind == "homodyne" else _CELL))
    edges = width * torch.arange(-half, half + 1, dtype=torch.float64)
    if kind == "heterodyne":
        return Heterodyne(edges, edges, efficiency)
    return Homodyne(settings, edges, efficiency, parse_phase_noise(given.get("phase_noise", 0.0)))


def _even_settings(guess: State, kind: str, given: dict[str, Any]) -> Tensor:
    """Return even phases, or the grid that `kqse simulate` takes, row after row."""
    if kind == "heterodyne":
        return torch.zeros(())
    if kind == "homodyne":
        count = checks.integer("--phases", given.get("phases", _PHASES), 2, _MOST_PHASES)
        return torch.arange(count, dtype=torch.float64) * (math.pi / count)
    if "radius" in given:
        radius = checks.positive("--radius", given["radius"])
    elif kind == "characteristic":
        radius = _beta_radius(guess)
    else:
        radius = _alpha_radius(guess) + math.sqrt(checks.integer("--photons", given.get("photons", 0), 0))
    count = checks.integer("--points", given.get("points", _POINTS), 2, MAX_AXIS_POINTS)
    axis = torch.linspace(-radius, radius, count, dtype=torch.float64)
    return (axis + 1j * axis[:, None]).flatten()


def _measured(
    files: list[Path], kind: str | None, spent: int | None, given: dict[str, Any]
) -> tuple[str, Tensor, Tensor | None, Tensor]:
    """Return the kind of the data, its distinct settings, their photon numbers, and their shots."""
    for name in given.keys() & {"points", "radius"}:
        raise InputError(f"--after gives the points, so leave --{name} out.")
    options: dict[str, Any] = {
        "kind": kind if kind in _KINDS.values() else None,
        "shots": spent,
        "photons": given.get("photons"),
    }
    with _notes():
        record = record_of(load(files, **options))
    if isinstance(record, HeterodyneRecord):
        return "heterodyne", torch.zeros(()), None, torch.tensor(float(round(record.total)))
    if isinstance(record, HomodyneRecord) and len(record.phases) <= _MOST_PHASES:
        return "homodyne", record.phases, None, record.counts.sum(1).round()
    if not isinstance(record, PointRecord) or record.measurement.even_only:
        raise InputError(
            f"--after needs one mode at fixed phases or at points, with both parts of a characteristic "
            f"function, but this is {record!r}. Give the settings by --phases or --points alone."
        )
    if record.shots is None:
        raise InputError("The files of --after do not say how many shots each point had. Give --spent N.")
    cells, kind = record.measurement, _KINDS[type(record.measurement)]
    # The imaginary parts are the same settings again.
    own = cells.layers == 0 if kind == "characteristic" else cells.layers >= 0
    rows = torch.stack([cells.layers, cells.points.imag, cells.points.real], 1)[own]
    distinct, which = rows.round(decimals=6).unique(dim=0, return_inverse=True)
    r, im, re = distinct.T
    return kind, torch.complex(re, im), r, which.bincount(record.shots[own])


def setup_of(
    guess: State, kind: str | None, files: list[Path], spent: int | None, given: dict[str, Any]
) -> tuple[Measurement, Tensor]:
    """Return the measurement, whose settings are a flat list, and the shots that each has had."""
    if files:
        found, settings, photons, before = _measured(files, kind, spent, given)
        if kind not in (None, found):
            raise InputError(f"--kind is {kind}, but the files of --after hold {found} data. Leave it out.")
        _require_flags(found, given)
        if "phases" in given:
            more = _even_settings(guess, found, given)
            # Half a turn on, a phase is the same setting.
            more = more[(more[:, None] - settings).sin().abs().amin(1) > _SAME_PHASE]
            settings, before = torch.cat([settings, more]), torch.cat([before, torch.zeros_like(more)])
        return _measurement(guess, found, settings, photons, given), before
    kind = kind or "homodyne"
    _require_flags(kind, given)
    settings = _even_settings(guess, kind, given)
    before = torch.full(settings.shape, checks.integer("--spent", spent or 0, 0))
    return _measurement(guess, kind, settings, given.get("photons", 0), given), before
