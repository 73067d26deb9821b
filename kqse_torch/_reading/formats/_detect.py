"""A file's first bytes decide its format, whatever its name."""

import re
import zipfile
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO

from ..._core import InputError, printable
from ..contents import RECIPES, Contents, Vocabulary, quoted, reading
from ._lecroy import read_trc
from ._numpy import read_npy, read_npz
from ._tdms import read_tdms
from ._tektronix import read_wfm
from .text import read_text

_HDF5 = b"\x89HDF\r\n\x1a\n"
# Instruments' own formats, by a pattern for their first bytes. LeCroy's may follow the head of a reply.
_INSTRUMENTS = {
    rb"[ -~]{0,50}WAVEDESC\0": read_trc,
    rb"(\x0f\x0f|\xf0\xf0):WFM#": read_wfm,
    rb"TDSm": read_tdms,
}
# Other formats that labs meet, by a pattern for their first bytes.
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "is an old .xls workbook, or has a password. Save it as .xlsx or CSV.",
    rb"%PDF": "is a PDF document. Give the file of samples.",
    rb"\x89PNG|\xff\xd8\xff": "is a picture. Give the file of samples.",
    rb"\x80[\x02-\x05]": "is a pickle, which is never loaded, since that could run code. Use .npz.",
    rb"BZh|\xfd7zXZ|\(\xb5/\xfd|7z\xbc\xaf": "is compressed, but not by gzip. Unpack it.",
    rb"CDF\x05": "is netCDF in its CDF-5 form. Convert it with `nccopy -k nc4`.",
    rb"\x0e\x03\x13\x01": "is HDF4. Convert it with `h4toh5`.",
    rb"PARE": "is an encrypted Parquet file. Save it without encryption.",
    rb"ARROW1|FEA1": "is an Arrow or Feather file. Save it as Parquet.",
    rb"(\xef\xbb\xbf)?[\s\[]*\{\s*\"": "is JSON. Save its arrays as .npz or CSV.",
    rb"<\?xml": "is XML. Export its numbers as CSV.",
}
_BINARY_SUFFIXES = {".npy", ".npz", ".h5", ".hdf5", ".nc", ".parquet", ".xlsx"}


def _is_hdf5(file: IO[bytes]) -> bool:
    """HDF5 starts at byte 0, or after a user block of 512, 1024, 2048, ... bytes, such as MATLAB's header."""
    offset = 0
    while True:
        file.seek(offset)
        mark = file.read(len(_HDF5))
        if mark == _HDF5 or not mark:
            return bool(mark)
        offset = max(512, 2 * offset)


def _read_archive(source: str, path: Path, decimal: str | None, known: Vocabulary) -> Contents:
    with reading(source, "a .npz or .xlsx file"), zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if "xl/workbook.bin" in members or "content.xml" in members:
        raise InputError(f"{source} is an .xlsb or OpenDocument workbook. Save it as .xlsx or CSV.")
    if any(member.startswith("xl/") for member in members):
        from ._excel import read_workbook

        return Contents(source, tables=read_workbook(source, path, decimal, known))
    if members and not any(member.endswith(".npy") for member in members):
        raise InputError(
            f"{source} is an archive, with {quoted(members[0])} in it, but neither .npz nor .xlsx. "
            "Unpack it, or save the data as CSV."
        )
    return read_npz(source, path)


def _read_one(source: str, path: Path, start: bytes, decimal: str | None, known: Vocabulary) -> Contents:
    # Each library is imported only for its own files, since together they take a second.
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_archive(source, path, decimal, known)
    with reading(source, "a file"), path.open("rb") as file:
        hdf5 = _is_hdf5(file)
    if hdf5:
        from .hdf5 import read_hdf5

        return read_hdf5(source, path)
    if start[124:128] in (b"\0\1IM", b"\1\0MI") or (path.suffix.lower() == ".mat" and b"\0" in start[:4]):
        from ._matlab import read_mat

        return read_mat(source, path)
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        from ._netcdf import read_netcdf

        return read_netcdf(source, path)
    if start.startswith(b"PAR1"):
        from ._parquet import read_parquet

        return read_parquet(source, path)
    for pattern, read in _INSTRUMENTS.items():
        if re.match(pattern, start):
            return read(source, path)
    for pattern, reason in _REFUSED.items():
        if re.match(pattern, start):
            raise InputError(f"{source} {reason} To read it in Python instead, see {RECIPES}.")
    if b"\0" in start and path.suffix.lower() in _BINARY_SUFFIXES:
        raise InputError(f"{source} does not start as a {path.suffix} file does. It is damaged, or misnamed.")
    return Contents(source, tables={"": cache(partial(read_text, source, path, decimal, known))})


def open_file(path: Path, decimal: str | None, vocabulary: Vocabulary) -> list[Contents]:
    """Return what a file holds, reading little more than a survey where its format streams.

    There are several results only where the file is several files of its format, joined end to end.
    """
    source = printable(path)
    with reading(source, "a file"), path.open("rb") as file:
        start = file.read(4096)
    if not start:
        raise InputError(f"{source} is empty.")
    if start.startswith(b"\x93NUMPY"):
        found = read_npy(source, path)
    else:
        found = [_read_one(source, path, start, decimal, vocabulary)]
    stem = re.sub(r"(?i)(\.[a-z][a-z\d]*)?(\.gz)?$", "", path.name, count=1)
    folders = path.absolute().parent.parts[::-1]
    return [replace(contents, stem=stem, folders=folders, identity=path.resolve()) for contents in found]
