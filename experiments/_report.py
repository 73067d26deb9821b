"""An experiment's output: tables and figures by name."""

import re
from pathlib import Path

from matplotlib.figure import Figure

from kqse_torch._core import write_files
from kqse_torch.study import Cell, Mean, Slope, Table, report_files

__all__ = ["Cell", "Mean", "Report", "Slope", "Table", "file_name", "write_report"]

Report = dict[str, Table | Figure]


def file_name(method: str) -> str:
    """Return a method's name in characters that any file system takes."""
    return re.sub(r"[^\w-]", "-", method)


def write_report(folder: Path, report: Report) -> None:
    """Write every file, or none."""
    write_files({folder / name: content for name, content in report_files(report).items()})
