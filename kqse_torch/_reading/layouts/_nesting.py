"""When a file's lists, structs and other nested parts are read: only if its plain ones are not the data.

So such a part can be added to a file without changing how the rest is read.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import TypeVar

from ..._core import InputError, warn
from ..contents import Contents, quoted
from ._names import plain, role_of
from ._options import Options

Found = TypeVar("Found")


def _sureness(names: Iterable[str]) -> int:
    """Return how surely any of the names is that of samples, from 0 to 3."""
    claims = filter(None, map(role_of, names))
    return max((sureness for role, sureness in claims if role in ("x", "q")), default=0)


def _plain_names(file: Contents) -> list[str]:
    if "" in file.tables and (table := file.tables[""]()):
        # A nested column has its number in the table, and no values.
        return [name for name in table.names if name.partition(" (")[0] not in file.nested.values()]
    return [variable.title for variable in file.arrays if variable.size > 1]


def _nested_is_meant(file: Contents, options: Options, part: str | None) -> bool:
    """Whether a flag names a nested part, or its name is more surely the samples' than any plain one."""
    asked = {plain(name).strip("/") for name in (*options.chosen.values(), options.dataset, part) if name}
    for name in file.nested:
        if asked & {plain(name), plain(name).rpartition("/")[0], *re.split("[/.]", plain(name))}:
            return True
        if options.seeks(name) or options.traces:
            return True
    names = _plain_names(file)
    if options.chosen.keys() - {"phase"}:
        return False
    histogram = not file.tables and "counts" in file.nested and {"re", "im"} <= set(names)
    # A struct goes by its own name, since the x of beam.x is no quadrature.
    return histogram or _sureness(file.nested.values()) > _sureness(names)


def plain_first(
    files: Sequence[Contents],
    options: Options,
    read: Callable[[Sequence[Contents]], Found],
    part: str | None = None,
) -> Found:
    """Return `read(files)`, with their nested parts in where those are meant or the rest is no data."""
    files = [f.unfolded() if f.nested and _nested_is_meant(f, options, part) else f for f in files]
    unsure = [file for file in files if file.nested and not _sureness(_plain_names(file))]
    if not unsure:
        return read(files)
    with suppress(InputError):
        found = read(files)
        if not options.chosen and (rivals := [name for name in unsure[0].nested if _sureness([name])]):
            warn(
                f"{unsure[0].source} is read from its plain columns, though none is named as the samples. "
                f"If those are in {quoted(rivals[0])}, name it with --columns."
            )
        return found
    return read([file.unfolded() for file in files])
