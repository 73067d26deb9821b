"""MATLAB files up to version 7. Version 7.3 is HDF5."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..contents import Variable, check_count, check_whole, reading

# Codes from "MAT-File Format" (MathWorks): the types of data elements, and the classes of arrays.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800
_HEADER_BYTES = 128
_PIECE_BYTES = 2**16


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        start, following = position + 8, position + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:
            kind, size, start, following = kind & 0xFFFF, kind >> 16, position + 4, position + 8
        if start + size > min(len(data), following):
            raise ValueError("an element runs past its end")
        yield kind, data[start : start + size]
        position = following


def _check_matrix(data: memoryview, order: str) -> None:
    """Check an array's structure. SciPy trusts it, and crashes the process where it is wrong."""
    parts = list(_elements(data, order))
    if not parts:
        return
    if any(kind not in _PLAIN_TYPES and kind != _MATRIX for kind, _ in parts) or len(parts[0][1]) != 8:
        raise ValueError("an element has an unknown type")
    children = [content for kind, content in parts if kind == _MATRIX]
    for child in children:
        _check_matrix(child, order)
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind = flags & 0xFF
    if kind in (_FUNCTION, _OPAQUE):
        return
    shape = [int(length) for length in np.frombuffer(parts[1][1], f"{order}i4")]
    size, plain = math.prod(shape), len(parts) - len(children)
    if kind == _CELL:
        sound = plain == 3 and len(children) == size
    elif kind in (_STRUCT, _OBJECT):
        (name_length,) = struct.unpack_from(f"{order}I", parts[plain - 2][1])
        fields = len(parts[plain - 1][1]) // max(name_length, 1)
        sound = plain == 5 + (kind == _OBJECT) and len(children) == size * fields and size <= len(data)
    else:
        sound = not children and plain == (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX_FLAG)
        sound = sound and (kind == _SPARSE or size <= len(data))
    if not sound or len(shape) < 2 or min(shape) < 0:
        raise ValueError("an array does not match its description")


def _check_file(source: str, content: bytes) -> None:
    order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    unpacked = 0
    for kind, data in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            inflater, whole = zlib.decompressobj(), bytearray()
            for start in range(0, len(data), _PIECE_BYTES):
                whole += inflater.decompress(data[start : start + _PIECE_BYTES])
                if len(whole) >= 8:
                    declared = struct.unpack_from(f"{order}I", whole, 4)[0]
                    check_whole(source, unpacked + max(declared, len(whole)), len(content))
            unpacked += len(whole)
            kind, data = next(_elements(memoryview(whole), order))
        if kind != _MATRIX:
            raise ValueError("an element is not an array")
        _check_matrix(data, order)


def _flatten(name: str, value: object) -> Iterator[Variable]:
    """Yield the numeric arrays in a variable: those of a struct as name/field, those of a cell as name/1."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "iufc":
        yield Variable(tuple(name.split("/")), value.shape, value.__getitem__)
    elif value.dtype.names or value.dtype.kind == "O":
        for index, item in enumerate(value.reshape(-1, order="F"), 1):
            if value.dtype.names:
                for field in value.dtype.names:
                    yield from _flatten(
                        f"{name}/{index}/{field}" if value.size > 1 else f"{name}/{field}", item[field]
                    )
            else:
                yield from _flatten(f"{name}/{index}", item)


def read_mat(source: str, path: Path) -> list[Variable]:
    """Return the file's numeric arrays."""
    from scipy.io import loadmat, matlab

    check_whole(source, path.stat().st_size)
    with reading(source, "a MATLAB file"), path.open("rb") as file, warnings.catch_warnings():
        # SciPy only warns where a variable is unreadable or comes twice.
        warnings.simplefilter("error")
        if matlab.matfile_version(file)[0] == 1:
            file.seek(0)
            _check_file(source, file.read())
        file.seek(0)
        warnings.filterwarnings("ignore", 'Duplicate variable name "None"')
        warnings.simplefilter("ignore", DeprecationWarning)
        # MATLAB's own classes, such as tables, are stored under "None" in a form that only MATLAB reads.
        found = {name: value for name, value in loadmat(file).items() if not name.startswith(("__", "None"))}
        variables = [variable for name, value in found.items() for variable in _flatten(name, value)]
    check_count(source, len(variables), "arrays")
    return variables
