"""Parquet columns whose cells are lists of numbers."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ..._core import COMPRESSION_ALLOWANCE_BYTES
from ..contents import Array, Index, Variable, check_whole

_ROW = "row"


def floats(cells: Any) -> Array:
    """Return an Arrow array of numbers in double precision, with NaN for a null."""
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _lengths(cells: Any) -> Array:
    return cells.value_lengths().fill_null(0).to_numpy(zero_copy_only=False)


class ListColumn:
    """A column of lists as a matrix [row, item], in which shorter lists end in NaN."""

    def __init__(self, source: str, batches: Callable[[], Iterator[Any]]) -> None:
        """`batches()` yields the column's cells, some rows at a time."""
        self._source = source
        self._batches = batches
        self.lengths = np.concatenate([_lengths(cells) for cells in batches()])
        self.shape = (len(self.lengths), int(self.lengths.max()))
        # The batches still to come, the last one that was read, and its first row.
        self._coming: Iterator[Any] = iter(())
        self._batch = np.zeros((0, self.shape[1]))
        self._first = self.shape[0]

    def _padded(self, cells: Any) -> Array:
        check_whole(self._source, 8 * len(cells) * self.shape[1])
        matrix = np.full((len(cells), self.shape[1]), np.nan)
        matrix[np.arange(self.shape[1]) < _lengths(cells)[:, None]] = floats(cells.flatten())
        return matrix

    @cached_property
    def _whole(self) -> Array:
        check_whole(self._source, 8 * self.shape[0] * self.shape[1])
        return np.concatenate([self._padded(cells) for cells in self._batches()])

    def _rows(self, start: int, stop: int) -> Array:
        """Parquet is read forwards, so an earlier row means starting again."""
        if start < self._first:
            self._coming = self._batches()
            self._batch = self._batch[:0]
            self._first = 0
        parts = [self._batch[start - self._first : stop - self._first]]
        while self._first + len(self._batch) < stop:
            self._first += len(self._batch)
            self._batch = self._padded(next(self._coming))
            parts.append(self._batch[max(0, start - self._first) : stop - self._first].copy())
        return np.concatenate(parts)

    def fetch(self, index: Index) -> Array:
        rows, items = index
        if items != slice(None) or 8 * self.shape[0] * self.shape[1] <= COMPRESSION_ALLOWANCE_BYTES:
            return self._whole[index]
        return self._rows(*rows.indices(self.shape[0])[:2])

    def flat(self) -> Array:
        """Return the items of all rows, one after another."""
        check_whole(self._source, 8 * int(self.lengths.sum()))
        return np.concatenate([floats(cells.flatten()) for cells in self._batches()])


def variables_of(
    lists: dict[str, ListColumn], plain: dict[str, Array], units: dict[str, str]
) -> list[Variable]:
    """Return a matrix for each column of lists, and a vector for each other column.

    Where the lists in a row pair up but the rows differ in length, all columns become vectors instead,
    with an entry for each item.
    """
    first, *others = lists.values()
    if others and np.ptp(first.lengths) and all(np.array_equal(o.lengths, first.lengths) for o in others):
        vectors = {name: column.flat() for name, column in lists.items()}
        vectors |= {name: np.repeat(values, first.lengths) for name, values in plain.items()}
        return [Variable.of(name, values, units[name]) for name, values in vectors.items()]
    return [
        *(Variable((name,), c.shape, c.fetch, units[name], (_ROW, "item")) for name, c in lists.items()),
        *(Variable((name,), v.shape, v.__getitem__, units[name], (_ROW,)) for name, v in plain.items()),
    ]
