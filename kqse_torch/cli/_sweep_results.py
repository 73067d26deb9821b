"""A sweep's table, made of whatever figures its reports have, and its way out to files and the terminal."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rich.table import Table

from .. import __version__
from .._core import csv_text, printable
from .._reading import Value, shown
from ..states import state_bytes
from ._outputs import save
from ._publish import as_json_text
from ._terminal import console, show

SWEEP_VERSION = 1
# The keys of a summary that say how it was made, or qualify a figure. Every other number is a figure.
_NO_FIGURES = re.compile(
    r"format_version|samples|modes|dim|efficiency|(efficiency|gain|contrast|offset)_error"
    r"|physicality|intervals|margins|findings"
)
# The largest populations get a column, and a panel; sweep.json has all.
_TABULATED, _DRAWN = 32, 5
# Figures that fit across a terminal, with their intervals.
_PRINTED = 3


class Step(NamedTuple):
    """The outcome at one value: a state with its summary and the notes on its reading, or an error."""

    value: Value
    state: Any = None
    summary: Mapping[str, Any] = {}
    notes: str = ""
    error: str = ""


class Estimate(NamedTuple):
    """A figure at one value, with its interval. What is not known is NaN."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


class Results(NamedTuple):
    name: str
    unit: str
    steps: list[Step]
    # Those on the files as a whole.
    warnings: list[str]

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit and self.unit not in self.name else self.name


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _leaves(path: tuple[Any, ...], value: Any, interval: Any) -> Iterator[tuple[tuple[Any, ...], Estimate]]:
    """Yield each number in a summary's entry, with the interval that has the same place in `intervals`."""
    if _is_number(value):
        ends = [end if _is_number(end) else math.nan for end in interval or ()]
        yield path, Estimate(value, *ends)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            if _NO_FIGURES.fullmatch(key):
                continue
            yield from _leaves(
                (*path, key), item, interval.get(key) if isinstance(interval, Mapping) else None
            )
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _leaves((*path, index), item, interval[index] if interval else None)


