"""A parameter in a file's tables: a column, or a number in the title of each sheet."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...._core import InputError, warn
from ...contents import RECIPES, Array, ChosenRows, Columns, Contents, quoted
from .._labels import settings_in
from .._names import unit_after
from ._parameter import Parameter, Value, in_order, shown, tidy


class _Column:
    """The column of a table that holds the parameter, with the number of rows at each value."""

    def __init__(self, table: Columns, position: int, name: str) -> None:
        self._table, self._position, self._name = table, position, name
        self.unit = (table.names and unit_after(table.names[position], name)) or ""
        counts: Counter[float] = Counter()
        gaps = 0
        for block in table.blocks([position]):
            values = block.values[0].real
            gaps += int((~np.isfinite(values)).sum())
            counts.update(dict(zip(*np.unique(values[np.isfinite(values)], return_counts=True), strict=True)))
        if not counts:
            raise InputError(
                f"The column {quoted(name)} of {table.source} has no numbers. To choose rows by a word, see "
                f"{RECIPES}."
            )
        if gaps:
            warn(f"{table.source}: left out {gaps} rows, which have no value of {name}.")
        self._written, self._counts = np.array(list(counts)), np.array(list(counts.values()))
        self.values: Array = tidy(self._written)

    def at(self, value: Value) -> Columns:
        meant = self.values == value
        keep = partial(np.isin, test_elements=self._written[meant])
        source = f"{self._table.source} at {self._name}={shown(value)}"
        return ChosenRows(source, self._table, self._position, keep, int(self._counts[meant].sum()))


def _column(parse: Callable[[], Columns | None], name: str) -> _Column | None:
    table = None
    # What cannot be parsed is reported when it is read, if it is the data.
    with suppress(InputError):
        table = parse()
    if table is None:
        return None
    places = [i for i, title in enumerate(table.names) if unit_after(title, name) is not None]
    if len(places) > 1:
        raise InputError(f"{table.source} has several columns named {quoted(name)}. Give the number of one.")
    if not places and name.isdecimal() and 0 < int(name) <= table.width:
        places = [int(name) - 1]
    return _Column(table, places[0], name) if places else None


def among_tables(file: Contents, name: str) -> Parameter | None:
    """Return the parameter, if the file's tables have it. A sheet without it is there at every value."""
    columns = {title: column for title, parse in file.tables.items() if (column := _column(parse, name))}
    numbers, unit = settings_in([] if columns else list(file.tables), name)
    titled = {title: n for title, n in zip(file.tables, numbers, strict=False) if n is not None}
    if not (columns or titled):
        return None

    def at(value: Value) -> list[Contents]:
        tables = {
            title: cache(partial(columns[title].at, value)) if title in columns else parse
            for title, parse in file.tables.items()
            if titled.get(title, value) == value and (title not in columns or value in columns[title].values)
        }
        return [replace(file, source=f"{file.source} at {name}={shown(value)}", tables=tables)]

    values = [value for column in columns.values() for value in column.values.tolist()]
    unit = next((column.unit for column in columns.values()), unit)
    return Parameter(name, unit, in_order([*values, *titled.values()]), at)
