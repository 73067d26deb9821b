"""The form in which every format hands over its numbers: columns that are read block by block."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._core import InputError
from ._guards import check_whole, quoted

Array = NDArray[Any]

# Values in a block: 4 MB, large enough to hide Python's overhead.
BLOCK_VALUES = 2**19
# A survey is this many stretches, spread evenly through the file, since its start may be all at one phase.
SURVEY_WINDOWS = 64
SURVEY_VALUES = 2**17


@dataclass(frozen=True)
class Phases:
    """Phases as they were written, with their unit if it was stated, and where they came from."""

    values: Array
    unit: str | None
    origin: str
    # A warning to give if these phases are used.
    doubt: str = ""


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


class Table(ABC):
    """Columns of numbers. Everything is inferred from `survey`, so streaming changes no decision."""

    row_word = "row"

    def __init__(self, source: str, width: int, rows: int, names: Sequence[str] = ()) -> None:
        self.source = source
        self.width = width
        # For text, an estimate.
        self.rows = rows
        self.names = list(names)
        # Whether the columns here are rows in the file.
        self.flipped = False
        # Names that may hold the phase: the sheet's or variable's, the file's, and its folders' outwards.
        self.label = self.stem = ""
        self.folders: tuple[str, ...] = ()
        # What a file with named variables has already settled.
        self.roles: dict[str, int] | None = None
        self.phases: Phases | None = None
        self.axes: tuple[Array, Array] | None = None
        self.notes: list[str] = []

    @abstractmethod
    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        """Yield these columns, from the first row to the last."""

    @abstractmethod
    def _survey(self) -> Array: ...

    @cached_property
    def survey(self) -> Array:
        """`[column, row]` for rows from all through the file, in order and starting with the first."""
        return self._survey()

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
        place = f"{'row' if self.flipped else 'column'} {column + 1}"
        return f"{place} {quoted(self.names[column])}" if self.name(column) else place

    def whole(self, columns: Sequence[int]) -> Array:
        """Return `[column, row]` for every row."""
        check_whole(self.source, 8 * len(columns) * self.rows)
        return np.concatenate([block.values for block in self.blocks(columns)], axis=1)

    def flip(self, columns: Sequence[int]) -> "Table":
        """Return the table whose rows are these columns."""
        table = ArrayTable.of_matrix(self.source, Variable.of("", self.whole(columns)), 0)
        table.flipped, table.notes = not self.flipped, self.notes
        return table


def as_numbers(values: Array) -> Array:
    """Return a copy in double precision, joining the real and imaginary fields that MATLAB stores."""
    with np.errstate(all="ignore"):
        if values.dtype.names:
            real, imaginary = values.dtype.names
            return values[real].astype(np.float64) + 1j * values[imaginary].astype(np.float64)
        return np.array(values, dtype=np.complex128 if values.dtype.kind == "c" else np.float64)


@dataclass(frozen=True, eq=False)
class Variable:
    """A named array that may still be on disk. Axes of length 1 are ignored."""

    name: str
    stored_shape: tuple[int, ...]
    fetch: Callable[[tuple[slice, ...]], Array]
    unit: str = ""
    # A phase that the file attaches to this array.
    phase: Phases | None = None

    @classmethod
    def of(cls, name: str, array: Array) -> Self:
        return cls(name, array.shape, array.__getitem__)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(length for length in self.stored_shape if length != 1) or (1,)

    @property
    def size(self) -> int:
        return math.prod(self.stored_shape)

    @property
    def group(self) -> str:
        return self.name.rpartition("/")[0]

    @property
    def title(self) -> str:
        """The name without its group, and with its unit, as a column's header would give it."""
        return self.name.rpartition("/")[2] + (f" ({self.unit})" if self.unit else "")

    def read(self, axis: int = 0, start: int = 0, stop: int | None = None) -> Array:
        """Return the entries from `start` to `stop` along one axis."""
        index = [slice(None)] * len(self.stored_shape)
        long_axes = [i for i, length in enumerate(self.stored_shape) if length != 1]
        if long_axes:
            index[long_axes[axis]] = slice(start, stop)
        shape = [-1 if i == axis else length for i, length in enumerate(self.shape)]
        return as_numbers(np.asarray(self.fetch(tuple(index)))).reshape(shape)


class ArrayTable(Table):
    """A table over arrays, where `read(start, stop)` gives `[column, row]` for a stretch of `length`."""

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
        return table

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        step, done = max(1, BLOCK_VALUES // self._values_per_step), 0
        for start in range(0, self._length, step):
            values = self._read(start, start + step)[list(columns)]
            lines = np.arange(done + 1, done + values.shape[1] + 1)
            done += values.shape[1]
            yield Block(values, lines, done / self.rows)

    def _survey(self) -> Array:
        # Wide matrices still get enough rows to tell a ramp from noise.
        steps = max(SURVEY_VALUES // self._values_per_step, 1 if self.rows > self._length else SURVEY_WINDOWS)
        if self._length <= steps:
            return self._read(0, self._length)
        window = max(1, steps // SURVEY_WINDOWS)
        starts = np.linspace(0, self._length - window, min(steps, SURVEY_WINDOWS)).astype(int)
        return np.concatenate([self._read(start, start + window) for start in starts], axis=1)
