"""Delimited text. Arrow parses the blocks that are clean, and the others are taken line by line."""

import math
import os
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ...._core import InputError
from ...contents import Array, Block, Columns, Vocabulary, quoted
from ._bytes import TextBytes, decode
from ._dialect import MISSING, Dialect
from ._header import Shape

# More threads than this would wait for the one that bins the samples.
_THREADS = 4
# Up to this many lines take Python about as long as it would take Arrow to try them in parts.
_SLOW_LINES, _PARTS = 1000, 16
_NEWLINE, _SPACE = ord("\n"), ord(" ")
_FORTRAN = bytes.maketrans(b"dD", b"ee")
_COMMENT_LINE = re.compile(rb"\n[ \t]*(?:[#%!]|//)")


def _single_spaced(text: bytes) -> bytes:
    """Turn runs of spaces and tabs into one space, and take them off both ends of each line."""
    codes = np.frombuffer(text.replace(b"\t", b" "), np.uint8)
    space = codes == _SPACE
    codes = codes[~(space & np.append(True, space[:-1] | (codes[:-1] == _NEWLINE)))]
    return codes.tobytes().replace(b" \n", b"\n")


def _ahead(
    parse: Callable[[bytes, float], tuple[Block, int]], texts: Iterator[tuple[bytes, float]]
) -> Iterator[tuple[Block, int]]:
    """Yield the parsed blocks in order, while threads work on the next few. Arrow releases Python's lock."""
    threads = min(_THREADS, os.cpu_count() or 1)
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[tuple[Block, int]]] = deque()
        for text, share in texts:
            pending.append(pool.submit(parse, text, share))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


class TextColumns(Columns):
    """A text file with a row of the table on each line."""

    row_word = "line"

    def __init__(
        self, text: TextBytes, dialect: Dialect, shape: Shape, sample: bytes, size: int, known: Vocabulary
    ) -> None:
        rows = round(sample.count(b"\n") * size / len(sample))
        super().__init__(text.source, shape.width, rows, shape.names)
        self._text, self._dialect, self._shape = text, dialect, shape
        self._known = known
        self.survey = np.full((self.width, 0), np.nan)
        if body := b"".join(sample.split(b"\n", shape.start)[shape.start :]):
            values = self._parse(shape.numeric, body, 0.0)[0].values
            self.survey = np.full((self.width, values.shape[1]), np.nan, values.dtype)
            self.survey[shape.numeric] = values

    def _body(self) -> Iterator[tuple[bytes, float]]:
        above = self._shape.start
        for text, share in self._text.blocks():
            *skipped, text = text.split(b"\n", above) if above else [text]
            above -= len(skipped)
            if text:
                yield text, share

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        done = self._shape.start
        for block, count in _ahead(partial(self._parse, columns), self._body()):
            block.lines += done
            done += count
            yield block

    def _parse(self, columns: Sequence[int], text: bytes, share: float) -> tuple[Block, int]:
        """Parse some lines, numbered from 1, and count them."""
        # Without quotes or blank lines, the rows need no counting: each is a line.
        if b'"' not in text and (values := self._by_arrow(text, columns, blanks=False)) is not None:
            return Block(values, np.arange(1, values.shape[1] + 1), share), values.shape[1]
        tidy = _single_spaced(text) if self._dialect.delimiter == " " else text
        tidy = tidy.translate(_FORTRAN) if b"D" in tidy or b"d" in tidy else tidy
        ends = np.flatnonzero(np.frombuffer(tidy, np.uint8) == _NEWLINE)
        lines = np.flatnonzero(np.diff(ends, prepend=-1) > 1) + 1
        values = self._by_arrow(tidy, columns, blanks=True)
        # An unclosed quote joins lines, which the slow way keeps apart.
        if values is not None and values.shape[1] == len(lines):
            return Block(values, lines, share), len(ends)
        if len(ends) <= _SLOW_LINES:
            return self._by_line(text, columns, share), len(ends)
        return self._in_parts(columns, text, share), len(ends)

    def _in_parts(self, columns: Sequence[int], text: bytes, share: float) -> Block:
        """Parse a long block in parts, so that only the lines near a bad one are taken one by one."""
        starts = np.append(0, np.flatnonzero(np.frombuffer(text, np.uint8) == _NEWLINE) + 1)
        cuts = np.linspace(0, len(starts) - 1, _PARTS + 1).astype(int)
        values: list[Array] = []
        lines: list[Array] = []
        faults: dict[int, str] = {}
        for first, last in pairwise(cuts):
            part = self._parse(columns, text[starts[first] : starts[last]], share)[0]
            rows = sum(map(len, lines))
            faults |= {rows + row: reason for row, reason in part.faults.items()}
            values.append(part.values)
            lines.append(part.lines + first)
        return Block(np.concatenate(values, axis=1), np.concatenate(lines), share, faults)

    def _by_arrow(self, text: bytes, columns: Sequence[int], blanks: bool) -> Array | None:
        dialect = self._dialect
        if any(mark in text for mark in b"#%!/") and _COMMENT_LINE.search(b"\n" + text):
            return None
        # In a column that is not read, a second space would pass for a cell.
        if dialect.delimiter == " " and not blanks and self.width > len(columns):
            return None
        text = dialect.units.without_usual(text) if dialect.units else text
        names = [str(i) for i in range(self.width)]
        wanted = [names[i] for i in columns]
        try:
            table = csv.read_csv(
                pa.BufferReader(text),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
                csv.ParseOptions(delimiter=dialect.delimiter, ignore_empty_lines=blanks),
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

    def _require_same_order(self, cells: list[str]) -> None:
        """Refuse a later header that puts a column's role in another place."""
        places, roles = (
            {found[0]: place for place, name in enumerate(names) if (found := self._known.role_of(name))}
            for names in (self.names, cells)
        )
        if len(places) > 1 and roles.keys() == places.keys() and roles != places:
            raise InputError(
                f"{self.source} joins tables whose columns are in different orders: a later header is "
                f"{quoted(' '.join(cells))}. Save each table as its own file, and give them all."
            )

    def _by_line(self, text: bytes, columns: Sequence[int], share: float) -> Block:
        dialect, width = self._dialect, self.width
        shortest = self._shape.numeric[-1] + 1 if dialect.delimiter == " " else 0
        rows: list[list[float | complex]] = []
        lines, faults = [], {}
        for line, content in enumerate(text.split(b"\n"), 1):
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
                if len(rows) in faults:
                    self._require_same_order(cells)
            rows.append(row)
            lines.append(line)
        return Block(np.array(rows).reshape(-1, len(columns)).T, np.array(lines, dtype=int), share, faults)
