"""Arrays that are already in memory: a dictionary, a pandas table, or an xarray Dataset or DataArray.

They are known by what they offer, so that neither library is imported.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core import InputError
from ..contents import Array, ArrayColumns, Contents, Variable, quoted
from ._conventions import label_of, numbers_in, unit_in, words_in


def _is_table(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def _is_labelled(value: object) -> bool:
    return hasattr(value, "coords") and hasattr(value, "dims")


def is_in_memory(value: object) -> bool:
    return isinstance(value, Mapping) or _is_table(value) or _is_labelled(value)


def _numbers(name: str, value: Any) -> Array | None:
    """Return numbers or logicals as an array, with NaN for what is masked; or None for words and dates."""
    if hasattr(value, "detach"):
        value = value.detach().cpu().resolve_conj().resolve_neg()
    elif hasattr(value, "iloc") and not isinstance(value.dtype, np.dtype):
        # pandas' own types mark a gap with an object, and categories stand for their values.
        value = value.astype(object).where(value.notna(), np.nan).infer_objects()
    elif np.ma.isMaskedArray(value) and value.dtype.kind in "iufc":
        value = (value * 1.0).filled(np.nan)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(
            f"The rows of {quoted(name)} differ in length. Give each a name of its own, or join them in one "
            "vector with a phase for each sample."
        ) from error
    return array if array.dtype.kind in "biufc" else None


def _entries(arrays: Mapping[Any, Any], above: tuple[str, ...] = ()) -> Iterator[Variable]:
    """Yield a dictionary's arrays. A dictionary inside it is a group."""
    for key, value in arrays.items():
        place = (*above, str(key))
        if isinstance(value, Mapping):
            yield from _entries(value, place)
        elif (array := _numbers(place[-1], value)) is not None:
            yield Variable(place, array.shape, array.__getitem__, coded=array.dtype.kind == "b")


def _labelled(dataset: Any) -> Iterator[Variable]:
    """Yield a Dataset's variables, which xarray has decoded already, and may not yet have loaded."""
    stored = {str(name): variable for name, variable in dataset.variables.items()}
    words = {
        name: words_in(v.values) for name, v in stored.items() if v.dims == (name,) and v.dtype.kind in "OSUT"
    }
    for name, variable in stored.items():
        if variable.dtype.kind in "biufc":
            axes = tuple(map(str, variable.dims))
            yield Variable(
                (name,),
                variable.shape,
                lambda index, variable=variable: variable[index].values,  # type: ignore[misc]
                unit_in(variable.attrs),
                axes,
                numbers_in(
                    *({str(k): _number(v) for k, v in each.attrs.items()} for each in (variable, dataset))
                ),
                {axis: words[axis] for axis in axes if axis in words},
                label=label_of(name, variable.attrs),
                coded=variable.dtype.kind == "b",
            )


def _number(attribute: Any) -> Any:
    return np.float64(attribute) if type(attribute) in (int, float) else attribute


def _table(source: str, frame: Any) -> ArrayColumns:
    """Return a table's columns, and after them the levels of its index that have a name."""
    named = [(str(name), frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    named += [(str(name), frame.index.get_level_values(name).to_series()) for name in levels]
    if not (named and len(frame)):
        raise InputError("The table is empty.")
    empty = np.broadcast_to(np.nan, len(frame))
    arrays = ((name, _numbers(name, column)) for name, column in named)
    columns = [Variable.of(name, empty if a is None or a.dtype.kind == "b" else a) for name, a in arrays]
    return ArrayColumns.of_columns(source, columns)


def read_memory(value: Any) -> Contents:
    """Return the arrays as a file's contents. They are not copied here."""
    if _is_table(value):
        table = _table("the table", value)
        return Contents(table.source, tables={"": lambda: table}, identity=id(value))
    if _is_labelled(value):
        dataset = value if hasattr(value, "data_vars") else value.to_dataset(name=value.name or "data")
        return replace(Contents.of("the Dataset", list(_labelled(dataset))), identity=id(value))
    return replace(Contents.of("the dictionary", list(_entries(value))), identity=id(value))
