"""Columns that are read block by block, so that memory does not grow with the file."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from ._variable import Array, Variable

# Values in a block: 4 MB, large enough to hide Python's overhead.
BLOCK_VALUES = 2**19
# A survey is this many stretches, spread evenly through the file, since its start may be all at one phase.
SURVEY_WINDOWS = 64
SURVEY_VALUES = 2**17


@dataclass
class Block:
    """`values[column, row]`, NaN where a cell has no number."""

    values: Array
    # Each row's line or row number in the file, from 1.
    lines: Array
    # How much of the file has been read after this block.
    share: float
    # What is wrong with each row that has text in place of a number, or the wrong number of fields.
    faults: dict[int, str] = field(default_factory=dict)


class Columns(ABC):
    """Columns of numbers. Everything is inferred from `survey`, so streaming changes no decision."""

    row_word = "row"

    def __init__(self, source: str, width: int, rows: int, names: Sequence[str] = ()) -> None:
        self.source = source
        self.width = width
        # For text, an estimate.
        self.rows = rows
        self.names = list(names)
        # Text in the first cell of a first row of numbers, such as "p/q" above the axes of a matrix.
        self.corner = ""
        # The unit that the file states for all the columns together.
        self.unit = ""
        # Whether the columns here are rows in the file.
        self.flipped = False
        # What was inferred about the file, and some of its rows as written if they also hold words.
        self.notes: list[str] = []
        self.worded_rows: list[str] = []

    @abstractmethod
    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        """Yield these columns, from the first row to the last."""

    @cached_property
    def survey(self) -> Array:
        """`[column, row]` for rows from all through the file, in order and starting with the first.

        It is taken in one pass over all rows, unless a subclass can reach them singly.
        """
        window = max(1, SURVEY_VALUES // self.width // SURVEY_WINDOWS)
        period = max(window, self.rows // SURVEY_WINDOWS)
        parts, done = [], 0
        for block in self.blocks(range(self.width)):
            parts.append(block.values[:, (done + np.arange(len(block.lines))) % period < window])
            done += len(block.lines)
        return np.concatenate(parts, axis=1)


class ArrayColumns(Columns):
    """Columns over arrays, where `read(start, stop)` gives `[column, row]` for a stretch of `length`."""

    def __init__(
        self, source: str, width: int, rows: int, length: int, read: Callable[[int, int], Array]
    ) -> None:
        super().__init__(source, width, rows)
        self._length, self._read = length, read
        self._values_per_step = width * rows // length

    @classmethod
    def of_columns(cls, source: str, variables: Sequence[Variable]) -> Self:
        """Make each of several arrays of one shape a column."""
        shape = variables[0].shape
        # Slices along the first axis keep the samples in order, unless they would be too large.
        axis = 0 if math.prod(shape[1:]) <= BLOCK_VALUES else int(np.argmax(shape))

        def read(start: int, stop: int) -> Array:
            return np.stack([variable.read(axis, start, stop).reshape(-1) for variable in variables])

        table = cls(source, len(variables), variables[0].size, shape[axis], read)
        table.names = [variable.title for variable in variables]
        return table

    @classmethod
    def of_matrix(cls, source: str, matrix: Variable, along: int | None = None) -> Self:
        """Run the columns along the axis `along`, which is by default the longer."""
        if len(matrix.shape) != 2:
            return cls.of_columns(source, [matrix])
        flipped = matrix.shape[0] < matrix.shape[1] if along is None else along == 1
        length, width = matrix.shape[::-1] if flipped else matrix.shape

        def read(start: int, stop: int) -> Array:
            return matrix.read(1, start, stop) if flipped else matrix.read(0, start, stop).T

        table = cls(source, width, length, length, read)
        table.flipped, table.row_word = flipped, "column" if flipped else "row"
        table.names = list(matrix.ticks.get(matrix.axes[not flipped], ())) if matrix.axes else []
        table.unit = matrix.unit
        return table

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        step, done = max(1, BLOCK_VALUES // self._values_per_step), 0
        for start in range(0, self._length, step):
            values = self._read(start, start + step)[list(columns)]
            lines = np.arange(done + 1, done + values.shape[1] + 1)
            done += values.shape[1]
            yield Block(values, lines, done / self.rows)

    @cached_property
    def survey(self) -> Array:
        # Wide matrices still get enough rows to tell a ramp from noise.
        steps = max(SURVEY_VALUES // self._values_per_step, 1 if self.rows > self._length else SURVEY_WINDOWS)
        if self._length <= steps:
            return self._read(0, self._length)
        window = max(1, steps // SURVEY_WINDOWS)
        starts = np.linspace(0, self._length - window, min(steps, SURVEY_WINDOWS)).astype(int)
        return np.concatenate([self._read(start, start + window) for start in starts], axis=1)


class ChosenRows(Columns):
    """The `rows` rows of a table for which `keep` holds of one column. That column then reads as empty."""

    def __init__(
        self, source: str, table: Columns, column: int, keep: Callable[[Array], Array], rows: int
    ) -> None:
        super().__init__(source, table.width, rows, table.names)
        self.row_word, self.unit, self.flipped = table.row_word, table.unit, table.flipped
        self.notes = table.notes
        self._table, self._column, self._keep = table, column, keep

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        read = sorted({*columns, self._column})
        for block in self._table.blocks(read):
            kept = self._keep(block.values[read.index(self._column)].real)
            values = block.values[[read.index(column) for column in columns]][:, kept]
            values[np.equal(columns, self._column)] = np.nan
            places = np.cumsum(kept) - 1
            faults = {int(places[row]): fault for row, fault in block.faults.items() if kept[row]}
            if kept.any():
                yield Block(values, block.lines[kept], block.share, faults)
