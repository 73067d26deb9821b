"""Classic netCDF files. netCDF-4 is HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from ..contents import Array, Contents, Index, Variable, check_count, reading
from ._conventions import (
    Packing,
    Unreadable,
    is_measurement,
    label_of,
    numbers_in,
    text_of,
    unit_in,
    words_in,
)

# What netCDF writes where a program has not, by type (netcdf.h). Bytes have no value to spare.
_DEFAULT_FILL = {"i2": -32767, "i4": -2147483647, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36}


@contextmanager
def _opened(source: str, path: Path) -> Iterator[Any]:
    """Map the file anew, so that the pages already read do not count as this process's memory."""
    with reading(source, "a netCDF file"), path.open("rb") as stream:
        file = netcdf_file(stream, mmap=True)
        try:
            yield file
        finally:
            # The map is released with the last array that uses it. SciPy would warn of those that are left.
            file._mm = file._mm_buf = None
            file.close()


def _name(raw: str) -> str:
    """Names are UTF-8, but SciPy reads them as Latin-1."""
    return text_of(raw.encode("latin-1"))


def read_netcdf(source: str, path: Path) -> Contents:
    """Return the file's numeric variables, still on disk."""

    def fetch(key: str, packing: Packing, index: Index) -> Array:
        with _opened(source, path) as file:
            return packing.unpack(np.array(file.variables[key].data[index]))

    variables, unread = [], {}
    with _opened(source, path) as file:
        check_count(source, len(file.variables), "arrays")
        words = {
            _name(key): words_in(stored.data)
            for key, stored in file.variables.items()
            if stored.data.dtype.kind == "S" and stored.dimensions[:1] == (key,) and stored.data.ndim <= 2
        }
        for key, stored in file.variables.items():
            attributes, dtype = stored._attributes, stored.data.dtype
            if dtype.kind not in "if" or not is_measurement(attributes):
                continue
            try:
                packing = Packing.of(attributes, dtype, _DEFAULT_FILL.get(dtype.str[1:]))
            except Unreadable as reason:
                unread[_name(key)] = str(reason)
                continue
            variables.append(
                Variable(
                    (_name(key),),
                    stored.data.shape,
                    partial(fetch, key, packing),
                    unit_in(attributes),
                    tuple(map(_name, stored.dimensions)),
                    numbers_in(attributes, file._attributes),
                    {axis: words[axis] for axis in map(_name, stored.dimensions) if axis in words},
                    label=label_of(key, attributes),
                )
            )
    return Contents(source, variables, unread=unread)
