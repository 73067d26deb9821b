"""A file's first bytes decide its format, whatever its name."""

import re
import zipfile
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from ..._core import InputError, printable
from ..contents import Contents, Vocabulary, quoted, reading
from ._numpy import read_npy, read_npz
from .text import Notation, read_text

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


def _read_archive(source: str, path: Path, notation: Notation) -> Contents:
    with reading(source, "a .npz or .xlsx file"), zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if any(member.startswith("xl/") for member in members):
        from ._excel import read_workbook

        return Contents(source, tables=read_workbook(source, path, notation))
    if members and not any(member.endswith(".npy") for member in members):
        raise InputError(
            f"{source} is an archive, with {quoted(members[0])} in it, but neither .npz nor .xlsx. "
            "Unpack it, or save the data as CSV."
        )
    return Contents(source, read_npz(source, path))


def _read(source: str, path: Path, notation: Notation) -> Contents:
    # Each library is imported only for its own files, since together they take a second.
    with reading(source, "a file"), path.open("rb") as file:
        start = file.read(4096)
    if not start:
        raise InputError(f"{source} is empty.")
    if start.startswith(b"\x93NUMPY"):
        return Contents(source, read_npy(source, path))
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_archive(source, path, notation)
    if any(start.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        from ._hdf5 import read_hdf5

        return Contents(source, read_hdf5(source, path))
    if start[124:128] in (b"\0\1IM", b"\1\0MI") or (path.suffix.lower() == ".mat" and b"\0" in start[:4]):
        from ._matlab import read_mat

        return Contents(source, read_mat(source, path))
    if start.startswith(b"PAR1"):
        from ._parquet import ParquetColumns

        return Contents(source, tables={"": cache(partial(ParquetColumns, source, path))})
    for mark, reason in _REFUSED.items():
        if start.startswith(mark):
            raise InputError(f"{source} {reason}")
    if b"\0" in start and path.suffix.lower() in _BINARY_SUFFIXES:
        raise InputError(f"{source} does not start as a {path.suffix} file does. It is damaged, or misnamed.")
    return Contents(source, tables={"": cache(partial(read_text, source, path, notation))})


def open_file(path: Path, decimal: str | None, vocabulary: Vocabulary) -> Contents:
    """Return what a file holds, reading little more than a survey where its format streams."""
    return replace(
        _read(printable(path), path, Notation(decimal, vocabulary)),
        stem=re.sub(r"(?i)(\.[a-z][a-z\d]*)?(\.gz)?$", "", path.name, count=1),
        folders=path.absolute().parent.parts[::-1],
    )
