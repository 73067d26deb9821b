"""Labber's logs, which keep all channels in one array and their names in another."""

from dataclasses import replace
from typing import Any

import h5py

from ...contents import Array, Index, Variable
from .._conventions import text_of

_STEP = "step"


def _rows(file: Any, path: str) -> list[list[str]]:
    """Return the text in each row of one of Labber's lists, which are never links."""
    item = file
    for name in path.split("/"):
        if not (isinstance(item, h5py.Group) and isinstance(item.get(name, getlink=True), h5py.HardLink)):
            return []
        item = item[name]
    listed = isinstance(item, h5py.Dataset) and item.dtype.names and not (item.external or item.is_virtual)
    return [[text_of(cell) for cell in row] for row in item[()]] if listed else []


def _channel(data: Variable, position: int, name: str, logged: bool) -> Variable:
    """Return one channel of data[inner step, channel, outer step], in the order measured."""
    inner, _, outer = data.stored_shape

    def fetch(index: Index) -> Array:
        return data.fetch((slice(None), slice(position, position + 1), slice(None))).T.reshape(-1)[index]

    return Variable((name,), (inner * outer,), fetch, stored_axes=(_STEP,), coordinate=not logged)


def _trace(stored: Variable) -> Variable:
    """Return trace[sample, step] from stored[sample, part, step], whose parts are Re and any Im."""
    samples, parts, steps = stored.stored_shape

    def fetch(index: Index) -> Array:
        values = stored.fetch((index[0], slice(None), index[1]))
        return values[:, 0] + 1j * values[:, 1] if parts == 2 else values[:, 0]

    return replace(stored, stored_shape=(samples, steps), fetch=fetch, stored_axes=("sample", _STEP))


def as_labber(file: Any, variables: list[Variable]) -> list[Variable]:
    """Return a log's channels and traces by name, or the variables as they are if the file is no log."""
    data = next((v for v in variables if v.name == "Data/Data" and len(v.stored_shape) == 3), None)
    channels = _rows(file, "Data/Channel names") if data else []
    if data is None or len(channels) != data.stored_shape[1]:
        return variables
    logged = {row[0] for row in _rows(file, "Log list")}
    named = [
        _channel(data, position, " ".join(row).strip(), row[0] in logged)
        for position, row in enumerate(channels)
    ]
    traces = [v for v in variables if v.group == "Traces" and len(v.stored_shape) == 3]
    rest = [replace(variable, coded=True) for variable in variables if variable not in traces]
    return [*named, *map(_trace, traces), *rest]
