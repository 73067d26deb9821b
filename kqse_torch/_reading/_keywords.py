"""From the keywords of `load` to `Options`, with the files that they name opened."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from .._core import InputError, printable
from .._numerics import checks
from .contents import Array, Contents, Variable, check_whole
from .formats import expand, identities, is_in_memory, open_file, read_memory, split_part
from .layouts import (
    VOCABULARY,
    Companion,
    Options,
    Value,
    parse_keywords,
    parse_phases,
    phases_in_file,
    selected,
    split_select,
)

# The value that is picked for each parameter.
Values = Mapping[str, Value]

# What --phases may say in place of the phases.
_UNKNOWN_PHASES = ("averaged", "fit")


def open_files(paths: object, decimal: str | None) -> list[Contents]:
    """Return what each of the files holds. A dictionary, table or Dataset stands for a file."""
    items = _items(paths)
    if any(map(is_in_memory, items)):
        return [
            contents
            for item in items
            for contents in ([read_memory(item)] if is_in_memory(item) else open_files(item, decimal))
        ]
    return [contents for path in expand(items) for contents in open_file(path, decimal, VOCABULARY)]


def read_array(path: str) -> Array:
    """Return the one array of numbers in a file."""
    arrays = [variable for file in open_files(path, None) for variable in file.arrays]
    if len(arrays) != 1:
        raise InputError(f"{printable(path)} must hold one array of numbers. Save it with numpy.save.")
    check_whole(printable(path), 8 * arrays[0].size)
    return arrays[0].read()


def _items(value: Any) -> list[Any]:
    several = isinstance(value, Iterable) and not (isinstance(value, str) or is_in_memory(value))
    return list(value) if several else [value]


def _companions(flag: str, value: object, decimal: str | None, values: Values) -> tuple[Companion, ...]:
    """Open each FILE or FILE:NAME that is given for a flag. It follows the signal's `values` if it can."""
    if value is None:
        return ()
    items = [split_part(item) for item in _items(value)]
    if len(items) != 1 and not any(part or is_in_memory(path) for path, part in items):
        # This refuses an empty list, and a file that comes twice.
        expand([path for path, _ in items])

    def companion(path: object, name: str | None) -> Companion:
        part, picks = split_select(name)
        followed = {name: value for name, value in values.items() if name not in picks}

        def files() -> list[Contents]:
            return selected(selected(open_files(path, decimal), picks), followed, needed=False)

        return Companion(
            flag, files, part, frozenset([id(path)]) if is_in_memory(path) else identities(path), picks
        )

    return tuple(companion(*item) for item in items)


def _mode(value: Any, decimal: str | None, values: Values) -> tuple[Companion, ...]:
    """The mode is a file, or its values."""
    if value is None or isinstance(value, str | os.PathLike):
        return _companions("mode", value, decimal, values)
    mode = Variable.of("", checks.real("mode", value).detach().cpu().numpy())
    return (Companion("mode", lambda: [Contents("mode", [mode])]),)


def _phases(value: Any, decimal: str | None, values: Values) -> dict[str, Any]:
    """Return the fields of `Options` that --phases sets."""
    if value is None:
        return {}
    if isinstance(value, str) and value.strip().lower() in _UNKNOWN_PHASES:
        return {"unknown_phases": value.strip().lower()}
    path = split_part(value)[0]
    if isinstance(value, os.PathLike) or (isinstance(path, str) and _names_file(path)):
        (companion,) = _companions("phases", value, decimal, values)
        return {"phases": phases_in_file(companion), "phases_file": companion}
    phases, stepped = parse_phases(value)
    return {"phases": phases, "stepped": stepped}


def _names_file(path: str) -> bool:
    """A folder named 0, as one of several for the phases, does not make a file of --phases 0:30."""
    return os.path.isfile(os.path.expanduser(path))  # noqa: PTH111, PTH113


def options_of(keywords: Mapping[str, Any], values: Values) -> Options:
    """Check every keyword of `load`."""
    options = parse_keywords(keywords)
    decimal = options.decimal
    files: dict[str, Any] = {
        flag: _companions(flag, keywords[flag], decimal, values) for flag in ("vacuum", "reference", "dark")
    }
    mode = _mode(keywords["mode"], decimal, values)
    return replace(options, **files, mode=mode, **_phases(keywords["phases"], decimal, values))
