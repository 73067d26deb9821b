"""From the keywords of `load` to `Options`, with the files that they name opened."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from .._core import InputError
from .._numerics import checks
from .contents import Contents, Variable, quoted
from .formats import expand, identities, open_file, split_part
from .layouts import (
    COORDINATES,
    VALUES,
    VOCABULARY,
    Companion,
    Options,
    choice,
    parse_axes,
    parse_columns,
    parse_per_mode,
    parse_phase_noise,
    parse_phases,
    parse_unit,
    phases_in_file,
)

# What --phases may say in place of the phases.
_UNKNOWN_PHASES = ("averaged", "fit")


def open_files(paths: object, decimal: str | None) -> list[Contents]:
    """Return what each of the files holds."""
    return [contents for path in expand(paths) for contents in open_file(path, decimal, VOCABULARY)]


def _companions(flag: str, value: object, decimal: str | None) -> tuple[Companion, ...]:
    """Open each FILE or FILE:NAME that is given for a flag."""
    if value is None:
        return ()
    several = isinstance(value, Iterable) and not isinstance(value, str)
    items = [split_part(item) for item in (value if several else [value])]  # type: ignore[attr-defined]
    if len(items) != 1 and not any(part for _, part in items):
        # This refuses an empty list, and a file that comes twice.
        expand([path for path, _ in items])
    return tuple(
        Companion(flag, partial(open_files, path, decimal), part, identities(path)) for path, part in items
    )


def _mode(value: Any, decimal: str | None) -> tuple[Companion, ...]:
    """The mode is a file, or its values."""
    if value is None or isinstance(value, str | os.PathLike):
        return _companions("mode", value, decimal)
    values = Variable.of("", checks.real("mode", value).detach().cpu().numpy())
    return (Companion("mode", lambda: [Contents("mode", [values])]),)


def _phases(value: Any, decimal: str | None) -> dict[str, Any]:
    """Return the fields of `Options` that --phases sets."""
    if value is None:
        return {}
    if isinstance(value, str) and value.strip().lower() in _UNKNOWN_PHASES:
        return {"unknown_phases": value.strip().lower()}
    path = split_part(value)[0]
    if isinstance(value, os.PathLike) or (isinstance(path, str) and _names_file(path)):
        (companion,) = _companions("phases", value, decimal)
        return {"phases": phases_in_file(companion), "phases_file": companion}
    phases, stepped = parse_phases(value)
    return {"phases": phases, "stepped": stepped}


def _names_file(path: str) -> bool:
    """A folder named 0, as one of several for the phases, does not make a file of --phases 0:30."""
    return os.path.isfile(os.path.expanduser(path))  # noqa: PTH111, PTH113


def _switch(keywords: Mapping[str, Any], name: str) -> Any:
    if keywords[name] not in (None, True, False):
        raise InputError(f"{name} must be True, False or None, but it is {keywords[name]!r}.")
    return keywords[name]


def _number(keywords: Mapping[str, Any], name: str) -> float | None:
    return None if keywords[name] is None else checks.scalar(name, keywords[name]).item()


def _shots(value: Any) -> int | str | None:
    """Return a number of shots, or the name of the column or variable that holds them."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return value
    return None if value is None else checks.integer("shots (--shots)", value)


def parse_keywords(keywords: Mapping[str, Any]) -> Options:
    """Check every keyword of `load`."""
    if keywords["vacuum"] is not None and keywords["vacuum_variance"] is not None:
        raise InputError("--vacuum and --vacuum-variance both set the scale. Give only one of them.")
    if not isinstance(kind := keywords["kind"], str | None):
        raise InputError(f"kind (--kind) must be a word, but it is {quoted(kind)}.")
    decimal = choice("decimal", keywords["decimal"], ("point", "comma"))
    variance = keywords["vacuum_variance"]
    positive = partial(checks.positive, "vacuum_variance")
    return Options(
        efficiency=parse_per_mode("efficiency", keywords["efficiency"], checks.efficiency),
        vacuum_variance=() if variance is None else parse_per_mode("vacuum_variance", variance, positive),
        phase_unit=parse_unit(keywords["phase_unit"]),
        reverse_phase=bool(keywords["reverse_phase"]),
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
        contrast=_number(keywords, "contrast"),
        offset=_number(keywords, "offset"),
        progress=keywords["progress"],
        vacuum=_companions("vacuum", keywords["vacuum"], decimal),
        reference=_companions("reference", keywords["reference"], decimal),
        dark=_companions("dark", keywords["dark"], decimal),
        mode=_mode(keywords["mode"], decimal),
        **_phases(keywords["phases"], decimal),
    )
