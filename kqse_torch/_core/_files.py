"""Atomic output: a file is either whole or as it was before, and so is a group of files."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


@contextmanager
def _temporary(target: Path) -> Iterator[Path]:
    """Yield an unused name beside `target`, and remove whatever has that name at the end."""
    if target.exists() and not target.is_file():
        code = errno.EISDIR if target.is_dir() else errno.EEXIST
        raise OSError(code, os.strerror(code), str(target))
    target.parent.mkdir(parents=True, exist_ok=True)
    path = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield path
    finally:
        # A file that cannot be removed is litter, and must not hide the outcome.
        with suppress(OSError):
            path.unlink()


@contextmanager
def _flushed(path: Path) -> Iterator[BinaryIO]:
    with path.open("xb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a temporary file that takes the place of `path` only if the block finishes.

    Missing folders are made.
    """
    with _temporary(Path(path)) as temporary:
        with _flushed(temporary) as file:
            yield file
        temporary.replace(path)


def write_files(contents: Mapping[Path, bytes | None]) -> None:
    """Write all of these files or none. `None` removes a file that would be out of date beside the others.

    Windows refuses to replace a file that another program has open, and nothing shows that beforehand.
    So the earlier files are copied, and put back if a later one is refused.
    """
    with ExitStack() as stack:
        new: dict[Path, Path | None] = dict.fromkeys(contents)
        old: dict[Path, Path | None] = dict.fromkeys(contents)
        for target, content in contents.items():
            if content is not None:
                new[target] = temporary = stack.enter_context(_temporary(target))
                with _flushed(temporary) as file:
                    file.write(content)
            if len(contents) > 1 and target.exists():
                old[target] = copy = stack.enter_context(_temporary(target))
                shutil.copy2(target, copy)
        changed: list[Path] = []
        try:
            for target, source in new.items():
                _move(source, target)
                changed.append(target)
        except BaseException as error:
            if len(changed) < len(contents):
                error.add_note(_undo(changed, old))
            raise


def _move(source: Path | None, target: Path) -> None:
    if source is None:
        target.unlink(missing_ok=True)
    else:
        source.replace(target)


def _undo(changed: list[Path], old: dict[Path, Path | None]) -> str:
    """Put the earlier files back, and say what the folder now holds."""
    stuck = []
    for target in changed:
        try:
            _move(old[target], target)
        except OSError:
            stuck.append(target.name)
    if stuck:
        return f"These files are new, and the others are as they were: {', '.join(stuck)}."
    return "No file was changed."
