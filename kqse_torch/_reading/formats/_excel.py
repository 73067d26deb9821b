"""Excel workbooks. Each sheet is handed to the text reader, so that titles and units work the same way."""

import io
import warnings
import zipfile
from collections.abc import Callable
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from ..contents import Columns, Vocabulary, check_whole, quoted, reading
from .text import read_text

_KIND = "an .xlsx workbook"
# Excel's own limit.
_SHEET_ROWS = 2**20


def _cell(value: object) -> str:
    if isinstance(value, float):
        # The exponent keeps 1.234 from passing for thousands beside numbers typed with decimal commas.
        return f"{value:.17e}"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())


def _as_text(source: str, sheet: Any, stored: int) -> bytes:
    # The stored dimensions are often wrong.
    sheet.reset_dimensions()
    text = io.BytesIO()
    for row in islice(sheet.iter_rows(values_only=True), _SHEET_ROWS):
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
    with reading(source, _KIND), warnings.catch_warnings(action="ignore"):
        with zipfile.ZipFile(path) as archive:
            check_whole(source, sum(member.file_size for member in archive.infolist()), stored)
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), True, data_only=True)

    def parse(sheet: Any) -> Columns | None:
        with reading(source, _KIND), warnings.catch_warnings(action="ignore"):
            text = _as_text(source, sheet, stored)
        if not text.strip():
            return None
        columns = read_text(f"{source}, sheet {quoted(sheet.title)}", text, decimal, known, "\t")
        columns.row_word = "row"
        return columns

    return {sheet.title: cache(partial(parse, sheet)) for sheet in book.worksheets}
