"""NumPy's .npy and .npz files. Python objects in them are never unpickled."""

import math
import warnings
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..._core import InputError
from ..contents import Array, Variable, check_count, check_whole, quoted, reading

_OBJECTS = (
    "holds Python objects, which are never unpickled, since that could run code. Save plain arrays, for "
    "example with numpy.savez(file, theta=theta, x=x)."
)


def _header(source: str, file: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Read an array's header, and check that its values are all there before room is made for them."""
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    with warnings.catch_warnings():
        # NumPy remarks on headers that Python 2 wrote.
        warnings.simplefilter("ignore")
        shape, fortran, dtype = read(file)
    needed, present = math.prod(shape) * dtype.itemsize, size - file.tell()
    if not dtype.hasobject and (needed > present or min(shape, default=0) < 0):
        raise InputError(
            f"{source} is damaged or cut short: its header promises {needed:,} bytes, but {present:,} follow."
        )
    return shape, fortran, dtype


def _fields(name: str, dtype: np.dtype[Any]) -> dict[tuple[str, ...], str | None]:
    """Return the numeric parts of an array by their place: itself, or the fields of its records."""
    place = tuple(name.split("/")) if name else ()
    if dtype.names:
        return {(*place, field): field for field in dtype.names if dtype[field].base.kind in "iufc"}
    return {place or ("",): None} if dtype.kind in "iufc" else {}


def read_npy(source: str, path: Path) -> list[Variable]:
    """Return the array, or its fields, still on disk."""
    with reading(source, "a .npy file"), path.open("rb") as file:
        shape, fortran, dtype = _header(source, file, path.stat().st_size)
        offset = file.tell()
    if dtype.hasobject:
        raise InputError(f"{source} {_OBJECTS}")

    def fetch(field: str | None, index: tuple[slice, ...]) -> Array:
        # A new map for each slice, so that the pages already read do not count as this process's memory.
        with reading(source, "a .npy file"):
            array = np.memmap(path, dtype, "r", offset, shape or (1,), "F" if fortran else "C")
            return (array[field] if field else array)[index]

    return [
        Variable(place, shape + (dtype[field].shape if field else ()), partial(fetch, field))
        for place, field in _fields("", dtype).items()
    ]


def read_npz(source: str, path: Path) -> list[Variable]:
    """Return the archive's numeric arrays."""
    variables, pickled = [], []
    with reading(source, "a .npz file"), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_count(source, len(members), "arrays")
        check_whole(source, sum(member.file_size for member in members), path.stat().st_size)
        for member in members:
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                shape, fortran, dtype = _header(source, file, member.file_size)
                if dtype.hasobject:
                    pickled.append(name)
                elif fields := _fields(name, dtype):
                    array = np.frombuffer(file.read(), dtype, math.prod(shape))
                    array = array.reshape(shape, order="F" if fortran else "C")
                    for place, field in fields.items():
                        part = array[field] if field else array
                        variables.append(Variable(place, part.shape, part.__getitem__))
    if pickled and max((variable.size for variable in variables), default=0) < 100:
        raise InputError(f"{quoted(pickled[0])} in {source} {_OBJECTS}")
    return variables
