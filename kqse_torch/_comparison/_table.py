"""A comparison's results, as text, CSV, JSON and a figure."""

import csv
import io
import json
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._core import PathLike, csv_text, figure_files, plain_figures, printable, write_files
from ..states import AnyState, State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_DPI = 130

# The printed columns: a field of `Row`, with its heading and its format.
_WITH_REFERENCE = {
    "ise": ("Wigner ISE", ".2e"),
    "max_squared_error": ("E_inf", ".2e"),
    "trace_distance": ("trace dist.", ".4f"),
    "fidelity": ("fidelity", ".4f"),
}
_WITHOUT_REFERENCE = {
    "log_likelihood": ("log-likelihood", ".5f"),
    "log_likelihood_error": ("+/-", ".5f"),
    "purity": ("purity", ".3f"),
    "wigner_min": ("min W", "z.4f"),
}
# These search a plane of phase space, so two modes have another column in their place.
_ONE_MODE = ("max_squared_error", "wigner_min")
_TWO_MODES = {"log_negativity": ("log negativity", ".4f")}


@dataclass
class Row:
    """One method's results. A figure that does not apply, or could not be had, is `None`.

    `log_likelihood` is the mean over the held-out samples, and `log_likelihood_error` the standard error of
    its difference from the best method's. `error` says why the method failed, if it did.
    """

    method: str
    rank: int | None = None
    ise: float | None = None
    max_squared_error: float | None = None
    trace_distance: float | None = None
    fidelity: float | None = None
    log_likelihood: float | None = None
    log_likelihood_error: float | None = None
    purity: float | None = None
    wigner_min: float | None = None
    seconds: float | None = None
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    state: Any = None
    log_negativity: float | None = None

    def _score(self) -> str:
        if self.ise is not None:
            return f"ISE {self.ise:.2e}"
        if self.log_likelihood is not None:
            return f"log-likelihood {self.log_likelihood:.4f}"
        return "failed" if self.state is None else "no likelihood"

    def _record(self) -> dict[str, Any]:
        return {column.name: getattr(self, column.name) for column in fields(self) if column.name != "state"}


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `kq.compare` returns: `rows` from best to worst, and `comparison[name]` for one method's.

    Attributes:
        samples: All samples, including the `held_out` ones that no method saw.
        dim: The Fock cutoff given to methods that were made by name, if any took one.
        warnings: Doubts about the data, which concern every method.
        assumptions: What was assumed about the measurement.
        subtracted_offset: What the command's `--subtract-offset` removed.
    """

    rows: list[Row]
    reference: AnyState | None
    samples: int
    held_out: int
    dim: int | None
    warnings: list[str]
    assumptions: list[str] = field(default_factory=list)
    subtracted_offset: float | None = None
    # The record's number of modes, and its word for what `samples` counts.
    _modes: int = 1
    _counted: str = "samples"

    def __getitem__(self, method: str) -> Row:
        for row in self.rows:
            if row.method == method:
                return row
        raise KeyError(f"{method!r} is not among {[row.method for row in self.rows]}")

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return "\n".join([*self._grid(), "", self._caption(), *self.assumptions, *self._remarks()])

    def _grid(self) -> list[str]:
        figures = _WITHOUT_REFERENCE if self.reference is None else _WITH_REFERENCE
        if self._modes == 2:
            figures = {name: column for name, column in figures.items() if name not in _ONE_MODE} | _TWO_MODES
        columns = {"rank": ("rank", "d"), "method": ("method", ""), **figures, "seconds": ("seconds", ".2f")}
        cells = [[heading for heading, _ in columns.values()]]
        for row in self.rows:
            values = ((getattr(row, name), style) for name, (_, style) in columns.items())
            cells.append(
                ["-" if value is None else printable(format(value, style)) for value, style in values]
            )
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        aligned = [f"{'<' if name == 'method' else '>'}{w}" for name, w in zip(columns, widths, strict=True)]
        return ["  ".join(map(format, line, aligned)) for line in cells]

    def _caption(self) -> str:
        fitted = f"Fitted to {self.samples - self.held_out:,} {self._counted}"
        if self.reference is not None:
            return f"{fitted}, and ranked by Wigner ISE against the reference."
        return (
            f"{fitted}, and ranked by the mean log-likelihood of {self.held_out:,} held out.\n"
            "+/- is the standard error of the difference from the best."
        )

    def _remarks(self) -> list[str]:
        return [
            printable(f"{row.method}: {remark}")
            for row in self.rows
            for remark in ([f"Failed. {row.error}"] if row.error else []) + row.notes
        ]

    def to_json(self) -> str:
        """Return one strict JSON object; a missing figure is null."""
        content = {
            "format_version": FORMAT_VERSION,
            "samples": self.samples,
            "held_out": self.held_out,
            "dim": self.dim,
            "ranked_by": "log_likelihood" if self.reference is None else "ise",
            "modes": self._modes,
            "subtracted_offset": self.subtracted_offset,
            "assumptions": self.assumptions,
            "warnings": self.warnings,
            "methods": [row._record() for row in self.rows],
        }
        return json.dumps(content, indent=2, allow_nan=False)

    def to_csv(self) -> str:
        """Return a header and one line for each method; a missing figure is empty."""
        content = io.StringIO()
        writer = csv.writer(content, lineterminator="\n")
        writer.writerow(Row("")._record())
        for row in self.rows:
            record = row._record() | {"notes": " ".join(row.notes)}
            writer.writerow(csv_text(value) if isinstance(value, str) else value for value in record.values())
        return content.getvalue()

    def _panels(self) -> list[list[tuple[str, str, State | None]]]:
        """Return the reference and then the methods by rank, for each mode's part of the figure."""
        panels = [(row.method, row._score(), row.state) for row in self.rows]
        if self.reference is not None:
            panels.insert(0, ("reference", "", self.reference))
        # Most methods take one mode only, and their empty panels would crowd out the others.
        fitted = [panel for panel in panels if panel[2] is not None]
        if self._modes == 1 or not fitted:
            return [panels]
        return [
            [(f"{name}, mode {mode + 1}", score, state.reduced(mode)) for name, score, state in fitted]
            for mode in range(self._modes)
        ]

    def plot(self) -> "Figure":
        """Draw the Wigner functions side by side, on the same axes and one colour scale."""
        import matplotlib.pyplot as plt

        from ._figure import draw

        return draw(self._panels(), plt.figure(layout="constrained"))

    def _table_files(self) -> dict[str, bytes]:
        return {"comparison.csv": self.to_csv().encode(), "comparison.json": f"{self.to_json()}\n".encode()}

    def _figure_files(self) -> dict[str, bytes]:
        """Return the figure's files by name, without going through pyplot and its global state."""
        from matplotlib.figure import Figure

        from ._figure import draw

        with plain_figures():
            return figure_files(draw(self._panels(), Figure(layout="constrained")), "comparison", _DPI)

    def save(self, folder: PathLike) -> None:
        """Write comparison.csv, .json, .png and .pdf, all of them or none."""
        contents = self._table_files() | self._figure_files()
        write_files({Path(folder) / name: content for name, content in contents.items()})
