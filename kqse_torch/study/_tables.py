"""A report: each table as CSV, Markdown and LaTeX, and each figure as PNG and PDF."""

import csv
import io
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from .._core import csv_text, figure_files, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 110
# A small error gets more decimal places so that it does not show as 0, up to this many.
_MOST_PLACES = 5
# Characters of a table's line that fit on a page in small type.
_PAGE_WIDTH = 70
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "±": r"$\pm$"}
)


class Mean(NamedTuple):
    """A value and its standard error, which one run alone does not have."""

    value: float
    error: float | None = None

    @classmethod
    def of(cls, values: Iterable[float | np.ndarray]) -> Self:
        runs = np.array([float(value) for value in values])
        error = float(runs.std(ddof=1) / math.sqrt(len(runs))) if len(runs) > 1 else None
        return cls(float(runs.mean()), error)


class Slope(Mean):
    """A value of order 1 or less, which is shown to two decimal places."""


class Share(float):
    """A part of a whole, which is shown in percent."""


class Interval(NamedTuple):
    """A value and the ends of its confidence interval."""

    value: float
    low: float
    high: float


Cell = str | int | float | Mean | Interval | None
# What a CSV file adds to a column's heading, for each further number in its cells.
_FURTHER = {Mean: ["standard error"], Interval: ["low", "high"]}


class Table(NamedTuple):
    """Rows that map the same headings to cells. CSV keeps every digit, and gives errors their own column."""

    caption: str
    rows: Sequence[Mapping[str, Cell]]

    def csv(self) -> str:
        further = {
            name: parts
            for row in self.rows
            for name, cell in row.items()
            for kind, parts in _FURTHER.items()
            if isinstance(cell, kind)
        }
        columns = {
            name: [name, *(f"{name} {part}" for part in further.get(name, ()))] for name in self.rows[0]
        }
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(csv_text(name) for names in columns.values() for name in names)
        for row in self.rows:
            cells: list[Cell] = []
            for name, names in columns.items():
                cell = row[name]
                cells += cell if isinstance(cell, tuple) else [cell] + [None] * (len(names) - 1)
            writer.writerow(csv_text(cell) if isinstance(cell, str) else cell for cell in cells)
        return text.getvalue()

    def text(self) -> str:
        """Return aligned columns, for a terminal."""
        lines = self._lines()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        grid = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n".join([*grid, "", textwrap.fill(printable(self.caption), 110)])

    def markdown(self) -> str:
        heading, *body = ([cell.replace("|", r"\|") for cell in line] for line in self._lines())
        lines = (f"| {' | '.join(line)} |\n" for line in (heading, ["---"] * len(heading), *body))
        return f"{printable(self.caption)}\n\n{''.join(lines)}"

    def latex(self) -> str:
        """Return a `table` environment that needs no package."""
        heading, *body = (" & ".join(c.translate(_LATEX) for c in line) + r" \\" for line in self._lines())
        wide = sum(max(map(len, column)) for column in zip(*self._lines(), strict=True)) > _PAGE_WIDTH
        lines = [
            r"\begin{table}",
            rf"\caption{{{printable(self.caption).translate(_LATEX)}}}",
            r"\centering" + (r"\scriptsize\setlength{\tabcolsep}{3pt}" if wide else r"\small"),
            rf"\begin{{tabular}}{{{'l' * len(self.rows[0])}}}",
            *(r"\hline", heading, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def _lines(self) -> list[list[str]]:
        headings = list(self.rows[0])
        return [list(map(_shown, headings)), *([_shown(row[name]) for name in headings] for row in self.rows)]


def _shown(cell: Cell) -> str:
    """Show three digits, with the error to the same decimal place: (4.58 ± 0.02)e-3."""
    if cell is None:
        return ""
    if isinstance(cell, Slope):
        return " ± ".join(f"{part:.2f}" for part in cell if part is not None)
    if isinstance(cell, Share):
        return f"{cell:.0%}"
    if isinstance(cell, Interval):
        return _with_interval(*cell)
    if not isinstance(cell, float | Mean):
        return printable(cell)
    value, error = cell if isinstance(cell, Mean) else (cell, None)
    if not math.isfinite(value + (error or 0)):
        return str(value)
    exponent = int(f"{max(abs(value), error or 0):.2e}".partition("e")[2])
    plain = -1 <= exponent <= 2
    scale, places = (1.0, 2 - exponent) if plain else (10.0**exponent, 2)
    while error and error / scale < 0.5 * 10**-places and places < _MOST_PLACES:
        places += 1
    text = " ± ".join(f"{part / scale:.{places}f}" for part in (value, error) if part is not None)
    if plain:
        return text
    return f"{text}e{exponent}" if error is None else f"({text})e{exponent}"


def _with_interval(value: float, low: float, high: float) -> str:
    """Show three digits, or as many more as tell the ends apart: 1.0004 [0.99981, 1.0011]."""
    width = (high - low) / abs(value) if value and math.isfinite(value) else math.nan
    digits = min(max(3, 2 - math.floor(math.log10(width))), 2 + _MOST_PLACES) if 0 < width < math.inf else 3
    shown = [f"{part:#.{digits}g}".rstrip(".") for part in (value, low, high)]
    return shown[0] if math.isnan(low) else "{} [{}, {}]".format(*shown)


def report_files(report: Mapping[str, "Table | Figure"]) -> dict[str, bytes]:
    """Return the files of tables and figures, which are given by their names without an ending."""
    files: dict[str, bytes] = {}
    for name, item in report.items():
        if isinstance(item, Table):
            texts = {"csv": item.csv(), "md": item.markdown(), "tex": item.latex()}
            files |= {f"{name}.{ending}": text.encode() for ending, text in texts.items()}
        else:
            files |= figure_files(item, name, _DPI)
    return files
