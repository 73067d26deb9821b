"""How a text file writes its numbers and separates them."""

import csv
import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from ...._core import InputError
from ...contents import quoted
from ._units import CellUnits

# What programs write for a missing value, in lower case.
MISSING = frozenset(["", "na", "n/a", "#n/a", "null", "none", "-", "--", "missing", "indeterminate"])
# A spreadsheet's error values also start with "#".
_COMMENT = re.compile(r"\s*(?:#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!|#+\s*[,;\t]\s*-?\d)|%|//|!|```)")
_TRAILING_COMMENT = re.compile(r"\s(?:#|%|//|!)(?:\s.*|[a-z].*)$")
_SPELLINGS = str.maketrans("dD\N{MINUS SIGN}\N{EN DASH}", "ee--", "\xa0\u202f\u2009'")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')
_COMMA_NUMBER = re.compile(r"[-+]?\d+(?:,\d+)?(?:[eEdD][-+]?\d+)?")
# With this many decimal fractions, one would start with a zero.
_ENOUGH_LINES = 100


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


@dataclass(frozen=True)
class Dialect:
    """`delimiter` is " " for runs of spaces and tabs."""

    delimiter: str
    decimal: str = "."
    # Whether the other mark groups thousands. If not, it is a decimal mark too.
    grouped: bool = False
    units: CellUnits | None = None

    def split(self, line: str) -> list[str]:
        """Return a line's cells, without padding, quotes or their column's unit."""
        return self.units.cells(line, self._split, self.number) if self.units else self._split(line)

    def _split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            if '"' in line or not line.isascii():
                return [inside or bare for inside, bare in _SPACED_CELL.findall(line)]
            return line.split()
        cells = line.split(self.delimiter)
        if '"' in line:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def cells(self, line: str) -> list[str]:
        """Return a data line's cells: none for a comment or a blank row."""
        if "#" in line or "%" in line or "/" in line or "!" in line or "`" in line:
            line = "" if is_comment(line) else _TRAILING_COMMENT.sub("", line)
        cells = self.split(line)
        return cells if any(cells) else []

    def number(self, cell: str) -> float | complex | None:
        """Return a cell's value, or None if it is not a number."""
        if "_" in cell:
            return None
        if "," not in cell and not (self.grouped and self.decimal == ","):
            try:
                return float(cell)
            except ValueError:
                pass
        # Mathematica writes its exponents as *^.
        text = cell.translate(_SPELLINGS).replace("*^", "e")
        text = text if text.isascii() else unicodedata.normalize("NFKC", text)
        for decimal, other in (".,", ",."):
            whole, mark, fraction = text.partition(decimal)
            if (mark or (self.grouped and decimal == self.decimal)) and _GROUPED[other].fullmatch(whole):
                text = whole.replace(other, "") + mark + fraction
        text = text.replace(",", ".")
        with suppress(ValueError):
            return float(text)
        if re.search(r"\d[ij]\)?$", text):
            with suppress(ValueError):
                return complex(text.replace(" ", "").replace("+-", "-").replace("i", "j"))
        return None

    def count(self, cells: Sequence[str]) -> int:
        """Return how many of the cells are numbers."""
        return sum(self.number(cell) is not None for cell in cells)


def _fit(delimiter: str, lines: Sequence[str]) -> tuple[float, int]:
    """Return the usual count of numbers in a line, and how many lines have the usual count of cells."""
    dialect = Dialect(delimiter)
    rows = [dialect.cells(line) for line in lines]
    if delimiter == " " and sum(any("," in (c[:1], c[-1:]) for c in row) for row in rows) > len(rows) / 2:
        return 0, 0
    if delimiter != " " and sum(delimiter in line for line in lines) <= len(lines) / 2:
        return 0, 0
    return statistics.median_low(map(dialect.count, rows)), max(Counter(map(len, rows)).values())


def _spaces_are_inside(delimiter: str, line: str) -> bool:
    """Whether a line's spaces belong to its cells, as those of a date do, and `delimiter` separates them."""
    spaced = Dialect(" ")
    if delimiter == "," and all(
        spaced.number(cell) is not None for cell in spaced.cells(line) if "," in cell
    ):
        return False
    pieces = [cell.split() for cell in Dialect(delimiter).cells(line)]
    return not any(len(cell) > 1 and spaced.count(cell) == len(cell) for cell in pieces)


