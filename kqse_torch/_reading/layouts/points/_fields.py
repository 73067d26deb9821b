"""A file as named arrays, whether it holds variables, columns, or one matrix with or without its axes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...._core import InputError
from ...contents import Array, Contents, Variable, check_whole, quoted
from .._names import words
from .._options import Options
from .._parts import chosen_tables, inside, shapes
from .._table import Table, read_whole

# Two coordinates, two parts of a value, a photon number, the shots, and room for an index and an error bar.
_MOST_COLUMNS = 8
# An axis may be rounded by this share of its step.
_EVEN = 0.05


@dataclass(frozen=True, eq=False)
class Field:
    """A variable, a column or a matrix, read at first use.

    Attributes:
        axes: The names of a matrix's two axes, where the file gives them.
        runs: For an axis from a matrix's border: 0 if it runs down the rows, and 1 if across the columns.
    """

    name: str
    shape: tuple[int, ...]
    read: Callable[[], Array]
    axes: tuple[str, ...] = ()
    runs: int | None = None
    # What messages call it, where that is not its name.
    place: str = ""
    # The name that says what it holds, where the file keeps that apart.
    label: str = ""

    @classmethod
    def of(cls, name: str, array: Array, runs: int | None = None, place: str = "") -> "Field":
        return cls(name, array.shape, lambda: array, runs=runs, place=place)

    @cached_property
    def values(self) -> Array:
        return self.read()

    @cached_property
    def words(self) -> list[str]:
        return words(self.label or self.name.rpartition("/")[2])

    def __str__(self) -> str:
        return self.place or quoted(self.label or self.name)


def _is_axis(values: Array) -> bool:
    """Whether numbers rise or fall throughout, which measured values never do."""
    steps = np.diff(values.real)
    return len(steps) > 2 and not values.imag.any() and bool((steps > 0).all() or (steps < 0).all())


def _is_even(values: Array) -> bool:
    steps = np.diff(values.real)
    return _is_axis(values) and bool(np.ptp(steps) < _EVEN * np.abs(steps).mean())


def _matrix_fields(name: str, matrix: Array, corner: str, place: str) -> list[Field]:
    """Take the axes off a matrix that has them in its first row and column."""
    across, down = matrix[0, 1:], matrix[1:, 0]
    # The edge of an exact function may rise throughout too, but not in even steps.
    test = _is_axis if np.isnan(matrix[0, 0]) else _is_even
    if test(across) and test(down):
        labels = re.split(r"\s*[\\/|]\s*", corner)
        rows, columns = labels if len(labels) == 2 else ("", "")
        return [
            Field.of(name, matrix[1:, 1:], place=place),
            Field.of(columns, across.real, 1, "the first row"),
            Field.of(rows, down.real, 0, "the first column"),
        ]
    if _is_even(matrix[0]) or _is_even(matrix[:, 0]):
        edge = "row" if _is_even(matrix[0]) else "column"
        raise InputError(
            f"{place} has an axis in its first {edge} only. Put both axes around the matrix, with an empty "
            "corner cell; or take that one off, and give --axes."
        )
    return [Field.of(name, matrix, place=place)]


def _whole(table: Table, columns: Sequence[int]) -> Array:
    """Return [column, row]. A cell may be empty or NaN, but it may not hold words."""
    check_whole(table.source, 8 * len(columns) * table.rows)
    blocks = list(table.blocks(columns))
    for block in blocks:
        for row, fault in block.faults.items():
            if table.corner and block is blocks[0] and row == 0:
                continue
            raise InputError(
                f"{table.source}, {table.row_word} {block.lines[row]}: {fault}. Leave a value that was not "
                "measured empty, or write NaN."
            )
    return np.concatenate([block.values for block in blocks], axis=1)


def _table_fields(table: Table, stem: str, options: Options) -> list[Field]:
    """Read a table as one axis, as a matrix, or as a few columns.

    A file's name labels an axis, but not a matrix: "wigner_alpha2.csv" says nothing of its units.
    """
    name = table.label or stem
    if table.width == 1:
        return [Field.of(table.name(0) or name, _whole(table, [0])[0], place=table.source)]
    few = table.width <= _MOST_COLUMNS and table.rows > table.width
    # A title, or a setting and its value, fills few of the cells that a header would.
    headed = 2 * sum(map(bool, table.names)) > table.width and not table.corner
    if options.axes or not (few or headed):
        # A delimiter at the end of each line makes a column that is not the matrix's.
        matrix = _whole(table, range(table.numeric[-1] + 1))
        if 1 in matrix.shape:
            return [Field.of(name, matrix.ravel(), place=table.source)]
        return _matrix_fields(table.label, matrix if table.flipped else matrix.T, table.corner, table.source)
    columns = dict(zip(table.numeric, _whole(table, table.numeric), strict=True))
    # A column of words stays as an empty field, so that the others keep their numbers.
    return [
        Field.of(table.name(k), columns.get(k, np.zeros(0)), place=table.describe(k))
        for k in range(table.width)
    ]


def _variables(file: Contents, options: Options) -> Sequence[Variable]:
    """--dataset names a group; or one array, which keeps the smaller arrays beside it and its points."""
    if options.dataset is None:
        return file.arrays
    names = inside(options.dataset, [variable.name for variable in file.arrays])
    if not names:
        raise InputError(
            f"{file.source} has nothing named {quoted(options.dataset)}. It has {shapes(file.arrays)}."
        )
    chosen = [variable for variable in file.arrays if variable.name in names]
    if len(chosen) > 1:
        return chosen
    return [variable for variable in file.arrays if chosen[0].group.startswith(variable.group)]


def fields_of(file: Contents, options: Options) -> list[Field]:
    """Return all that the file holds, or the part that --dataset chooses."""
    if file.tables:
        tables = chosen_tables(file, options)
        return [field for table in tables for field in _table_fields(table, file.stem, options)]
    variables = [variable for variable in _variables(file, options) if variable.size]
    if len(variables) == 1 and len(variables[0].shape) <= 2:
        return _table_fields(Table.of_array(file.source, variables[0]), file.stem, options)
    return [
        Field(v.name, v.shape, partial(read_whole, file.source, v), v.axes, label=v.label) for v in variables
    ]


def names_in(file: Contents) -> list[str]:
    """Return the names of the file's columns or variables, without reading their values."""
    if not file.tables:
        return [variable.label or variable.place[-1] for variable in file.arrays]
    columns = file.tables[""]() if list(file.tables) == [""] else None
    return list(columns.names) if columns else []
