"""MATLAB files up to version 7. Version 7.3 is HDF5."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat, matlab

from ..._core import ignoring
from ..contents import Array, Contents, Index, Variable, check_count, check_whole, reading
from ._conventions import text_of
from ._matlab_classes import NO_MEASUREMENTS, unreadable_class
from ._matlab_structure import check_file


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the arrays in a variable: those of a struct as name/field, those of a cell as name/1."""
    if isinstance(value, matlab.MatlabFunction) or getattr(value, "classname", None) in NO_MEASUREMENTS:
        return
    container = isinstance(value, np.ndarray) and (value.dtype.names or value.dtype.kind == "O")
    if not container or isinstance(value, matlab.MatlabOpaque):
        yield name, value
        return
    for number, item in enumerate(value.reshape(-1, order="F"), 1):
        if not value.dtype.names:
            yield from _leaves(f"{name}/{number}", item)
        for field in value.dtype.names or ():
            yield from _leaves(
                f"{name}/{number}/{field}" if value.size > 1 else f"{name}/{field}", item[field]
            )


def _arrays(file: IO[bytes], **keywords: Any) -> dict[str, Any]:
    file.seek(0)
    # Of these, `check_file` and the lines below refuse what matters.
    with ignoring("Duplicate variable name|Unreadable variable|Casting complex values to real"):
        found = loadmat(file, **keywords)
    for name, value in found.items():
        if isinstance(value, str) and value.startswith("Read error"):
            raise ValueError(f"{name}: {value}")
    # Objects are stored under "None", and their contents under "__function_workspace__".
    variables = {name: value for name, value in found.items() if name != "None" and name[:2] != "__"}
    return dict(leaf for name, value in variables.items() for leaf in _leaves(name, value))


def _logicals(file: IO[bytes], names: list[str]) -> set[str]:
    """SciPy gives logicals their own type only in a mode that drops the imaginary parts of other arrays."""
    arrays = _arrays(file, mat_dtype=True, variable_names=names) if names else {}
    return {name for name, value in arrays.items() if getattr(value, "dtype", None) == np.bool_}


def _sparse(source: str, name: str, matrix: Any) -> Variable:
    def fetch(index: Index) -> Array:
        check_whole(source, 8 * matrix.shape[0] * matrix.shape[1])
        with reading(source, "a MATLAB file"):
            columns = matrix.tocsc()
            columns.check_format()
            return columns[index].toarray()

    return Variable(tuple(name.split("/")), matrix.shape, fetch, nested=name)


def _class_of(opaque: Any) -> str:
    """SciPy has changed the name of the field that holds an object's class."""
    return text_of(opaque["_Class" if "_Class" in opaque.dtype.names else "s2"])


def read_mat(source: str, path: Path) -> Contents:
    """Return the file's numeric arrays."""
    check_whole(source, path.stat().st_size)
    with reading(source, "a MATLAB file"), path.open("rb") as file:
        version = matlab.matfile_version(file)[0]
        file.seek(0)
        # Version 4 starts with a type, whose thousands are 0 or 1 for IEEE numbers.
        start = file.read(4)
        if version == 0 and min(int.from_bytes(start, "little"), int.from_bytes(start, "big")) >= 2000:
            raise NotImplementedError("numbers in a VAX's or a Cray's form")
        file.seek(0)
        with_logicals, classes = check_file(source, file.read()) if version == 1 else ([], {})
        logicals = _logicals(file, with_logicals)
        arrays = _arrays(file)
        objects = {name: _class_of(v) for name, v in arrays.items() if isinstance(v, matlab.MatlabOpaque)}
    check_count(source, len(arrays), "arrays")
    variables = []
    for name, value in arrays.items():
        if sparse.issparse(value):
            variables += [] if name in logicals else [_sparse(source, name, value)]
        elif isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
            place = tuple(name.split("/"))
            variables.append(Variable(place, value.shape, value.__getitem__, coded=name in logicals))
    objects |= classes
    unread = {name: unreadable_class(kind) for name, kind in objects.items() if kind not in NO_MEASUREMENTS}
    return Contents.of(source, variables, unread)