def _column_name(path: tuple[Any, ...], modes: int) -> str:
    """Return a name such as purity, p2, mean_q or covariance_q_p."""
    key, *places = path
    if key == "photon_distribution":
        return "p" + "_".join(map(str, places))
    if key in ("mean", "covariance"):
        places = [("q", "p")[i % 2] + str(i // 2 + 1) * (modes > 1) for i in places]
    return "_".join([key, *(str(place + 1 if isinstance(place, int) else place) for place in places)])


def figures_of(steps: list[Step], populations: int) -> dict[str, list[Estimate]]:
    """Return each figure that any step reports, at every step; but only so many of the populations."""
    rows = [dict(_leaves((), step.summary, step.summary.get("intervals"))) for step in steps]
    modes = max(step.summary.get("modes", 1) for step in steps)
    columns = {path: [row.get(path, Estimate()) for row in rows] for row in rows for path in row}
    levels = [path for path in columns if path[0] == "photon_distribution"]
    levels.sort(key=lambda path: -max(row[path].value for row in rows if path in row))
    # The covariance is symmetric.
    others = [
        path for path in columns if path not in levels and not (path[0] == "covariance" and path[1] > path[2])
    ]
    return {_column_name(path, modes): columns[path] for path in (*others, *sorted(levels[:populations]))}


def _certificates(steps: list[Step]) -> list[str]:
    """Return the keys that say yes or no to a claim."""
    keys = dict.fromkeys(key for step in steps for key in step.summary if key.endswith("_certified"))
    return [key for key in keys if not any(_is_number(step.summary.get(key)) for step in steps)]


def _kinds(step: Step) -> str:
    return " ".join(dict.fromkeys(finding["kind"] for finding in step.summary.get("findings", ())))


def _table_file(results: Results) -> bytes:
    """Return sweep.csv: a row for each value, and an empty cell where there is no number."""
    figures, certificates = figures_of(results.steps, _TABULATED), _certificates(results.steps)
    parts = {
        name + ending: [estimate[part] for estimate in column]
        for name, column in figures.items()
        for part, ending in enumerate(("", "_low", "_high"))
        if not all(math.isnan(estimate[part]) for estimate in column)
    }
    content = io.StringIO()
    writer = csv.writer(content, lineterminator="\n")
    writer.writerow([*map(csv_text, (results.name, "samples", *parts)), *certificates, "findings", "error"])
    for row, step in enumerate(results.steps):
        value = csv_text(step.value) if isinstance(step.value, str) else shown(step.value)
        numbers = [f"{column[row]:z.10g}" if math.isfinite(column[row]) else "" for column in parts.values()]
        verdicts = [{True: 1, False: 0}.get(step.summary.get(key), "") for key in certificates]  # type: ignore[arg-type]
        writer.writerow(
            [value, step.summary.get("samples"), *numbers, *verdicts, _kinds(step), csv_text(step.error)]
        )
    return content.getvalue().encode()


def _state_files(results: Results) -> list[str]:
    """Return a name for each step's state, which is safe on any system and differs in more than its case."""
    names: dict[str, str] = {}
    for number, step in enumerate(results.steps, 1):
        stem = re.sub(r"[^\w.=+-]", "_", f"{results.name[:60]}={shown(step.value)[:60]}")
        stem += f"~{number}" * (stem.lower() in names)
        names[stem.lower()] = f"states/{stem}.npz"
    return list(names.values())


def _cell(estimate: Estimate) -> str:
    bounded = not (math.isnan(estimate.low) and math.isnan(estimate.high))
    interval = f"\n{estimate.low: z.3f} to {estimate.high:z.3f}".replace("nan", "?") * bounded
    return "" if math.isnan(estimate.value) else f"{estimate.value: z.3f}{interval}"


def _print(results: Results, title: str) -> None:
    steps, certificates = results.steps, _certificates(results.steps)
    first = next(step.summary for step in steps if not step.error)
    figures = dict(list(figures_of(steps, 0).items())[:_PRINTED])
    if first["fidelity"] is not None:
        figures["fidelity"] = [Estimate(step.summary.get("fidelity", math.nan)) for step in steps]
    table = Table(printable(results.heading), *figures, box=None, padding=(0, 2, 0, 0))
    for column in table.columns:
        column.overflow = "fold"
    for row, step in enumerate(steps):
        cells = ["failed"] if step.error else [_cell(column[row]) for column in figures.values()]
        table.add_row(printable(shown(step.value)), *cells)
    levels = {(step.summary.get("intervals") or {}).get("level") for step in steps} - {None}
    intervals = "".join(f", {100 * level:g}% intervals" for level in levels)  # type: ignore[operator]
    show(
        printable(f"{title}: {len(steps)} values of {results.name}, method {first['method']}{intervals}"),
        "bold",
    )
    console().print(table)

    def at(chosen: Iterable[Step]) -> str:
        return ", ".join(shown(step.value) for step in chosen)

    sentences = []
    for key in certificates:
        sure = [step for step in steps if step.summary.get(key)]
        clauses = dict.fromkeys(clause for step in sure for clause in step.summary.get("conditions") or ())
        where = f"{results.name} = {at(sure)}" if sure else "no value"
        condition = f", if {' and '.join(clauses)}" * bool(clauses)
        sentences.append(f"{key.removesuffix('_certified').capitalize()} is certified at {where}{condition}.")
    for kind in dict.fromkeys(kind for step in steps for kind in _kinds(step).split()):
        found = at(step for step in steps if kind in _kinds(step).split())
        sentences.append(f"The finding {kind} (see the warnings) is at {results.name} = {found}.")
    for key in ("remarks", "assumptions"):
        for text in dict.fromkeys(text for step in steps for text in step.summary.get(key, ())):
            where = at(step for step in steps if text in step.summary.get(key, ()))
            sentences.append(text if where == at(steps) else f"At {results.name} = {where}: {text}")
    sentences += [f"Failed at {results.name} = {shown(s.value)}: {s.error}" for s in steps if s.error]
    show("\n".join(map(printable, sentences)))


def publish_sweep(
    results: Results, title: str, out: Path | None, as_json: bool, inputs: Iterable[Path]
) -> None:
    """Write the files, then print the table. It is printed even if they cannot be written."""
    named = list(zip(results.steps, _state_files(results), strict=True))
    steps = [
        {
            "value": step.value,
            "error": step.error or None,
            "state": None if step.error or out is None else name,
            "summary": dict(step.summary) or None,
        }
        for step, name in named
    ]
    head = {"format_version": SWEEP_VERSION, "package_version": __version__, "warnings": results.warnings}
    text = as_json_text(head | {"parameter": results.name, "unit": results.unit or None, "steps": steps})

    def pictures() -> dict[str, bytes]:
        from ._sweep_figures import sweep_figures

        figures = figures_of(results.steps, _DRAWN)
        values, states = [step.value for step in results.steps], [step.state for step in results.steps]
        return sweep_figures(title, results.heading, values, figures, states)

    try:
        if out is not None:
            files: dict[str, bytes | None] = {
                "sweep.csv": _table_file(results),
                "sweep.json": f"{text}\n".encode(),
            }
            files |= {name: None if step.error else state_bytes(step.state) for step, name in named}
            earlier = [f"states/{path.name}" for path in sorted((out / "states").glob("*.npz"))]
            save(
                out,
                files,
                {("sweep.png", "sweep.pdf", "wigner.png", "wigner.pdf"): pictures},
                inputs,
                earlier,
            )
    finally:
        if as_json:
            show(text)
        else:
            _print(results, title)
