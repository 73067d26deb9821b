"""The structure of a MATLAB file of versions 5 to 7, checked before SciPy reads it."""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from ..contents import check_whole

# Codes from "MAT-File Format" (MathWorks): the types of data elements, and the classes of arrays.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800
_LOGICAL_FLAG = 0x200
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


def _check_matrix(data: memoryview, order: str) -> bool:
    """Check an array's structure, and return whether it holds a logical.

    SciPy trusts the structure, and crashes the process where it is wrong.
    """
    parts = list(_elements(data, order))
    if not parts:
        return False
    if any(kind not in _PLAIN_TYPES and kind != _MATRIX for kind, _ in parts) or len(parts[0][1]) != 8:
        raise ValueError("an element has an unknown type")
    children = [content for kind, content in parts if kind == _MATRIX]
    logicals = sum(_check_matrix(child, order) for child in children)
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind = flags & 0xFF
    if kind in (_FUNCTION, _OPAQUE):
        return False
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
    return bool(logicals or flags & _LOGICAL_FLAG)


def check_file(source: str, content: bytes) -> tuple[list[str], dict[str, str]]:
    """Raise where the structure is unsound or unpacks too far, and return what SciPy's result does not show.

    That is the variables that are, or contain, a logical array; and the class of each variable that is an
    object, such as a table.
    """
    with_logicals, objects, names = [], {}, set()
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
        parts = [part for _, part in _elements(data, order)]
        logical = _check_matrix(data, order)
        if parts and struct.unpack_from(f"{order}I", parts[0])[0] & 0xFF == _OPAQUE:
            objects[bytes(parts[1]).decode("latin-1")] = bytes(parts[3]).decode("latin-1")
        elif parts:
            if (name := bytes(parts[2]).decode("latin-1")) in names:
                raise ValueError(f"the variable {name} comes twice")
            names.add(name)
            with_logicals += [name] * logical
    return with_logicals, objects
