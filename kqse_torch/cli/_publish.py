"""A report's way out: to its files first, and then to the terminal."""

import json
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from rich.table import Table

from .._core import printable
from ..data import record_of
from ..states import state_bytes
from ._description import Line
from ._outputs import save
from ._report import Report
from ._startup import import_once
from ._tables import column_file
from ._terminal import console, show

_TABLES = ("wigner.csv", "photon_distribution.csv", "density_matrix_real.csv", "density_matrix_imag.csv")
_OCCASIONAL = ("mode.csv", "phases.csv", "wigner_1.csv", "wigner_2.csv", "covariance.csv")


def publish(report: Report, title: str, out: Path | None, as_json: bool, inputs: Iterable[Path] = ()) -> None:
    """Write the files, then print the summary. It is printed even if they cannot be written."""
    text = as_json_text(report.summary)
    try:
        if out is not None:
            files = {"state.npz": state_bytes(report.state), "summary.json": f"{text}\n".encode()}
            extras = {
                ("report.png", "report.pdf"): lambda: _figure(report, title),
                _TABLES: lambda: _tables(report),
            }
            save(out, files, extras, inputs, _OCCASIONAL)
    finally:
        if as_json:
            show(text)
        else:
            _print(report, title)


def as_json_text(summary: dict[str, Any]) -> str:
    return json.dumps(_strict(summary), indent=2, allow_nan=False)


def _strict(value: Any) -> Any:
    """JSON has no infinity or NaN."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _size(report: Report) -> str:
    return f"{len(report.data):,} {record_of(report.data).counted}"


def _findings(report: Report) -> list[str]:
    """Return a sentence that names the findings, unless the verdict has named them all."""
    kinds = ", ".join(dict.fromkeys(finding["kind"] for finding in report.summary["findings"]))
    named = not kinds or f"({kinds})" in report.description.verdict
    return [] if named else [f"Findings in the data (see the warnings): {kinds}."]


def _tables(report: Report) -> dict[str, bytes]:
    found = {f"{name}.csv": column_file(columns) for name, columns in report.data._origin.tables.items()}
    return report.description.tables() | found


def _figure(report: Report, title: str) -> dict[str, bytes]:
    import_once("matplotlib.figure", "matplotlib.backends.backend_pdf")
    from ..plots import data_panels
    from ._figure import report_files

    description, data, summary = report.description, report.data, report.summary
    efficiencies = np.atleast_1d(data.efficiency)
    listed = " and ".join(f"{eta:.3g}" for eta in efficiencies)
    corrected = [f"corrected for efficiency {listed}"] if efficiencies.min() < 1 else []
    caption = list(description.caption)
    if summary["fidelity"] is not None:
        aligned = "" if summary["target_rotation"] is None else " after alignment"
        caption.append(f"fidelity {summary['fidelity']:.4f}{aligned}")
    signed = [part.replace(" -", " \N{MINUS SIGN}") for part in caption]
    parts = [_size(report), summary["method"], *corrected, *signed]
    # A long line then breaks between its parts only.
    figures = "  ·  ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts)
    groups = [description.panels, data_panels(record_of(data), report.state), data._origin.panels]
    return report_files(groups, title, [figures, description.verdict, *_findings(report)])


def _number(value: float | None, style: str) -> str:
    if value is None or math.isnan(value):
        return "?"
    return format(value, style if style.startswith("+") else f" {style}")


def _table(lines: list[Line], level: float | None) -> Table:
    table = Table("", "estimate", box=None, padding=(0, 2, 0, 0))
    if level is not None:
        table.add_column(f"{100 * level:g}% interval")
    # In a narrow terminal Rich would cut digits off, with an ellipsis that not every encoding has.
    for column in table.columns:
        column.overflow = "fold"
    for label, value, interval, style in lines:
        if value is not None:
            ends = [" to ".join(_number(end, style) for end in interval)] if interval else []
            table.add_row(label, _number(value, style), *ends)
    return table


def _print(report: Report, title: str) -> None:
    summary, description = report.summary, report.description
    show(printable(f"{title}: {_size(report)}, method {summary['method']}"), "bold")
    console().print(_table(description.lines, (summary["intervals"] or {}).get("level")))
    sentences = [
        *re.split(r"(?<=\.) (?=[A-Z])", description.verdict),
        *_findings(report),
        *description.remarks,
        *summary["assumptions"],
    ]
    show("\n".join(map(printable, sentences)))
