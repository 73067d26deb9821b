"""The keywords of `load`, checked and parsed."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._core import InputError
from ..._numerics import checks
from ..contents import Array, quoted
from ._names import RADIANS, plain, unit_of
from ._table import Phases

_ROLE_WORDS = {"theta": "phase", "quadrature": "x", "re": "i", "im": "q"}
_ROLE_SETS = ({"phase"}, {"x"}, {"phase", "x"}, {"i", "q"}, {"alpha"})
_ANGLE = re.compile(r"([-+]?)((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)?\*?([a-z]+)?(?:/([1-9]\d*))?")
_ORIGIN = "--phases"


@dataclass(frozen=True)
class Options:
    """How to read the files."""

    columns: dict[str, str] = field(default_factory=dict)
    dataset: str | None = None
    layout: str | None = None
    phases: Phases | None = None
    # Whether `phases` holds a start and a step, for as many phases as there turn out to be.
    stepped: bool = False
    phase_unit: str | None = None
    # Start and step of the bin centres, for Re and for Im.
    axes: tuple[tuple[float, float], ...] | None = None
    # The number of samples in a scaled histogram.
    samples: int | None = None
    # Whether the file is a vacuum record, which needs no phases.
    vacuum: bool = False
    # Whether every column of a vacuum record holds samples, as those of its signal do.
    pooled: bool = False

    def phases_for(self, count: int) -> Phases | None:
        """Return the user's phases, if there can be `count` of them."""
        if self.phases is not None and self.stepped:
            start, step = self.phases.values
            return Phases(start + step * np.arange(count), self.phases.unit, _ORIGIN)
        return self.phases if self.phases is not None and len(self.phases.values) == count else None


def choice(name: str, value: object, allowed: tuple[str, ...]) -> str | None:
    """Check a keyword that is None or one of a few words."""
    if value is None:
        return None
    if not isinstance(value, str) or value.lower() not in allowed:
        flag = name.replace("_", "-")
        raise InputError(f"{name} (--{flag}) must be {' or '.join(allowed)}, but it is {quoted(value)}.")
    return value.lower()


def parse_unit(value: object) -> str | None:
    """Check `phase_unit`, allowing the long spellings."""
    return choice("phase_unit", unit_of(value) or value if isinstance(value, str) else value, tuple(RADIANS))


def parse_columns(value: object) -> dict[str, str]:
    """Return the name or number that the user gives each role."""
    if value is None:
        return {}
    items = value.items() if isinstance(value, Mapping) else None
    pairs = items or [part.partition("=")[::2] for part in re.split(r",(?=\s*\w+\s*=)", str(value))]
    roles = [str(role).strip().lower() for role, _ in pairs]
    columns = {
        _ROLE_WORDS.get(role, role): str(pair[1]).strip() for role, pair in zip(roles, pairs, strict=True)
    }
    if set(columns) not in _ROLE_SETS or len(columns) != len(pairs) or not all(columns.values()):
        raise InputError(
            "columns (--columns) must be like phase=1,x=2 or x=NAME or i=1,q=2 or alpha=NAME, "
            f"but it is {quoted(value)}."
        )
    return columns


def _angle(text: str) -> tuple[float, str | None]:
    match = _ANGLE.fullmatch(text)
    unit = unit_of(match[3]) if match and match[3] else None
    if not match or (match[3] and not unit) or not (match[2] or unit == "pi"):
        raise InputError(
            f"phases (--phases) must be a list such as 0,30,60deg or 0,pi/4,pi/2, or START:STEP, or a file "
            f"that exists, but it has {quoted(text)}."
        )
    value = float(match[1] + (match[2] or "1")) / float(match[4] or 1)
    return (value * math.pi, "rad") if unit == "pi" else (value, unit)


def parse_phases(value: Any) -> tuple[Phases, bool]:
    """Return phases from numbers or from text, and whether they are a start and a step."""
    if not isinstance(value, str | os.PathLike):
        return Phases(checks.real("phases", value).detach().cpu().numpy().reshape(-1), None, _ORIGIN), False
    text = re.sub(r"\s+(?=deg|rad|:)|(?<=:)\s+", "", plain(str(value)).strip("[] "))
    stepped = ":" in text
    angles = [_angle(part) for part in re.split(":" if stepped else r"[\s,;]+", text.strip(",;"))]
    units = {unit for _, unit in angles if unit}
    values = np.array([angle for angle, _ in angles])
    if len(units) > 1 or (stepped and len(angles) != 2) or not np.isfinite(values).all():
        raise InputError(
            f"phases (--phases) must be finite and in one unit, as a list or as START:STEP with no end, "
            f"but it is {quoted(value)}."
        )
    return Phases(values, units.pop() if units else None, _ORIGIN), stepped


def parse_axes(value: Any) -> tuple[tuple[float, float], ...] | None:
    """Return (start, step) for Re and for Im, from one such pair or two."""
    if value is None:
        return None
    try:
        parts = re.split("[:,]", plain(value)) if isinstance(value, str) else value
        numbers: Array = np.array(parts, dtype=float).reshape(-1)
    except (ValueError, TypeError):
        numbers = np.zeros(0)
    if len(numbers) not in (2, 4) or not np.isfinite(numbers).all() or not numbers[1::2].all():
        raise InputError(
            "axes (--axes) must be START:STEP of the bin centres, or two of those with a comma between, "
            f"for Re and Im, but it is {quoted(value)}."
        )
    return (float(numbers[0]), float(numbers[1])), (float(numbers[-2]), float(numbers[-1]))
