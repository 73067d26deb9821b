"""Where the numbers start in a text file, and what the lines above them call the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...._core import InputError
from ...contents import Vocabulary, quoted
from ._dialect import MISSING, Dialect, is_comment

# Group names, column names, units and a remark: a header has no more lines than this.
_HEADER_LINES = 4
# Characters of a name that are looked at.
LONGEST_NAME = 200
# An instrument lists no more settings than this above its header.
_SETTINGS_LINES = 40
# A whole number this many times the decimals that follow it is not one of them.
_APART = 4
_COMMENT_START = re.compile(r"^\s*(?:[#%!]+|//) *(?:(?i:columns?|fields) *[:=] *)?")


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
    """Return a line's cells if it can be part of the header. It may be a comment, or spaced otherwise."""
    text = _COMMENT_START.sub("", line) if is_comment(line) else line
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
            return [cell[:LONGEST_NAME] for cell in (cells + [""] * width)[:width]]
    # R writes no name above its column of row names.
    if len(ways[0]) == width - 1 >= 2 and text.startswith('"'):
        return ["", *ways[0]]
    return None


def _names(rows: list[list[str]], numeric: Sequence[int], known: Vocabulary) -> list[str]:
    """Merge the header's rows: the one that best names the columns, with the units below it."""

    def merit(index: int) -> tuple[int, bool, int]:
        cells = [rows[index][i] for i in numeric]
        claims = {claim for cell in cells if (claim := known.role_of(cell)) and not known.is_unit(cell)}
        settings = len(cells) > 1 and known.are_settings(cells[1:] if len(cells) > 2 else cells)
        return (
            sum(sureness for _, sureness in claims) + 9 * settings,
            not all(map(known.is_unit, cells)),
            index,
        )

    best = max(range(len(rows)), key=merit)
    names = rows[best]
    for row in rows[best + 1 :]:
        names = [
            f"{name} ({cell.strip('()[]')})" if cell and known.is_unit(cell) else name
            for name, cell in zip(names, row, strict=True)
        ]
    return names


def _is_known(name: str, known: Vocabulary) -> bool:
    return known.role_of(name) is not None or known.is_usual(name)


def _is_spoilt_number(cell: str) -> bool:
    """Whether a cell beside numbers is a gap, an error or a mistyped number, rather than a setting's name."""
    return cell.lower() in MISSING or re.search(r"^#|\d[.,]\d|(?:^| )-?\d+$", cell) is not None


def _leaves_zero(dialect: Dialect, rows: Sequence[Sequence[str]]) -> bool:
    """Whether a column moves steadily away from 0, as phases and pulses do and noise does not."""
    sizes = [0, *(abs(dialect.number(row[-1]) or 0) for row in rows[:6])]
    return sizes == sorted(sizes)


def _only_counts(dialect: Dialect, lines: Sequence[str], headed: bool) -> bool:
    """Whether the first line numbers the columns, as pandas does, or gives a lone one's length or setting."""
    cells = [cell for cell in dialect.cells(lines[0]) if cell]
    following = [row for line in lines[1:] if (row := [cell for cell in dialect.cells(line) if cell])]
    if cells == ["0"] and (headed or _leaves_zero(dialect, following)):
        return False
    starts = (0, 1) if len(cells) > 2 else (0,)
    counts = bool(cells) and any(cells == [str(start + i) for i in range(len(cells))] for start in starts)
    if len(cells) == 1 and re.fullmatch(r"-?[1-9]\d{0,11}", cells[0]):
        counts = all(_APART * abs(dialect.number(row[-1]) or 0) < abs(int(cells[0])) for row in following)
    return counts and len(following) > 5 and all(re.search("[.,]", "".join(row)) for row in following)


@dataclass(frozen=True)
class _Top:
    """A file's first lines, read in the light of the columns that the rest of it has."""

    dialect: Dialect
    lines: Sequence[str]
    width: int
    numeric: list[int]
    known: Vocabulary

    def numbers(self, index: int) -> set[int]:
        cells = self.dialect.cells(self.lines[index])
        return {i for i, cell in enumerate(cells) if self.dialect.number(cell) is not None}

    def _cells(self, index: int) -> tuple[list[str], list[str]]:
        """Return a line's cells if it fits the columns, and the words it has where the data has numbers."""
        cells = _header_cells(self.dialect, self.lines[index], self.width, self.numeric) or []
        return cells, [cells[i] for i in self.numeric if cells and self.dialect.number(cells[i]) is None]

    def header_row(self, index: int) -> list[str]:
        """Return the line's cells if it can name the columns: in words, or as a comment of settings."""
        cells, words = self._cells(index)
        worded = len(words) == len(self.numeric) and not all(word.lower() in MISSING for word in words)
        settings = is_comment(self.lines[index]) and len(cells) > 2 and self.known.are_settings(cells)
        return cells if worded or settings else []

    def header_above(self, start: int) -> tuple[list[str], int]:
        """Return the names above line `start`, and the first line of data, counting rows that are spoilt."""
        rows: list[list[str]] = []
        first = below = start
        for index in reversed(range(start)):
            line = self.lines[index]
            if not line.strip(" \t,;|\"'-=_*"):
                continue
            if row := self.header_row(index):
                below = below if rows else index + 1
                rows.insert(0, row)
            elif not is_comment(line):
                cells, words = self._cells(index)
                if rows:
                    break
                first = index if cells and all(map(_is_spoilt_number, words)) else first
            if len(rows) == _HEADER_LINES:
                break
        names = _names(rows, self.numeric, self.known) if rows else []
        if any(map(self.known.role_of, names)):
            # Below a header that is surely one, a row that cannot be read is a bad row, and is reported.
            first = next((index for index in range(below, first) if self.numbers(index)), first)
        return names, first


def find_shape(
    source: str, dialect: Dialect, lines: Sequence[str], sample: Sequence[str], known: Vocabulary
) -> Shape:
    """Find the table, given the file's first lines and a sample of all its lines."""
    width, numeric, usual = _columns(dialect, sample)
    top, every = _Top(dialect, lines, width, numeric, known), set(range(width))
    # A corner cell such as "shot" may stand before a row of settings.
    needed = usual - {0} if len(usual) > 3 else usual

    def data_from(first: int) -> int | None:
        return next((i for i in range(first, len(lines)) if needed <= top.numbers(i) <= every), None)

    def after_word(line: str) -> bool:
        cells = dialect.cells(line)
        return 0 < numeric[0] < len(cells) and cells[numeric[0] - 1][:1].isalpha()

    start, settings = data_from(0) if numeric else None, 0
    # Where the samples are one column after a date or an empty cell, "Points,400" has their shape.
    if len(numeric) == 1 and not any(map(after_word, sample[len(sample) // 2 :])):
        while start is not None and after_word(lines[start]):
            settings = start + 1
            start = data_from(settings)
    if start is None:
        raise InputError(f"{source} has no rows of numbers. A typical line is {quoted(sample[-1])}.")
    names, first = top.header_above(start)
    if not any(_is_known(name, known) for name in names):
        # What looked like data may be settings, such as "Samples,3000", with the header still to come.
        for index in range(start, min(start + _SETTINGS_LINES, len(lines) // 2)):
            row = [] if is_comment(lines[index]) else top.header_row(index)
            if row and any(_is_known(row[i], known) for i in numeric) and (later := data_from(index)):
                names, first = top.header_above(later)
                break
    first = max(first, settings)
    headed = sum(known.role_of(name) is not None for name in names) > 1
    first += not headed and _only_counts(dialect, lines[first : first + 20], bool(names))
    return Shape(width, numeric, first, names)
