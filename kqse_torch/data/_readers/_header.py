"""Where the numbers start in a text file, and what the lines above them call the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..._errors import InputError
from ._dialect import MISSING, Dialect, is_comment
from ._guards import quoted
from ._labels import phases_in
from ._names import is_unit, role_of

# Group names, column names, units and a remark: a header has no more lines than this.
_HEADER_LINES = 4


@dataclass(frozen=True)
class Shape:
    """A table's columns: how many, which hold numbers, and the line, from 0, at which its data starts."""

    width: int
    numeric: list[int]
    start: int
    names: list[str]


def _columns(dialect: Dialect, lines: Sequence[str]) -> tuple[int, list[int], set[int]]:
    """Return the usual count of cells, the columns of numbers, and those that are nearly always filled."""
    rows = [dialect.cells(line) for line in lines]
    places = [{i for i, cell in enumerate(row) if dialect.number(cell) is not None} for row in rows]
    late = places[len(places) // 2 :]
    usual = {i for i, count in Counter(i for found in late for i in found).items() if count > len(late) / 2}
    data = [(row, found) for row, found in zip(rows, places, strict=True) if usual <= found]
    if not usual or not data:
        return 0, [], set()
    counts = Counter(i for _, found in data for i in found)
    numeric = sorted(i for i, count in counts.items() if i in usual or count > max(2, 0.1 * len(data)))
    width = Counter(len(row) for row, _ in data).most_common(1)[0][0]
    return max(width, numeric[-1] + 1), numeric, usual


def _spaced(text: str) -> list[str]:
    """Split at spaces, keeping a unit with its name: "Phase (deg)" and "phase / rad" are one cell each."""
    return re.findall(r"\S+(?:\s+(?:\([^)]*\)|\[[^\]]*\]|/\s*\S+|in\s+(?:deg|rad)\w*))?", text)


def _header_cells(dialect: Dialect, line: str, width: int, numeric: Sequence[int]) -> list[str] | None:
    """Return a line's cells if it can be part of the header. It may be a comment, or be spaced differently."""
    text = re.sub(r"^\s*(?:[#%!]+|//) *(?:(?i:columns?|fields) *[:=] *)?", "", line)
    ways = [dialect.split(text)]
    if dialect.delimiter == " ":
        ways = [_spaced(text), *ways] if '"' not in text else ways
        ways = [Dialect(mark).split(text) for mark in "\t,;" if mark in text.strip()] + ways
        ways.append(re.split(r"\s{2,}", text.strip()))
    elif dialect.delimiter not in text:
        ways += [Dialect(mark).split(text) for mark in "\t,;" if mark in text] + [_spaced(text)]
    if width == 1:
        ways.append([text.strip()])
    for cells in ways:
        fits = len(cells) > numeric[-1] and (dialect.delimiter != " " or len(cells) == width)
        if fits and any(cells) and not (is_comment(line) and any(cells[width:])):
            return (cells + [""] * width)[:width]
    # R writes no name above its column of row names.
    if len(ways[0]) == width - 1 >= 2 and text.startswith('"'):
        return ["", *ways[0]]
    return None


def _names(rows: list[list[str]], numeric: Sequence[int]) -> list[str]:
    """Merge the header's rows: the one that best names the columns, with the units below it."""

    def merit(index: int) -> tuple[int, bool, int]:
        cells = [rows[index][i] for i in numeric]
        claims = {claim for cell in cells if (claim := role_of(cell)) and not is_unit(cell)}
        phased = len(cells) > 1 and phases_in(cells[1:] if len(cells) > 2 else cells, "") is not None
        return sum(sureness for _, sureness in claims) + 9 * phased, not all(map(is_unit, cells)), index

    best = max(range(len(rows)), key=merit)
    names = rows[best]
    for row in rows[best + 1 :]:
        names = [
            f"{name} ({cell.strip('()[]')})" if cell and is_unit(cell) else name
            for name, cell in zip(names, row, strict=True)
        ]
    return names


def _numbers_the_columns(dialect: Dialect, lines: Sequence[str]) -> bool:
    """Whether the first line is the 0,1,... that pandas writes above columns that have no names."""
    cells = [cell for cell in dialect.cells(lines[0]) if cell]
    following = [row[-1] for line in lines[1:20] if (row := dialect.cells(line))]
    counts = len(cells) > 1 and cells == [str(i) for i in range(len(cells))]
    return counts and len(following) > 5 and all("." in cell or "," in cell for cell in following)


def find_shape(source: str, dialect: Dialect, top: Sequence[str], sample: Sequence[str]) -> Shape:
    """Find the table, given the file's first lines and a sample of all its lines."""
    width, numeric, usual = _columns(dialect, sample)

    def numbers(line: str) -> set[int]:
        return {i for i, cell in enumerate(dialect.cells(line)) if dialect.number(cell) is not None}

    # A corner cell such as "shot" may stand before a row of phases.
    needed = usual - {0} if len(usual) > 3 else usual
    start = next((i for i, line in enumerate(top) if needed <= numbers(line) <= set(range(width))), None)
    if start is None or not numeric:
        raise InputError(f"{source} has no rows of numbers. A typical line is {quoted(sample[-1])}.")
    rows: list[list[str]] = []
    first, header_end = start, None
    for index in reversed(range(start)):
        line = top[index]
        if not line.strip(" \t,;|\"'-=_*"):
            continue
        cells = _header_cells(dialect, line, width, numeric)
        values = [cells[i] for i in numeric] if cells else []
        gaps = [cell for cell in values if dialect.number(cell) is None]
        if cells and len(gaps) == len(values) and not all(cell.lower() in MISSING for cell in gaps):
            rows.insert(0, cells)
            header_end = index + 1 if header_end is None else header_end
        elif rows and not is_comment(line):
            break
        elif cells and not is_comment(line) and all(c.lower() in MISSING or c[0] == "#" for c in gaps):
            first = index
        if len(rows) == _HEADER_LINES:
            break
    names = _names(rows, numeric) if rows else []
    if header_end is not None and any(role_of(name) for name in names):
        # Below a header that is surely one, a row that cannot be read is a bad row, and is reported.
        below = [i for i in range(header_end, first) if numbers(top[i])]
        first = below[0] if below else first
    if _numbers_the_columns(dialect, top[first : first + 20]):
        first += 1
    return Shape(width, numeric, first, names)
