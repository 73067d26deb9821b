"""HDF5 files, those of MATLAB 7.3 among them. Links to other files are not followed."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._core import COMPRESSION_ALLOWANCE_BYTES, InputError
from ..contents import BLOCK_VALUES, Array, Variable, check_count, check_ratio, quoted, reading

_COMPLEX_FIELDS = {("real", "imag"), ("r", "i"), ("re", "im")}
_UNIT_ATTRIBUTES = {"unit", "units"}
_KIND = "an HDF5 file"


def _text(value: Any) -> str:
    item = value.reshape(-1)[0] if isinstance(value, np.ndarray) and value.size == 1 else value
    return item.decode(errors="replace") if isinstance(item, bytes) else str(item)


def _numbers(dataset: Any) -> dict[str, Array]:
    """Return the numeric attributes of the dataset and of its group."""
    found: dict[str, Array] = {}
    for attributes in (dataset.attrs, dataset.parent.attrs):
        for key in attributes:
            with suppress(OSError, TypeError):
                values = np.asarray(attributes[key])
                if isinstance(key, str) and values.dtype.kind in "iuf" and values.size:
                    found.setdefault(key, values.astype(float).reshape(-1))
    return found


def _variables(source: str, path: Path, name: str, dataset: Any) -> Iterator[Variable]:
    """Yield a dataset, or each numeric field of its records."""
    matlab_class = _text(dataset.attrs.get("MATLAB_class", ""))
    if dataset.shape is None or matlab_class in ("char", "logical") or "MATLAB_empty" in dataset.attrs:
        return
    if "MATLAB_object_decode" in dataset.attrs:
        return
    if dataset.external or dataset.is_virtual:
        raise InputError(
            f"{quoted(name)} in {source} keeps its values in other files. Give those files instead."
        )
    dtype, address = dataset.dtype, dataset.name
    fields: dict[str, str | None] = (
        {name: None} if dtype.kind in "iufc" or dtype.names in _COMPLEX_FIELDS else {}
    )
    if dtype.names and not fields:
        fields = {f"{name}/{field}": field for field in dtype.names if dtype[field].kind in "iufc"}
    unit = next((_text(dataset.attrs[k]) for k in dataset.attrs if str(k).lower() in _UNIT_ATTRIBUTES), "")
    size = dataset.size * dtype.itemsize
    # Every slice would unpack such a large chunk again.
    at_once = (
        dataset.compression
        and np.prod(dataset.chunks) > BLOCK_VALUES / 4
        and size <= COMPRESSION_ALLOWANCE_BYTES
    )

    def load(index: tuple[slice, ...]) -> Array:
        check_ratio(source, size, path.stat().st_size)
        with reading(source, _KIND), h5py.File(path, "r", locking=False) as file:
            return np.asarray(file[address][index])

    whole = cache(partial(load, ()))

    def fetch(field: str | None, index: tuple[slice, ...]) -> Array:
        # MATLAB stores its arrays with the axes in reverse.
        index = index[::-1] if matlab_class else index
        values = whole()[index] if at_once else load(index)
        values = values[field] if field else values
        return values.T if matlab_class else values

    shape = dataset.shape[::-1] if matlab_class else dataset.shape
    for title, field in fields.items():
        yield Variable(tuple(title.split("/")), shape, partial(fetch, field), unit, (), _numbers(dataset))


def read_hdf5(source: str, path: Path) -> list[Variable]:
    """Return the file's numeric datasets, still on disk."""
    variables: list[Variable] = []

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith(("#refs#", "#subsystem#")):
            return
        members = {name: item}
        # MATLAB keeps the contents of cells and of struct arrays elsewhere, and refers to them.
        if h5py.check_dtype(ref=item.dtype) is h5py.Reference:
            check_count(source, item.size, "arrays")
            group, _, field = name.rpartition("/")
            pattern = (name, "") if "MATLAB_class" in item.attrs else (group, f"/{field}")
            references = enumerate(np.asarray(item[()]).reshape(-1), 1)
            members = {
                f"{pattern[0]}/{i}{pattern[1]}": item.file[target] for i, target in references if target
            }
        for title, member in members.items():
            if isinstance(member, h5py.Dataset):
                variables.extend(_variables(source, path, title, member))
        check_count(source, len(variables), "arrays")

    with reading(source, _KIND), h5py.File(path, "r", locking=False) as file:
        file.visititems(visit)
    return variables
