"""From paths to tables. A file's first bytes decide its format, whatever its name."""

import glob
import os
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

from .._core import InputError, printable
from ._bytes import TextBytes
from ._guards import quoted, reading
from ._numpy import read_npy, read_npz
from ._options import Options
from ._table import Table
from ._variables import Settings, arrange, natural

_HDF5 = b"\x89HDF\r\n\x1a\n"
# HDF5 starts at one of these places; MATLAB puts its own header in the first 512 bytes.
_HDF5_OFFSETS = (0, 512, 1024, 2048)
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old .xls workbook, or has a password. Save it as .xlsx or CSV.",
    b"%PDF": "is a PDF document. Give the file of samples.",
    b"\x89PNG": "is a picture. Give the file of samples.",
    **{
        bytes([0x80, protocol]): "is a pickle, which is never loaded, since that could run code. Use .npz."
        for protocol in range(2, 6)
    },
    **dict.fromkeys(
        (b"BZh", b"\xfd7zXZ", b"(\xb5/\xfd", b"7z\xbc\xaf"), "is compressed, but not by gzip. Unpack it."
    ),
}
_BINARY_SUFFIXES = {".npy", ".npz", ".h5", ".hdf5", ".parquet", ".xlsx"}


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
                "For arrays, use kq.HomodyneData(x, theta) or kq.HeterodyneData(alpha)."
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


def _require_file(path: Path) -> None:
    if not os.path.exists(path):  # noqa: PTH110
        raise InputError(f"{printable(path)} does not exist.")
    if path.is_dir():
        raise InputError(
            f"{printable(path)} is a folder. Name the files in it, as in {printable(path / '*.npy')}."
        )
    if not path.is_file():
        raise InputError(f"{printable(path)} is a pipe or a device. Save the data to a file first.")


def _read_archive(source: str, path: Path, options: Options) -> list[Table] | Settings:
    with reading(source, "a .npz or .xlsx file"), zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if any(member.startswith("xl/") for member in members):
        from ._excel import read_workbook

        return read_workbook(source, path, options)
    if members and not any(member.endswith(".npy") for member in members):
        raise InputError(
            f"{source} is an archive, with {quoted(members[0])} in it, but neither .npz nor .xlsx. "
            "Unpack it, or save the data as CSV."
        )
    return arrange(source, read_npz(source, path), options)


def _read(source: str, path: Path, options: Options) -> list[Table] | Settings:
    # Each library is imported only for its own files, since together they take a second.
    with reading(source, "a file"), path.open("rb") as file:
        start = file.read(4096)
    if not start:
        raise InputError(f"{source} is empty.")
    if start.startswith(b"\x93NUMPY"):
        return arrange(source, read_npy(source, path), options)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_archive(source, path, options)
    if any(start.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        from ._hdf5 import read_hdf5

        return arrange(source, read_hdf5(source, path), options)
    if start[124:128] in (b"\0\1IM", b"\1\0MI") or (path.suffix.lower() == ".mat" and b"\0" in start[:4]):
        from ._matlab import read_mat

        return arrange(source, read_mat(source, path), options)
    if options.dataset is not None:
        raise InputError(f"{source} has no sheets, groups or arrays for --dataset to choose. Use --columns.")
    if start.startswith(b"PAR1"):
        from ._parquet import ParquetTable

        return [ParquetTable(source, path)]
    for mark, reason in _REFUSED.items():
        if start.startswith(mark):
            raise InputError(f"{source} {reason}")
    if b"\0" in start and path.suffix.lower() in _BINARY_SUFFIXES:
        raise InputError(f"{source} does not start as a {path.suffix} file does. It is damaged, or misnamed.")
    from ._text import read_text

    return [read_text(TextBytes(source, path), options.decimal)]


def open_file(path: Path, options: Options) -> list[Table] | Settings:
    """Return what a file holds, reading little more than a survey where its format streams."""
    content = _read(printable(path), path, options)
    for table in [] if isinstance(content, Settings) else content:
        table.stem = re.sub(r"(?i)(\.[a-z][a-z\d]*)?(\.gz)?$", "", path.name, count=1)
        table.folders = path.absolute().parent.parts[::-1]
    return content
