"""Delimited text. Arrow parses the blocks that are clean, and the others are taken line by line."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ..._errors import InputError
from ._bytes import TextBytes, decode
from ._dialect import MISSING, Dialect, detect, is_comment
from ._guards import check_count, check_whole, quoted
from ._header import Shape, find_shape
from ._table import Array, ArrayTable, Block, Table, Variable

# Lines from which the dialect and the columns are worked out, and the most that may stand above the data.
_SAMPLE_LINES = 240
_TOP_LINES = 5000
# A line with more numbers than this, and than the file has lines, is a row of samples.
_WIDE = 16
_NEWLINE, _SPACE = ord("\n"), ord(" ")
_FORTRAN = bytes.maketrans(b"dD", b"ee")
_COMMENT_LINE = re.compile(rb"\n[ \t]*(?:[#%!]|//)")


def _single_spaced(text: bytes) -> bytes:
    """Turn runs of spaces and tabs into one space, and take them off both ends of each line."""
    codes = np.frombuffer(text.replace(b"\t", b" "), np.uint8)
    space = codes == _SPACE
    codes = codes[~(space & np.append(True, space[:-1] | (codes[:-1] == _NEWLINE)))]
    return codes.tobytes().replace(b" \n", b"\n")


class TextTable(Table):
    """A text file with a sample, or a sample for each phase, on each line."""

    row_word = "line"

    def __init__(self, text: TextBytes, dialect: Dialect, shape: Shape, sample: bytes, size: int) -> None:
        rows = round(sample.count(b"\n") * size / len(sample))
        super().__init__(text.source, shape.width, rows, shape.names)
        self._text, self._dialect, self._shape = text, dialect, shape
        self._surveyed = np.full((self.width, 0), np.nan)
        if body := b"".join(sample.split(b"\n", shape.start)[shape.start :]):
            values = self._parse(body, shape.numeric, 0)[0].values
            self._surveyed = np.full((self.width, values.shape[1]), np.nan, values.dtype)
            self._surveyed[shape.numeric] = values

    def _survey(self) -> Array:
        return self._surveyed

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        done = 0
        for text, share in self._text.blocks():
            if done < self._shape.start:
                *skipped, text = text.split(b"\n", self._shape.start - done)
                done += len(skipped)
            if text:
                block, lines = self._parse(text, columns, done)
                done += lines
                yield replace(block, share=share)

    def _parse(self, text: bytes, columns: Sequence[int], done: int) -> tuple[Block, int]:
        """Parse the lines that follow the first `done`, and count them."""
        spaced = self._dialect.delimiter == " "
        values = self._by_arrow(text, columns)
        if values is None and (spaced or b"D" in text or b"d" in text):
            tidy = (_single_spaced(text) if spaced else text).translate(_FORTRAN)
            if (values := self._by_arrow(tidy, columns)) is not None:
                text = tidy
        is_end = np.frombuffer(text, np.uint8) == _NEWLINE
        count = int(np.count_nonzero(is_end))
        if values is not None:
            lines = np.arange(count)
            if values.shape[1] != count:
                lines = lines[np.diff(np.flatnonzero(is_end), prepend=-1) > 1]
            # An unclosed quote joins lines, which the slow way keeps apart.
            if values.shape[1] == len(lines):
                return Block(values, lines + (done + 1), 0.0), count
        return self._by_line(text, columns, done), count

    def _by_arrow(self, text: bytes, columns: Sequence[int]) -> Array | None:
        dialect = self._dialect
        if any(mark in text for mark in b"#%!/") and _COMMENT_LINE.search(b"\n" + text):
            return None
        # With single spaces, a gap would shift the columns unseen.
        if dialect.delimiter == " " and self.width > len(columns) and text != _single_spaced(text):
            return None
        names = [str(i) for i in range(self.width)]
        wanted = [names[i] for i in columns]
        try:
            table = csv.read_csv(
                pa.BufferReader(text),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
                csv.ParseOptions(delimiter=dialect.delimiter),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.float64()),
                    include_columns=wanted,
                    null_values=["NA", "N/A", "n/a", "#N/A"],
                    decimal_point=dialect.decimal,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        return np.stack([column.to_numpy() for column in table.columns])

    def _by_line(self, text: bytes, columns: Sequence[int], done: int) -> Block:
        dialect, width = self._dialect, self.width
        shortest = self._shape.numeric[-1] + 1 if dialect.delimiter == " " else 0
        rows, lines, faults = [], [], {}
        for line, content in enumerate(text.split(b"\n"), done + 1):
            cells = dialect.cells(decode(content))
            if not cells:
                continue
            row: list[float | complex] = [math.nan] * len(columns)
            if len(cells) < shortest or (len(cells) > width and dialect.count(cells[width:])):
                faults[len(rows)] = f"it has {len(cells)} field(s) where the others have {width}"
            else:
                for place, column in enumerate(columns):
                    cell = cells[column] if column < len(cells) else ""
                    if (value := dialect.number(cell)) is not None:
                        row[place] = value
                    elif cell.lower() not in MISSING:
                        faults.setdefault(len(rows), f"{quoted(cell)} is not a number")
            rows.append(row)
            lines.append(line)
        return Block(np.array(rows).reshape(-1, len(columns)).T, np.array(lines, dtype=int), 0.0, faults)


def _wide_table(text: TextBytes, dialect: Dialect, size: int) -> Table:
    """Read a file whose lines are rows of samples, which may differ in length and start with a name."""
    check_whole(text.source, size)
    rows, names = [], []
    lines = (line for block, _ in text.blocks() for line in block.split(b"\n")[:-1])
    for index, line in enumerate(lines):
        cells = dialect.cells(decode(line))
        values = [dialect.number(cell) for cell in cells]
        if not cells or (not rows and len(values) - values.count(None) <= max(2, len(values) // 100)):
            continue
        named = values[0] is None and cells[0].lower() not in MISSING
        pairs = list(zip(cells, values, strict=True))[named:]
        if bad := next(
            (cell for cell, value in pairs if value is None and cell.lower() not in MISSING), None
        ):
            raise InputError(f"{text.source}, line {index + 1}: {quoted(bad)} is not a number.")
        names.append(cells[0] if named else "")
        rows.append(np.array([math.nan if value is None else value for _, value in pairs]))
    if not rows:
        raise InputError(f"{text.source} has no rows of numbers.")
    length = max(int(np.flatnonzero(~np.isnan(row)).max(initial=0)) + 1 for row in rows)
    check_whole(text.source, 8 * len(rows) * length, size)
    matrix = np.full((len(rows), length), np.nan, np.result_type(*{row.dtype for row in rows}))
    for target, row in zip(matrix, rows, strict=True):
        target[: len(row)] = row[:length]
    table = ArrayTable.of_matrix(text.source, Variable.of("", matrix), 1)
    table.names = names if any(names) else []
    return table


def read_text(text: TextBytes, decimal: str | None, delimiter: str | None = None) -> Table:
    """Work out how the text is written, and return its table."""
    first = next(text.blocks(), (b"", 1.0))[0]
    sample, size = text.survey()
    # Where the lines are longer than the survey's windows, it finds few or none of them.
    if not sample.startswith(first[: first.find(b"\n") + 1]) or len(sample) < len(first) // 2:
        sample = first
    top = [decode(line) for line in first.split(b"\n", _TOP_LINES)[:-1]]
    every = sample.split(b"\n")
    picked = map(decode, every[:: max(1, len(every) // _SAMPLE_LINES) | 1])
    lines = [line for line in picked if re.search(r"\d", line) and not is_comment(line)]
    if not lines:
        content = next((line for line in top if line.strip()), None)
        raise InputError(
            f"{text.source} has no rows of numbers. It starts with {quoted(content)}."
            if content
            else f"{text.source} is empty."
        )
    dialect = detect(text.source, lines, top[:50], decimal, delimiter)
    typical = dialect.cells(lines[len(lines) * 3 // 4])
    if (
        len(typical) > max(_WIDE, len(every) * size / len(sample))
        and dialect.count(typical[:99]) > _WIDE // 2
    ):
        table = _wide_table(text, dialect, size)
    else:
        check_count(text.source, len(typical), "columns")
        shape = find_shape(text.source, dialect, top, lines)
        # A description longer than the survey's first window is cut short there.
        above = b"".join(line + b"\n" for line in first.split(b"\n", shape.start)[: shape.start])
        table = TextTable(text, dialect, shape, sample if sample.startswith(above) else first, size)
        if shape.start:
            table.notes.append(f"data from line {shape.start + 1}")
    if dialect.decimal == ",":
        table.notes.append("decimal commas")
    return table
