"""What `kqse train` trains for: the measurement of files or of a name, with its shots, and a Fock cutoff."""

import math
from typing import Any

import torch
from torch import Tensor

from .. import measurements
from .._core import MAX_AXIS_POINTS, InputError, printable
from .._cutoffs import holding_dimension
from .._methods import imported
from .._numerics import checks
from .._reading import parse_phase_noise
from ..data import cells_for, measurement_of, quadrature_edges, record_of
from ..measurements import Measurement
from ..states import AnyState, from_density_matrix, random, require_state
from ._inputs import _FLAGS, Source

# The flags that describe each measurement, beside --shots.
_GRID = ("points", "radius")
_AT_POINTS = (*_GRID, "contrast", "offset")
_TAKEN = {
    "homodyne": ("phases", "efficiency", "phase_noise"),
    "heterodyne": (*_GRID, "efficiency"),
    "parity": _AT_POINTS,
    "characteristic": _AT_POINTS,
    "husimi": _AT_POINTS,
    "photon-count": (*_AT_POINTS, "photons"),
}
# Those of `kqse simulate`.
_PHASES, _POINTS = 36, 41
# The share of a family's states that its cutoff holds.
_HELD = 0.95


def family_dimension(states: Any, count: int) -> int:
    """Return the levels that hold 99.9% of nearly all of these many states."""
    levels = []
    for seed in range(count):
        state = states(seed) if callable(states) else random(states, seed)
        state = state if isinstance(state, AnyState) else from_density_matrix(state)
        levels.append(holding_dimension(require_state("A state of --family", state)))
    return sorted(levels)[math.ceil(_HELD * count) - 1]


def of_files(
    source: Source, dim: int, points: int | None, radius: float | None
) -> tuple[Measurement, Tensor]:
    if points is not None or radius is not None:
        raise InputError("--points and --radius describe a --measurement, but files have their own points.")
    record = record_of(source.read().data)
    measurement, shots = measurement_of(record, dim)
    if cells_for(measurement, record).isnan().any():
        raise InputError(
            "A network takes both parts of the characteristic function at each point, and this data lacks "
            "some. Use a method that is not trained beforehand, such as kqse."
        )
    return measurement, shots


def of_name(
    name: str, options: dict[str, Any], dim: int, points: int | None, radius: float | None
) -> tuple[Measurement, int | None]:
    """`options` are the flags for reading files, of which some describe a detector."""
    if ":" not in name and name not in _TAKEN:
        raise InputError(
            f"There is no measurement '{printable(name)}'. Choose from {', '.join(_TAKEN)}, or give your own "
            "as module:name."
        )
    given = {key: value for key, value in options.items() if _is_given(key, value)}
    given |= {key: value for key, value in zip(_GRID, (points, radius), strict=True) if value is not None}
    if unused := [key for key in given if key not in (*_TAKEN.get(name, ()), "shots")]:
        raise InputError(
            f"{_flag(unused[0])} does not apply to --measurement {printable(name)}. Leave it out."
        )
    numbers = {key: _number(key, value) for key, value in given.items()}
    shots = checks.integer("--shots", numbers.pop("shots")) if "shots" in numbers else None
    if ":" not in name:
        return _named(name, dim, **numbers), shots
    own = imported(name)
    return own if isinstance(own, Measurement) or not callable(own) else own(), shots


def _is_given(key: str, value: Any) -> bool:
    default = _FLAGS[key].default
    return value not in (None, [], default, str(default))


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _number(key: str, value: Any) -> float:
    if key == "phase_noise":
        return parse_phase_noise(value)
    try:
        return float(value)
    except ValueError as error:
        raise InputError(
            f"With --measurement, {_flag(key)} must be one number, but it is '{printable(value)}'. For other "
            "settings, give a data file or module:name."
        ) from error


def _named(
    name: str,
    dim: int,
    phases: float = _PHASES,
    points: float = _POINTS,
    radius: float | None = None,
    photons: float = 0,
    **detector: Any,
) -> Measurement:
    if name == "homodyne":
        count = checks.integer("--phases", phases, 2)
        angles = torch.arange(count, dtype=torch.float64) * (math.pi / count)
        return measurements.Homodyne(angles, quadrature_edges(dim), **detector)
    # The last level turns back at |alpha| = sqrt(dim). Its characteristic function reaches twice as far.
    usual = (math.sqrt(dim) + math.sqrt(abs(photons))) * (2 if name == "characteristic" else 1)
    radius = usual if radius is None else checks.positive("--radius", radius)
    count = checks.integer("--points", points, 3, MAX_AXIS_POINTS)
    axis = torch.linspace(-radius, radius, count - (name == "heterodyne"), dtype=torch.float64)
    if name == "heterodyne":
        return measurements.Heterodyne(axis, axis, **detector)
    grid = axis + 1j * axis[:, None]
    if name in ("husimi", "photon-count"):
        # The Husimi function at beta is the chance of no photon after a displacement by -beta.
        return measurements.PhotonCount(-grid if name == "husimi" else grid, photons, **detector)
    return (measurements.Parity if name == "parity" else measurements.Characteristic)(grid, **detector)
