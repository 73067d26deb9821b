"""The keywords of `load`, checked and parsed."""

import math
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..._core import InputError
from ..._numerics import checks
from ...data import number_or_fit
from ..contents import Array, quoted
from ._names import RADIANS, plain, unit_of
from ._options import COORDINATES, VALUES, Options
from ._table import Phases

ROLE_WORDS = {"theta": "phase", "quadrature": "x", "re": "i", "im": "q"}
_ANGLE = re.compile(r"([-+]?)((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)?\*?([a-z]+)?(?:/([1-9]\d*))?")
_NEXT_NAME = re.compile(r",(?=[^,=]+=)")
_ROLE = re.compile(
    r"(?i)\s*(?:phase|theta|x|quadrature|i|q|re|im|alpha|beta|y|p|values?|imag|shots|r)(?:_?[12])?\s*="
)
_ORIGIN = "--phases"
# A radian of noise leaves little of the phase, so a bare number beyond it was probably meant as degrees.
_LARGEST_BARE_NOISE = 1.0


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
    written = {str(role).strip().lower(): str(name).strip() for role, name in pairs}
    columns = {ROLE_WORDS.get(role, role): name for role, name in written.items()}
    if len(columns) != len(pairs) or not all(columns.values()):
        raise InputError(
            "columns (--columns) must be like phase=1,x=2 or x=NAME or i=1,q=2 or alpha=NAME, "
            f"but it is {quoted(value)}."
        )
    return columns


def parse_select(value: object) -> dict[str, float | str]:
    """Return the value that the user picks for each parameter, from a dictionary or from NAME=VALUE."""
    if value is None:
        return {}
    if isinstance(value, Mapping):
        with suppress(TypeError):
            return {str(name): each if isinstance(each, str) else float(each) for name, each in value.items()}
    texts = value if isinstance(value, list | tuple) else [value]
    pairs = [part.partition("=")[::2] for text in texts for part in _NEXT_NAME.split(str(text))]
    picked: dict[str, float | str] = {name.strip(): each.strip() for name, each in pairs}
    if len(picked) < len(pairs) or not all([*picked, *picked.values()]):
        raise InputError(
            f"select (--select) must be like delay=10, with each name once, but it is {quoted(value)}."
        )
    return picked


def split_select(part: str | None) -> tuple[str | None, dict[str, float | str]]:
    """Split the NAME of FILE:NAME into the part that it names and the values that it picks, as in delay=0."""
    pieces = _NEXT_NAME.split(part or "")
    picks = [piece for piece in pieces if "=" in piece and not _ROLE.match(piece)]
    return ",".join(piece for piece in pieces if piece not in picks) or None, parse_select(picks)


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


def parse_per_mode(name: str, value: Any, check: Callable[[Any], float]) -> tuple[float, ...]:
    """Return the one number that is given for all modes, or the two that are given for one mode each."""
    if isinstance(value, str):
        text, value = value, ()
        with suppress(ValueError):
            value = [float(part) for part in text.split(",")]
    numbers = checks.real(name, value).reshape(-1)
    if len(numbers) not in (1, 2):
        raise InputError(
            f"{name} (--{name.replace('_', '-')}) must be a number such as 0.9, or one for each of two "
            "modes, such as 0.9,0.8."
        )
    return tuple(check(number) for number in numbers)


def parse_phase_noise(value: Any) -> float:
    """Return an rms phase in radians, from a number of radians or from text such as "8deg"."""
    if not isinstance(value, str):
        return checks.scalar("phase_noise", value, 0.0).item()
    with suppress(InputError):
        size, unit = _angle(plain(value).replace(" ", ""))
        if 0 <= size < math.inf and (unit or size < _LARGEST_BARE_NOISE):
            return size * RADIANS[unit or "rad"]
    raise InputError(
        f"phase_noise (--phase-noise) must be an angle with its unit, such as 8deg or 0.14rad, but it is "
        f"{quoted(value)}."
    )


def _switch(keywords: Mapping[str, Any], name: str) -> Any:
    if keywords[name] not in (None, True, False):
        raise InputError(f"{name} must be True, False or None, but it is {keywords[name]!r}.")
    return keywords[name]


def _shots(value: Any) -> int | str | None:
    """Return a number of shots, or the name of the column or variable that holds them."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return value
    return None if value is None else checks.integer("shots (--shots)", value)


def _mode_number(value: Any) -> int | None:
    if value not in (None, 1, 2):
        raise InputError(f"reverse_mode (--reverse-mode) must be 1 or 2, but it is {quoted(value)}.")
    return value


def _readout(name: str, value: Any) -> float | str:
    return "fit" if (number := number_or_fit(name, value)) is None else number


def parse_keywords(keywords: Mapping[str, Any]) -> Options:
    """Check the keywords of `load` that name no file."""
    if keywords["vacuum"] is not None and keywords["vacuum_variance"] is not None:
        raise InputError("--vacuum and --vacuum-variance both set the scale. Give only one of them.")
    if not isinstance(kind := keywords["kind"], str | None):
        raise InputError(f"kind (--kind) must be a word, but it is {quoted(kind)}.")
    decimal = choice("decimal", keywords["decimal"], ("point", "comma"))
    variance, contrast, offset = keywords["vacuum_variance"], keywords["contrast"], keywords["offset"]
    positive = partial(checks.positive, "vacuum_variance")
    return Options(
        efficiency=parse_per_mode("efficiency", keywords["efficiency"], checks.efficiency),
        vacuum_variance=() if variance is None else parse_per_mode("vacuum_variance", variance, positive),
        phase_unit=parse_unit(keywords["phase_unit"]),
        reverse_phase=bool(keywords["reverse_phase"]),
        reverse_mode=_mode_number(keywords["reverse_mode"]),
        columns=parse_columns(keywords["columns"]),
        dataset=None if keywords["dataset"] is None else str(keywords["dataset"]),
        layout=choice("layout", keywords["layout"], ("rows", "columns")),
        decimal=decimal,
        axes=parse_axes(keywords["axes"]),
        samples=keywords["samples"],
        stream=_switch(keywords, "stream"),
        subtract_offset=bool(_switch(keywords, "subtract_offset")),
        phase_noise=parse_phase_noise(keywords["phase_noise"]),
        traces=bool(_switch(keywords, "traces")),
        kind=kind and kind.lower(),
        coordinates=choice("coordinates", keywords["coordinates"], COORDINATES),
        values=choice("values", keywords["values"], VALUES),
        photons=None if keywords["photons"] is None else checks.integer("photons", keywords["photons"], 0),
        shots=_shots(keywords["shots"]),
        contrast=None if contrast is None else _readout("contrast", contrast),
        offset=None if offset is None else _readout("offset", offset),
        progress=keywords["progress"],
    )
