"""From a text file to its table."""

import codecs
import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...._core import COMPRESSION_ALLOWANCE_BYTES, InputError
from ...contents import Array, ArrayColumns, Columns, Variable, Vocabulary, check_count, check_whole, quoted
from ._bytes import SURVEY_BYTES, TextBytes, decode
from ._corner import corner_in
from ._dialect import MISSING, Dialect, detect, is_comment
from ._header import LONGEST_NAME, find_shape
from ._units import CellUnits

# Lines from which the dialect and the columns are worked out, and the most that may stand above the data.
_SAMPLE_LINES = 240
_TOP_LINES = 5000
# A header that is laid out like the data comes within this many lines.
_TITLE_LINES = 50
# A line with more numbers than this, and than the file has lines, is a row of samples.
_WIDE = 16
# A long line shows its dialect within this many characters.
_SHOWING = 2000


def _row(place: str, dialect: Dialect, cells: list[str]) -> Array:
    if dialect.decimal == ".":
        with suppress(ValueError):
            return np.fromiter(map(float, cells), float, len(cells))
    values = [math.nan if cell.lower() in MISSING else dialect.number(cell) for cell in cells]
    if None in values:
        raise InputError(f"{place}: {quoted(cells[values.index(None)])} is not a number.")
    return np.array(values)


def _is_title(dialect: Dialect, cells: list[str]) -> bool:
    """A title or header has hardly a number in it. A row of data that has few starts with a gap."""
    gapped = cells[0].lower() in MISSING and all(
        cell.lower() in MISSING or dialect.number(cell) is not None for cell in cells
    )
    return dialect.count(cells[: 2 * _WIDE]) <= _WIDE // 2 and not (gapped and len(cells) > _WIDE)


def _wide_table(text: TextBytes, dialect: Dialect, size: int) -> Columns:
    """Read a file whose lines are rows of samples, which may differ in length and start with a name."""
    check_whole(text.source, size)
    rows: list[Array] = []
    names = []
    lines = (line for block, _ in text.blocks() for line in block.split(b"\n")[:-1])
    for index, line in enumerate(lines):
        cells = dialect.cells(decode(line))
        if not cells or (not rows and _is_title(dialect, cells)):
            continue
        named = dialect.number(cells[0]) is None and cells[0].lower() not in MISSING
        names.append(cells.pop(0)[:LONGEST_NAME] if named else "")
        rows.append(_row(f"{text.source}, line {index + 1}", dialect, cells))
    if not rows:
        raise InputError(f"{text.source} has no rows of numbers.")
    # A corner cell such as "phase" may stand above a first column of numbers, and then names no row.
    if len(rows) > 2 and names[0] and not any(names[1:]) and len(rows[1]) == len(rows[0]) + 1:
        rows[0], names[0] = np.append(np.nan, rows[0]), ""
    if not all(names[1:]) and (any(names[1:]) or re.search(r"[\d#]", names[0])):
        raise InputError(f"{text.source}: {quoted(max(names))}, at the start of a row, is not a number.")
    length = max(int(np.flatnonzero(~np.isnan(row)).max(initial=0)) + 1 for row in rows)
    check_whole(text.source, 8 * len(rows) * length, size)
    matrix = np.full((len(rows), length), np.nan, np.result_type(*{row.dtype for row in rows}))
    for target, row in zip(matrix, rows, strict=True):
        target[: len(row)] = row[:length]
    table = ArrayColumns.of_matrix(text.source, Variable.of("", matrix), 1)
    table.names = names if any(names) else []
    return table


def _require_one_variable(text: TextBytes, first: bytes) -> None:
    """Octave's text format puts one variable below another, with only comments between them."""
    if first.startswith(b"# Created by Octave") and sum(b.count(b"# name: ") for b, _ in text.blocks()) > 1:
        raise InputError(f"{text.source} holds several variables in Octave's text format. Use `save -v7`.")


def read_text(
    source: str, content: Path | bytes, decimal: str | None, known: Vocabulary, delimiter: str | None = None
) -> Columns:
    """Work out how the text is written, and return its table.

    The caller may know its decimal mark, "point" or "comma", and knows a header's words.
    """
    # Arrow is slow to import, and other formats do without it.
    from ._delimited import TextColumns

    text = TextBytes(source, content)
    first = next(text.blocks(), (b"", 1.0))[0]
    _require_one_variable(text, first)
    sample, size = text.survey()
    # Where the lines are longer than the survey's windows, it finds few or none of them.
    if not sample.startswith(first[: first.find(b"\n") + 1]) or 4 * len(sample) < min(
        len(first), SURVEY_BYTES
    ):
        sample = first
    top = [decode(line) for line in first.split(b"\n", _TOP_LINES)[:-1]]
    every = sample.split(b"\n")
    picked = map(decode, every[:: max(1, len(every) // _SAMPLE_LINES) | 1])
    lines = [line for line in picked if re.search(r"\d", line) and not is_comment(line)]
    if not lines:
        opening = next((line for line in top if line.strip()), None)
        raise InputError(
            f"{text.source} has no rows of numbers. It starts with {quoted(opening)}."
            if opening
            else f"{text.source} is empty."
        )
    units = CellUnits(known.cell_units, {})
    bare = [units.removed(line[:_SHOWING]) for line in lines]
    dialect = detect(text.source, bare, top[:_TITLE_LINES], decimal, delimiter)
    corner, absent = corner_in(dialect, top[:_TITLE_LINES])
    if absent is not None and size <= COMPRESSION_ALLOWANCE_BYTES:
        every = b"".join(block for block, _ in text.blocks()).split(b"\n", absent)
        every[-1] = b"nan" + dialect.delimiter.encode() + every[-1].removeprefix(codecs.BOM_UTF8)
        return read_text(source, b"\n".join(every), decimal, known, dialect.delimiter)
    typical = dialect.cells(lines[len(lines) * 3 // 4])
    rows = len(every) * size / len(sample)
    if len(typical) > max(_WIDE, rows) and dialect.count(typical[: 2 * _WIDE]) > _WIDE // 2:
        table = _wide_table(text, dialect, size)
    else:
        check_count(text.source, len(typical), "columns")
        dialect = replace(
            dialect, units=units.found_in(lines[len(lines) // 2 :], dialect.split, dialect.number)
        )
        shape = find_shape(text.source, dialect, top, lines, known)
        if dialect.units:
            shape = replace(shape, names=dialect.units.named(shape.names, shape.width))
        # A description longer than the survey's first window is cut short there.
        above = b"".join(line + b"\n" for line in first.split(b"\n", shape.start)[: shape.start])
        table = TextColumns(text, dialect, shape, sample if sample.startswith(above) else first, size, known)
        if shape.width > len(shape.numeric):
            table.worded_rows = [line for line in lines if len(dialect.cells(line)) == shape.width]
        if shape.start:
            table.notes.append(f"data from line {shape.start + 1}")
    table.corner = corner
    if dialect.decimal == ",":
        table.notes.append("decimal commas")
    return table