def _delimiter(lines: Sequence[str]) -> str:
    # A comma comes last, since it may be a decimal mark.
    fits = {delimiter: _fit(delimiter, lines) for delimiter in "\t;| ,"}
    for delimiter in "\t;|,":
        regular = fits[delimiter][0] and fits[delimiter][1] + len(lines) // 20 >= fits[" "][1]
        if regular and sum(_spaces_are_inside(delimiter, line) for line in lines) > len(lines) / 2:
            fits[" "] = (0, 0)
    if fits[" "][0] >= fits["\t"][0] and fits[" "][1] > fits["\t"][1] + len(lines) // 20:
        del fits["\t"]
    return max(fits, key=lambda delimiter: min(fits[delimiter][0], 2))


def _comma_is_decimal(source: str, lines: Sequence[str], above: Sequence[str]) -> bool:
    """Whether lines such as 1,25 are one number each, or two whole numbers."""
    if any(re.match(r"-0,|.*,0\d|.*[eEdD]", line) for line in lines):
        return True
    if len(lines) >= _ENOUGH_LINES or any(re.fullmatch(r"[^,\d]+,[^,\d]+", line) for line in above):
        return False
    raise InputError(
        f"In {source}, {quoted(lines[0])} may be one number with a decimal comma, or two whole numbers. "
        "Give --decimal comma or --decimal point."
    )


def _with_decimal(source: str, dialect: Dialect, lines: Sequence[str], decimal: str | None) -> Dialect:
    cells = [c for line in lines for c in dialect.cells(line) if dialect.number(c) is not None]
    # A mark is surely decimal where it is the last one and could not be grouping thousands.
    sure = {
        mark: any(c.rfind(mark) > c.rfind(other) and not _GROUPED[mark].fullmatch(c) for c in cells)
        for mark, other in (".,", ",.")
    }
    if decimal is None:
        # Beside plain whole numbers such as 750, a point as in 1.250 is as doubtful as a comma.
        marks = ",." if any(re.fullmatch(r"-?\d{3}", cell) for cell in cells) else ","
        doubtful = next((cell for cell in cells if any(mark in cell for mark in marks)), None)
        if doubtful and not any(sure.values()):
            raise InputError(
                f"In {source}, the mark in {quoted(doubtful)} may set off decimals or thousands. "
                "Give --decimal comma or --decimal point."
            )
        decimal = "," if sure[","] else "."
    return replace(dialect, decimal=decimal, grouped=not sure["." if decimal == "," else ","])


def detect(
    source: str, lines: Sequence[str], above: Sequence[str], decimal: str | None, delimiter: str | None
) -> Dialect:
    """Work out the dialect from lines that are mostly data. `above` are the file's first lines."""
    mark = {"point": ".", "comma": ",", None: None}[decimal]
    # The start of a file may be all description.
    late = lines[len(lines) // 2 :]
    delimiter = delimiter or _delimiter(late)
    single = [line.strip() for line in lines if _COMMA_NUMBER.fullmatch(line.strip())]
    if delimiter == "," and sum(bool(_COMMA_NUMBER.fullmatch(line.strip())) for line in late) > 0.9 * len(
        late
    ):
        if mark == "," or (mark is None and _comma_is_decimal(source, single, above)):
            return Dialect(" ", ",")
        return Dialect(",")
    split_decimals = [line for line in late if re.fullmatch(r"-?\d+,\d+(?:, ?-?\d+,\d+)+", line.strip())]
    if (
        delimiter == ","
        and len(split_decimals) > len(late) / 2
        and any("-0," in line for line in split_decimals)
    ):
        raise InputError(
            f"In {source}, commas both mark decimals and separate columns: {quoted(split_decimals[0])}. "
            "Save it with semicolons or tabs between the columns."
        )
    return _with_decimal(source, Dialect(delimiter), lines[len(lines) // 4 :], mark)
