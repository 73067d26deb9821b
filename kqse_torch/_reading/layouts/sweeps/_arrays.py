"""A parameter among a file's arrays: an axis, a vector, or a number beside each array or in its name."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._core import InputError, warn
from ...contents import RECIPES, Array, Contents, Variable, quoted
from .._labels import settings_in
from .._names import unit_after
from .._parts import inside
from .._table import read_whole
from ._parameter import Parameter, Value, in_order, shown, tidy


class _Setting(NamedTuple):
    """The parameter's value at each position along an axis of an array, or for all of it."""

    values: Array
    unit: str = ""
    axis: int | None = None


def _long_axes(variable: Variable) -> list[str]:
    """Return the name of each axis of `shape`, or "" where it has none."""
    names = variable.stored_axes or ("",) * len(variable.stored_shape)
    return [name for name, length in zip(names, variable.stored_shape, strict=True) if length != 1]


def _unit(variable: Variable, name: str) -> str | None:
    """Return the unit, if this is the variable of that name."""
    titles = (variable.title, variable.place[-1], variable.name)
    return next(
        (unit or variable.unit for title in titles if (unit := unit_after(title, name)) is not None), None
    )


def _holders(file: Contents, name: str) -> list[Variable]:
    """Return the arrays of this name, or else the column of a matrix that has this name or number."""
    every = [*file.arrays, *(variable for variable in file.coded if not variable.is_axis)]
    if named := [variable for variable in every if variable.size and _unit(variable, name) is not None]:
        return named
    for variable in (v for v in file.arrays if len(v.stored_shape) == 2 and v.size > 1):
        for axis, words in variable.ticks.items():
            for position, word in enumerate(words):
                if unit_after(word, name) is not None:
                    across = variable.stored_axes.index(axis)
                    column = variable if len(words) == 1 else variable.taken(across, np.array([position]))
                    return [replace(column, label=word)]
        if len(file.arrays) == 1 and name.isdecimal() and 0 < int(name) <= min(variable.shape):
            return [variable.taken(int(np.argmin(variable.shape)), np.array([int(name) - 1]))]
    return []


def _vector(source: str, holder: Variable) -> tuple[Array, str]:
    """Return the values and the name of their axis. A mesh of them must change along one axis only."""
    values = tidy(read_whole(source, holder))
    if gaps := int((~np.isfinite(values)).sum()):
        warn(f"{quoted(holder.name)} in {source} has {gaps} missing value(s). The data there is left out.")
    for axis, name in enumerate(_long_axes(holder) or [""]):
        rows = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
        if np.array_equal(rows, np.broadcast_to(rows[:, :1], rows.shape), equal_nan=True):
            return rows[:, 0], name
    raise InputError(
        f"{quoted(holder.name)} in {source} changes along several axes. Flatten the arrays: see {RECIPES}."
    )


def _axis(source: str, variable: Variable, name: str, length: int) -> int | None:
    """Return the axis of this name, or else the one of this length that has no other name."""
    names = _long_axes(variable)
    if name and name in names:
        return names.index(name)
    fits = [i for i, own in enumerate(names) if variable.shape[i] == length and not (name and own)]
    if len(fits) > 1:
        raise InputError(
            f"{quoted(variable.name)} in {source} has several axes of length {length}, so it is not clear "
            f"which was swept. Name its axes: see {RECIPES}."
        )
    return fits[0] if fits else None


def _own_setting(source: str, variable: Variable, name: str) -> _Setting | None:
    """Return what an array itself says: by the name of an axis, which then counts from 0, or an attribute."""
    for axis, own in enumerate(_long_axes(variable)):
        if own and unit_after(own, name) is not None:
            words = variable.ticks.get(own)
            return _Setting(np.array(words, object) if words else np.arange(variable.shape[axis]), "", axis)
    for key, values in variable.attributes.items():
        if (unit := unit_after(key, name)) is not None:
            along = None if len(values) == 1 else _axis(source, variable, "", len(values))
            return _Setting(tidy(values), unit, along) if len(values) == 1 or along is not None else None
    return None


def _settings(file: Contents, name: str, holders: list[Variable]) -> dict[Variable, _Setting]:
    """Return the setting of each array that has one. Of several holders, each speaks for its own group."""
    vectors = {holder: _vector(file.source, holder) for holder in holders}
    arrays = [variable for variable in (*file.arrays, *file.coded) if variable not in holders]
    found = {}
    for variable in arrays:
        near = [h for h in holders if variable.place[: len(h.place) - 1] == h.place[:-1]]
        # A lone vector also goes with the arrays of other groups that it fits.
        near = near or [holder for holder in holders if len(holders) == 1 and holder.size > 1]
        if near:
            holder = max(near, key=lambda each: len(each.place))
            (values, along), unit = vectors[holder], _unit(holder, name) or ""
            axis = None if holder.size == 1 else _axis(file.source, variable, along, len(values))
            if holder.size == 1 or axis is not None:
                found[variable] = _Setting(values, unit, axis)
        elif not holders and (setting := _own_setting(file.source, variable, name)):
            found[variable] = setting
    if found or holders:
        return found
    numbers, unit = settings_in([variable.name for variable in arrays], name)
    return {v: _Setting(np.array([n]), unit) for v, n in zip(arrays, numbers, strict=True) if n is not None}


def among_arrays(file: Contents, name: str, dataset: str | None) -> Parameter | None:
    """Return the parameter, if the file's arrays have it. An array without it is there at every value."""
    holders = _holders(file, name)
    settings = _settings(file, name, holders)
    read = [setting for v, setting in settings.items() if dataset and inside(dataset, [v.name])]
    if not (read := read or list(settings.values())):
        return None

    def part(variable: Variable, value: Value) -> list[Variable]:
        if variable not in settings:
            return [variable]
        values, _, axis = settings[variable]
        if not len(positions := np.flatnonzero(values == value)):
            return []
        return [variable if axis is None else variable.taken(axis, positions)]

    def at(value: Value) -> list[Contents]:
        arrays = [p for variable in file.arrays if variable not in holders for p in part(variable, value)]
        # The parameter keeps its number for --columns.
        coded = [p for variable in file.coded for p in part(variable, value)]
        coded += [variable for variable in file.arrays if variable in holders]
        return [replace(file, source=f"{file.source} at {name}={shown(value)}", arrays=arrays, coded=coded)]

    distinct = {id(setting.values): setting.values for setting in read}.values()
    values = in_order(value for each in distinct for value in each.tolist())
    return Parameter(name, read[0].unit, values, at)
