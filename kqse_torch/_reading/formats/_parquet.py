"""Parquet files."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from ..._core import InputError
from ..contents import (
    BLOCK_VALUES,
    SURVEY_VALUES,
    SURVEY_WINDOWS,
    Array,
    Block,
    Columns,
    check_count,
    check_ratio,
    reading,
)

_KIND = "a Parquet file"
# With a buffer, Arrow reads a column page by page, however large its row group.
_BUFFER_BYTES = 2**20


def _is_numeric(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


class ParquetColumns(Columns):
    """The columns of a Parquet file. Those that hold no numbers read as NaN."""

    def __init__(self, source: str, path: Path) -> None:
        self._path = path
        with reading(source, _KIND), path.open("rb") as stream:
            file = parquet.ParquetFile(stream)
            self._fields = [(field.name, _is_numeric(field.type)) for field in file.schema_arrow]
            groups = [file.metadata.row_group(i) for i in range(file.metadata.num_row_groups)]
            rows = sum(group.num_rows for group in groups)
            unpacked = max(8 * rows, sum(group.total_byte_size for group in groups))
        check_ratio(source, unpacked, path.stat().st_size)
        check_count(source, len(self._fields), "columns")
        names = [name for name, _ in self._fields]
        if rows <= 0 or not any(numeric for _, numeric in self._fields):
            raise InputError(f"{source} has no rows of numbers.")
        if len(set(names)) < len(names):
            raise InputError(f"{source} has several columns of the same name. Save it with distinct names.")
        super().__init__(source, len(names), rows, names)

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        fields = [self._fields[column] for column in columns]
        wanted, done = [name for name, numeric in fields if numeric], 0
        with reading(self.source, _KIND), self._path.open("rb") as stream:
            file = parquet.ParquetFile(
                stream, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
            )
            for group in range(file.metadata.num_row_groups):
                size = max(1, BLOCK_VALUES // len(fields))
                for batch in file.iter_batches(size, [group], wanted, use_threads=False):
                    values = np.full((len(fields), batch.num_rows), np.nan)
                    for row, (name, numeric) in zip(values, fields, strict=True):
                        if numeric:
                            row[:] = batch[name].cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
                    lines = np.arange(done + 1, done + batch.num_rows + 1)
                    done += batch.num_rows
                    yield Block(values, lines, min(1.0, done / self.rows))
            if done != self.rows:
                raise ValueError(f"it promises {self.rows} rows and holds {done}")

    def _survey(self) -> Array:
        window = max(1, SURVEY_VALUES // self.width // SURVEY_WINDOWS)
        period = max(window, self.rows // SURVEY_WINDOWS)
        blocks = self.blocks(range(self.width))
        return np.concatenate([b.values[:, (b.lines - 1) % period < window] for b in blocks], axis=1)
