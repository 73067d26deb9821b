"""From the keywords of `load` to `Options`, with the files that they name opened."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from .._numerics import checks
from .contents import Contents, Variable
from .formats import expand, identities, open_file, split_part
from .layouts import VOCABULARY, Companion, Options, parse_keywords, parse_phases, phases_in_file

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


def options_of(keywords: Mapping[str, Any]) -> Options:
    """Check every keyword of `load`."""
    options = parse_keywords(keywords)
    decimal = options.decimal
    files: dict[str, Any] = {
        flag: _companions(flag, keywords[flag], decimal) for flag in ("vacuum", "reference", "dark")
    }
    mode = _mode(keywords["mode"], decimal)
    return replace(options, **files, mode=mode, **_phases(keywords["phases"], decimal))
