"""From what the user names to files that exist."""

import glob
import os
from collections import Counter
from collections.abc import Hashable, Iterable
from pathlib import Path

from ..._core import InputError, printable
from ..contents import natural, reading


def expand(paths: object) -> list[Path]:
    """Return the files that the user names. A pattern is expanded here too, since not every shell does it."""
    given = (
        [paths] if isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable) else list(paths)
    )
    if not given:
        raise InputError("There are no files to read. If they come from a pattern, it matches nothing.")
    files: dict[Path, Path] = {}
    for item in given:
        if not isinstance(item, str | os.PathLike):
            raise InputError(
                f"A file must be given by its path, but this is a {type(item).__name__}. "
                "For arrays, use kq.HomodyneData(x, theta) or kq.HeterodyneData(alpha), or give a dictionary "
                "of them by name."
            )
        name = os.path.expanduser(item)  # noqa: PTH111
        with reading(printable(name), "a file"):
            matches = [name] if os.path.lexists(name) else sorted(glob.glob(name), key=natural)  # noqa: PTH207
            for path in map(Path, matches or [name]):
                _require_file(path)
                if path.resolve() in files:
                    raise InputError(
                        f"{printable(path)} is given twice, which would count its samples twice."
                    )
                files[path.resolve()] = path
    return list(files.values())


def identities(paths: object) -> frozenset[Hashable]:
    """Return `Contents.identity` for each of these files. Their faults are reported when they are opened."""
    try:
        return frozenset(path.resolve() for path in expand(paths))
    except InputError:
        return frozenset()


def split_part(item: object) -> tuple[object, str | None]:
    """Split FILE:NAME. A colon may also follow a drive letter or stand in a name, so FILE must exist."""
    if not isinstance(item, str | os.PathLike) or _exists(item):
        return item, None
    text = os.fspath(item)
    for colon in reversed([place for place, letter in enumerate(text[:-1]) if letter == ":"]):
        if _exists(text[:colon]):
            return text[:colon], text[colon + 1 :].strip()
    return item, None


def _exists(item: str | os.PathLike[str]) -> bool:
    """Whether this is a path, or a pattern that matches one."""
    name = os.path.expanduser(item)  # noqa: PTH111
    return "\0" not in name and (os.path.lexists(name) or bool(glob.glob(name)))  # noqa: PTH207


def _require_file(path: Path) -> None:
    if not os.path.exists(path):  # noqa: PTH110
        raise InputError(f"{printable(path)} does not exist.")
    if path.is_dir():
        suffixes = Counter(inner.suffix for inner in path.iterdir() if inner.is_file())
        pattern = path / f"*{max(suffixes, key=suffixes.__getitem__, default='.npy')}"
        raise InputError(f"{printable(path)} is a folder. Name the files in it, as in {printable(pattern)}")
    if not path.is_file():
        raise InputError(f"{printable(path)} is a pipe or a device. Save the data to a file first.")
