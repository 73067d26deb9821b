"""Excel workbooks. Each sheet is handed to the text reader, so that titles and units work the same way."""

import io
import re
import zipfile
from collections.abc import Callable
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from ..._core import ignoring
from ..contents import Columns, Vocabulary, check_whole, listed, quoted, reading
from .text import read_text

_KIND = "an .xlsx workbook"
# Excel's own limit.
_SHEET_ROWS = 2**20
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
# The functions of a table's row of totals, and those that AutoSum offers.
_TOTAL = r"(?i)=\s*(?:_xlfn\.)?(?:SUBTOTAL|SUM|AVERAGE|COUNTA?|MIN|MAX|MEDIAN|STDEV|VAR)[.PS]*\((?:\d+,)?"


def _cell(value: object) -> str:
    if isinstance(value, float):
        # The exponent keeps 1.234 from passing for thousands beside numbers typed with decimal commas.
        return f"{value:.17e}"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())


def _totals(formulas: Any) -> dict[int, set[int]]:
    """Return, by row, the columns whose cell sums up others of its own column. Both count from 1."""
    formulas.reset_dimensions()
    found: dict[int, set[int]] = {}
    for row in islice(formulas.iter_rows(), _SHEET_ROWS):
        for cell in row:
            if cell.data_type == "f" and isinstance(cell.value, str):
                letter = rf"\$?{cell.column_letter}\$?\d+"
                # A table's own row of totals names the column, as in SUBTOTAL(109,[x]).
                named = r"|\w*\[[^@#\[\]]+\]" if "SUBTOTAL" in cell.value.upper() else ""
                if re.fullmatch(rf"{_TOTAL}(?:{letter}:{letter}{named})\)", cell.value):
                    found.setdefault(cell.row, set()).add(cell.column)
    return found


def _as_text(source: str, sheet: Any, stored: int, totals: dict[int, set[int]]) -> bytes:
    # The stored dimensions are often wrong.
    sheet.reset_dimensions()
    text = io.BytesIO()
    for number, row in enumerate(islice(sheet.iter_rows(values_only=True), _SHEET_ROWS), 1):
        if number in totals:
            row = [None if column in totals[number] else value for column, value in enumerate(row, 1)]
            row = row if any(isinstance(value, int | float) for value in row) else []
        text.write("\t".join(map(_cell, row)).encode(errors="replace") + b"\t\n")
        check_whole(source, text.tell(), stored)
    return text.getvalue()


def read_workbook(
    source: str, path: Path, decimal: str | None, known: Vocabulary
) -> dict[str, Callable[[], Columns | None]]:
    """Return the sheets by title. Each is parsed when it is asked for."""
    import openpyxl

    stored = path.stat().st_size
    # openpyxl warns about styles and extensions that have no bearing on the values.
    with reading(source, _KIND), ignoring(module="openpyxl"):
        with zipfile.ZipFile(path) as archive:
            check_whole(source, sum(member.file_size for member in archive.infolist()), stored)
            sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
            computed = any(_FORMULA.search(archive.read(name)) for name in sheets)
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), True, data_only=True)
        # openpyxl gives a cell's formula or its value, but not both.
        formulas = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), True) if computed else None

    def parse(sheet: Any) -> Columns | None:
        with reading(source, _KIND), ignoring(module="openpyxl"):
            totals = {} if formulas is None else _totals(formulas[sheet.title])
            text = _as_text(source, sheet, stored, totals)
        if not text.strip():
            return None
        columns = read_text(f"{source}, sheet {quoted(sheet.title)}", text, decimal, known, "\t")
        columns.row_word = "row"
        if totals:
            columns.notes.append(f"the totals in row {listed(map(str, totals))} left out")
        return columns

    return {sheet.title: cache(partial(parse, sheet)) for sheet in book.worksheets}
