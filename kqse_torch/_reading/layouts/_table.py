"""Columns, together with what has been settled about their meaning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._core import InputError, printable
from ..contents import Array, ArrayColumns, Columns, Variable, check_whole, quoted


@dataclass(frozen=True)
class Phases:
    """Phases as they were written, with their unit if it was stated, and where they came from."""

    values: Array
    unit: str | None
    origin: str
    # A warning to give if these phases are used.
    doubt: str = ""


class Table:
    """A file's columns, or arrays that are read as columns."""

    def __init__(self, columns: Columns, label: str = "") -> None:
        self.source = columns.source
        self.width = columns.width
        self.rows = columns.rows
        self.names = columns.names
        self.corner = columns.corner
        self.unit = columns.unit
        self.flipped = columns.flipped
        self.row_word = columns.row_word
        self.notes = list(columns.notes)
        self.blocks = columns.blocks
        self._columns = columns
        # Names that may hold the phase: the sheet's or variable's, the file's, and its folders' outwards.
        self.label = label
        self.stem = ""
        self.folders: tuple[str, ...] = ()
        # What a file with named variables has already settled.
        self.roles: dict[str, int] | None = None
        self.phases: Phases | None = None
        # Whether the columns are a file's variables, which --columns numbers otherwise.
        self.of_variables = False
        # Whether the file shows that `phases` go with the columns, and not with the rows.
        self.oriented = False
        # The columns that other flags name.
        self.reserved: set[int] = set()

    @classmethod
    def of_arrays(cls, source: str, arrays: Sequence[Variable]) -> Self:
        """Make a column of each array. All have one shape."""
        table = cls(ArrayColumns.of_columns(source, arrays))
        table.of_variables = True
        return table

    @classmethod
    def of_roles(cls, source: str, arrays: Mapping[str, Variable]) -> Self:
        """Make a column of each array, where the role of each is known and all have one shape."""
        table = cls.of_arrays(source, list(arrays.values()))
        table.roles = {role: position for position, role in enumerate(arrays)}
        return table

    @classmethod
    def of_array(cls, source: str, array: Variable, along: int | None = None) -> Self:
        """Return the columns of a matrix, by default along its longer axis, or any other array as one."""
        named = f"{source}, {quoted(array.name)}" if array.name else source
        return cls(ArrayColumns.of_matrix(named, array, along), array.name)

    @property
    def survey(self) -> Array:
        """`[column, row]` for rows from all through the file, in order and starting with the first."""
        return self._columns.survey

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that hold numbers."""
        columns = np.flatnonzero(np.isfinite(self.survey).any(1))
        if not len(columns):
            raise InputError(f"{self.source} has no finite numbers: every value is missing, NaN or infinite.")
        return [int(column) for column in columns]

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def describe(self, column: int) -> str:
        if self.of_variables:
            return quoted(self.names[column])
        place = f"{'row' if self.flipped else 'column'} {column + 1}"
        return f"{place} {quoted(self.names[column])}" if self.name(column) else place

    def selector(self, column: int) -> str:
        """Return what --columns calls a column."""
        return printable(self.names[column].partition(" (")[0]) if self.of_variables else str(column + 1)

    def whole(self, columns: Sequence[int]) -> Array:
        """Return `[column, row]` for every row."""
        check_whole(self.source, 8 * len(columns) * self.rows)
        return np.concatenate([block.values for block in self.blocks(columns)], axis=1)

    def flip(self, columns: Sequence[int]) -> "Table":
        """Return the table whose rows are these columns."""
        table = Table(ArrayColumns.of_matrix(self.source, Variable.of("", self.whole(columns)), 0))
        table.flipped = not self.flipped
        table.notes = self.notes
        table.corner = self.corner
        table.unit = self.unit
        return table


def read_whole(source: str, variable: Variable) -> Array:
    """Return all of an array, unless it is too large for that."""
    check_whole(source, 8 * variable.size)
    return variable.read()
