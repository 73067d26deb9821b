"""Atomic output: a file is either whole or as it was before."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a temporary file that takes the place of `path` only if the block finishes.

    Missing folders are made.
    """
    target = Path(path)
    if target.exists() and not target.is_file():
        # Found now, this stops a group of files before any of them is replaced.
        code = errno.EISDIR if target.is_dir() else errno.EEXIST
        raise OSError(code, os.strerror(code), str(target))
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_files(contents: dict[Path, bytes]) -> None:
    """Write several files, replacing none of them until all are on disk."""
    with ExitStack() as stack:
        for path, content in contents.items():
            file = stack.enter_context(atomic_write(path))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
