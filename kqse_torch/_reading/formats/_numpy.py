"""NumPy's .npy and .npz files. Python objects in them are never unpickled."""

import io
import math
import struct
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..._core import InputError, ignoring, warn
from ..contents import (
    Array,
    Contents,
    Index,
    Variable,
    check_count,
    check_ratio,
    check_whole,
    quoted,
    reading,
)
from ._records import field_of, nest_of, numeric_fields

_OBJECTS = (
    "holds Python objects, which are never unpickled, since that could run code. Save plain arrays, for "
    "example with numpy.savez(file, theta=theta, x=x)"
)
# Room for the names of some ten thousand fields.
_HEADER_BYTES = 2**20
# A larger member of an uncompressed .npz file is left on disk.
_MEMBER_BYTES = 2**24
# The members that scipy.sparse.save_npz writes, whatever the form of the matrix.
_SPARSE = {"format.npy", "shape.npy", "data.npy"}


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype[Any]
    # Where the values start.
    offset: int

    @property
    def bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def mapped(self, path: Path, before: int = 0) -> Array:
        """Map the values anew, so that the pages already read do not count as this process's memory."""
        order: Any = "F" if self.fortran else "C"
        return np.memmap(path, self.dtype, "r", before + self.offset, self.shape or (1,), order)


def _header(source: str, file: IO[bytes], size: int) -> _Header:
    """Read an array's header, and check that its values are all there before room is made for them."""
    major, minor = npy.read_magic(file)
    if major not in (1, 2, 3):
        raise NotImplementedError(f"version {major}.{minor} of the format")
    text = file.read(min(int.from_bytes(file.read(2 if major == 1 else 4), "little"), _HEADER_BYTES))
    # Version 3 is UTF-8, and NumPy's reader for it is private. With escapes, it is a header of version 2.
    text = text.decode().encode("ascii", "backslashreplace") if major == 3 else text
    # NumPy remarks on headers that Python 2 wrote, and on types that it has since renamed.
    with ignoring("Reading `.npy`|Data type alias"):
        stream = io.BytesIO(struct.pack("<I", len(text)) + text)
        header = _Header(*npy.read_array_header_2_0(stream, max_header_size=len(text)), file.tell())
    present = size - header.offset
    if not header.dtype.hasobject and (header.bytes > present or min(header.shape, default=0) < 0):
        raise InputError(
            f"{source} is damaged or cut short: its header promises {header.bytes:,} bytes, but "
            f"{present:,} follow."
        )
    return header


def _variables(source: str, name: str, header: _Header, array: Callable[[], Array]) -> list[Variable]:
    """Return an array, or the numeric fields of its records."""

    def fetch(names: tuple[str, ...], index: Index) -> Array:
        with reading(source, "a NumPy file"):
            return field_of(array(), names)[index]

    place = tuple(name.split("/")) if name else ()
    return [
        Variable(
            place + names or ("",),
            header.shape + added,
            partial(fetch, names),
            nested=nest_of(names, added),
        )
        for names, added, _ in numeric_fields(header.dtype)
    ]


def _headers(source: str, path: Path) -> list[_Header]:
    """Return the header of each array. Calls of numpy.save on one open file put one after another."""
    headers, size = [], path.stat().st_size
    with reading(source, "a .npy file"), path.open("rb") as file:
        while file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            file.seek(-len(npy.MAGIC_PREFIX), io.SEEK_CUR)
            headers.append(_header(source, file, size))
            if headers[-1].dtype.hasobject:
                raise InputError(f"{source} {_OBJECTS}.")
            check_count(source, len(headers), "arrays")
            end = file.seek(headers[-1].offset + headers[-1].bytes)
    if end < size:
        warn(f"{source} has {size - end:,} bytes after its array that no header describes. They are unread.")
    return headers


def read_npy(source: str, path: Path) -> list[Contents]:
    """Return the arrays, still on disk. Batches of one form come apart, as if each were a file."""
    headers = _headers(source, path)
    if len(headers) == 1:
        return [Contents.of(source, _variables(source, "", headers[0], partial(headers[0].mapped, path)))]
    arrays = [
        _variables(source, f"array {number}", header, partial(header.mapped, path))
        for number, header in enumerate(headers, 1)
    ]
    alike = len({(len(header.shape), header.dtype) for header in headers}) == 1
    # Real vectors may as well be the columns of one table.
    if alike and (len(headers[0].shape) > 1 or headers[0].dtype.kind in "cV"):
        filled = [batch for batch, header in zip(arrays, headers, strict=True) if header.bytes]
        return [Contents.of(source, batch) for batch in filled or [[]]]
    return [Contents.of(source, [variable for array in arrays for variable in array])]


def _member(source: str, path: Path, member: zipfile.ZipInfo, header: _Header) -> Callable[[], Array]:
    """Return a function that gives a member's values, which are read at its first call."""

    @cache
    def whole() -> Array:
        check_whole(source, member.file_size)
        with zipfile.ZipFile(path) as archive:
            array = np.frombuffer(archive.read(member), header.dtype, math.prod(header.shape), header.offset)
        return array.reshape(header.shape, order="F" if header.fortran else "C")

    @cache
    def start() -> int:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            # Reading to the end verifies the checksum.
            while file.read(_MEMBER_BYTES):
                pass
        with path.open("rb") as file:
            # A ZIP member's own header has 30 bytes, and ends in the lengths of two fields that follow it.
            file.seek(member.header_offset + 26)
            return member.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))

    if member.compress_type == zipfile.ZIP_STORED and member.file_size > _MEMBER_BYTES:
        return lambda: header.mapped(path, start())
    return whole


def read_npz(source: str, path: Path) -> Contents:
    """Return the archive's numeric arrays."""
    variables, unread = [], {}
    with reading(source, "a .npz file"), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        # An archive made by macOS has a hidden twin of each file.
        members = [member for member in members if not member.filename.startswith("__MACOSX/")]
        names = [member.filename for member in members]
        check_count(source, len(members), "arrays")
        check_ratio(source, sum(member.file_size for member in members), path.stat().st_size)
        if _SPARSE.issubset(names):
            raise InputError(f"{source} holds a SciPy sparse matrix. Save its toarray() with numpy.save.")
        if len(set(names)) < len(names):
            raise InputError(f"{source} has several arrays of the same name. Save them with distinct names.")
        for member in members:
            name = member.filename.removesuffix(".npy")
            if member.flag_bits & 1:
                raise InputError(f"{quoted(name)} in {source} has a password. Unpack the archive first.")
            with archive.open(member) as file:
                header = _header(source, file, member.file_size)
            if header.dtype.hasobject:
                unread[name] = _OBJECTS
            else:
                variables += _variables(source, name, header, _member(source, path, member, header))
    return Contents.of(source, variables, unread)
