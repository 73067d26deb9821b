"""Parquet files."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from ..._core import InputError
from ..contents import (
    BLOCK_VALUES,
    Block,
    Columns,
    Contents,
    check_count,
    check_ratio,
    check_whole,
    reading,
)
from ._conventions import text_of, unit_in
from ._parquet_lists import ListColumn, floats, variables_of

_KIND = "a Parquet file"
# With a buffer, Arrow reads a column page by page, however large its row group.
_BUFFER_BYTES = 2**20


def _is_numeric(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _is_list(kind: Any) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))


def _leaves(fields: Sequence[Any], above: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each field that is no struct, with the names that lead to it."""
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from _leaves(list(field.type), (*above, field.name))
        else:
            yield (*above, field.name), field


class _File:
    """A Parquet file's columns by name, with those of a struct as name.field."""

    def __init__(self, source: str, path: Path) -> None:
        self.source = source
        self._path = path
        with reading(source, _KIND), path.open("rb") as stream:
            file = parquet.ParquetFile(stream)
            leaves = list(_leaves(file.schema_arrow))
            groups = [file.metadata.row_group(i) for i in range(file.metadata.num_row_groups)]
            self.rows = sum(group.num_rows for group in groups)
            self.bytes = max(8 * self.rows, sum(group.total_byte_size for group in groups))
        check_ratio(source, self.bytes, path.stat().st_size)
        check_count(source, len(leaves), "columns")
        # The file's own columns, in which a struct is one.
        self.columns = list(file.schema_arrow.names)
        self.places = {".".join(place): place for place, _ in leaves}
        self.types = {".".join(place): field.type for place, field in leaves}
        self.units = {
            ".".join(place): unit_in({text_of(key): value for key, value in (field.metadata or {}).items()})
            for place, field in leaves
        }
        if len(self.types) < len(leaves):
            raise InputError(f"{source} has several columns of the same name. Save it with distinct names.")

    def _cells(self, batch: Any, name: str) -> Any:
        top, *inner = self.places[name]
        cells = batch[top]
        for step in inner:
            cells = cells.flatten()[cells.type.get_field_index(step)]
        return cells

    def batches(self, names: Sequence[str], size: int) -> Iterator[tuple[int, dict[str, Any]]]:
        """Yield a number of rows, at most `size`, and their cells in these columns."""
        wanted, done = list(dict.fromkeys(self.places[name][0] for name in names)), 0
        with reading(self.source, _KIND), self._path.open("rb") as stream:
            file = parquet.ParquetFile(
                stream, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
            )
            for group in range(file.metadata.num_row_groups):
                for batch in file.iter_batches(max(1, size), [group], wanted, use_threads=False):
                    done += batch.num_rows
                    yield batch.num_rows, {name: self._cells(batch, name) for name in names}
            if done != self.rows:
                raise ValueError(f"it promises {self.rows} rows and holds {done}")

    def column(self, name: str) -> Iterator[Any]:
        """Yield one column's cells, in batches of about a block's size."""
        return (cells[name] for _, cells in self.batches([name], 8 * BLOCK_VALUES * self.rows // self.bytes))


class _ParquetColumns(Columns):
    """The columns of a Parquet file. Those that hold no numbers read as NaN."""

    def __init__(self, file: _File, names: Sequence[str]) -> None:
        titles = [f"{name} ({unit})" if (unit := file.units.get(name)) else name for name in names]
        super().__init__(file.source, len(titles), file.rows, titles)
        self._file = file
        self._every = names

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        names, types = [self._every[column] for column in columns], self._file.types
        numeric, done = [name for name in names if name in types and _is_numeric(types[name])], 0
        for rows, cells in self._file.batches(numeric, BLOCK_VALUES // len(names)):
            values = np.full((len(names), rows), np.nan)
            for row, name in zip(values, names, strict=True):
                if name in cells:
                    row[:] = floats(cells[name])
            yield Block(values, np.arange(done + 1, done + rows + 1), min(1.0, (done + rows) / self.rows))
            done += rows


def _unfolded(file: _File) -> Contents:
    """Return the file as a table of all its fields, or as arrays if it has lists of numbers."""
    source = file.source
    plain = [name for name, kind in file.types.items() if _is_numeric(kind)]
    items = {name: kind.value_type for name, kind in file.types.items() if _is_list(kind)}
    lists = [name for name, kind in items.items() if _is_numeric(kind)]
    nested = "holds lists of lists or of structs. Save one list of numbers a row, or one number"
    unread = {name: nested for name, kind in items.items() if pa.types.is_nested(kind)}
    if file.rows <= 0 or not (plain or lists or unread):
        raise InputError(f"{source} has no rows of numbers.")
    if not lists:
        table = _ParquetColumns(file, list(file.types))
        return Contents(source, tables={"": lambda: table} if plain else {}, unread=unread)
    check_whole(source, 8 * file.rows * len(plain))
    with reading(source, _KIND):
        columns = {name: ListColumn(source, partial(file.column, name)) for name in lists}
        vectors = {name: np.concatenate([floats(cells) for cells in file.column(name)]) for name in plain}
        variables = variables_of(columns, vectors, file.units)
    return Contents(source, variables, unread=unread, order=list(file.types))


def read_parquet(source: str, path: Path) -> Contents:
    """Return the table of the file's own columns. Its lists and structs are nested."""
    file = _File(source, path)
    plain = [name for name in file.columns if name in file.types and _is_numeric(file.types[name])]
    nested = {
        name: place[0] for name, place in file.places.items() if place[1:] or _is_list(file.types[name])
    }
    if not (plain and nested) or file.rows <= 0:
        return _unfolded(file)
    table = _ParquetColumns(file, file.columns)
    return Contents(source, tables={"": lambda: table}, nested=nested, unfold=cache(partial(_unfolded, file)))
