"""Excel workbooks. Each sheet is handed to the text reader, so that titles and units work the same way."""

import io
import warnings
import zipfile
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from .._core import InputError
from ._bytes import TextBytes
from ._guards import check_whole, listed, quoted, reading
from ._labels import phases_in
from ._names import is_calibration, is_vacuum, role_of
from ._options import Options
from ._table import Table
from ._text import read_text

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


def _sheets(source: str, path: Path, options: Options) -> dict[str, bytes]:
    import openpyxl

    stored = path.stat().st_size
    with reading(source, "an .xlsx workbook"), path.open("rb") as file, warnings.catch_warnings():
        # openpyxl warns about styles and extensions that have no bearing on the values.
        warnings.simplefilter("ignore")
        with zipfile.ZipFile(file) as archive:
            check_whole(source, sum(member.file_size for member in archive.infolist()), stored)
        sheets = {
            sheet.title: sheet for sheet in openpyxl.load_workbook(file, True, data_only=True).worksheets
        }
        vacuum = [title for title in sheets if options.vacuum and is_vacuum(title)]
        titles = vacuum or [title for title in sheets if not is_calibration(title)] or list(sheets)
        if options.dataset is not None and not vacuum:
            titles = [title for title in sheets if title.casefold() == options.dataset.casefold()]
            if not titles:
                raise InputError(
                    f"{source} has no sheet {quoted(options.dataset)}. It has {listed(map(quoted, sheets))}."
                )
        return {title: _as_text(source, sheets[title], stored) for title in titles}


def read_workbook(source: str, path: Path, options: Options) -> list[Table]:
    """Return the sheet that holds the data, or one sheet for each phase."""
    sheets = _sheets(source, path, options)
    sheets = {title: text for title, text in sheets.items() if text.strip()}
    tables = []
    for title, text in sheets.items():
        # Among several sheets, one without a table is taken for notes.
        with suppress(*([InputError] if len(sheets) > 1 else [])):
            table = read_text(TextBytes(f"{source}, sheet {quoted(title)}", text), options.decimal, "\t")
            table.label, table.row_word = title, "row"
            tables.append(table)
    if not tables:
        raise InputError(
            f"{source} has no sheet with rows of numbers. If it has several, name one with --dataset."
        )
    labels = [table.label for table in tables]
    if len(tables) == len(sheets) and (phases_in(labels, "") or options.phases_for(len(tables))):
        return tables
    longest = max(table.rows for table in tables)
    # A sheet of settings is short and has no header that names a role.
    tables = [t for t in tables if t.rows > min(longest / 10, 50) or any(map(role_of, t.names))]
    if len(tables) > 1 and not phases_in([table.label for table in tables], ""):
        raise InputError(
            f"{source} has data on several sheets: {listed(quoted(table.label) for table in tables)}. "
            "Choose one with --dataset NAME, or give each a phase with --phases."
        )
    return tables
