"""What `reconstruct` and `demo` say about a state: the summary, the terminal table and the files."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from rich.table import Table
from torch import Tensor

from .. import __version__
from .._core import MAX_DIMENSION, InputError, printable, warn, write_files
from .._intervals import Confidence, confidence
from .._summaries import band_axis, populated_levels, wigner_minimum, wigner_window
from ..data import Data, NoIntervalError
from ..diagnostics import diagnose
from ..metrics import ise
from ..states import State, state_bytes
from ._terminal import console, tell

SUMMARY_VERSION = 1
# Populations in the terminal; the JSON has all.
_LISTED = 5


class Report(NamedTuple):
    state: State
    data: Data
    bounds: Confidence | None
    summary: dict[str, Any]


def require_folder(out: Path | None) -> None:
    """Refuse, before any work is done, an output folder that cannot be made."""
    if out is None:
        return
    existing = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"--out must be a folder, but {existing} is a file. Name another.")


def _pair(interval: tuple[Tensor, Tensor]) -> list[float]:
    return [float(edge.min()) for edge in interval]


def _intervals(bounds: Confidence, state: State, target: State | None, levels: int) -> dict[str, Any]:
    q, p = map(band_axis, wigner_window(state))
    band = bounds.wigner(q, p, simultaneous=True)
    low, high = (edge.tolist() for edge in bounds.photon_distribution(levels))
    return {
        "level": bounds.level,
        "wigner_origin": _pair(bounds.wigner(0.0, 0.0)),
        "wigner_min": _pair(band),
        "purity": _pair(bounds.purity()),
        "photon_distribution": [list(pair) for pair in zip(low, high, strict=True)],
        "overlap": None if target is None else _pair(bounds.overlap(target)),
    }


def analyse(state: State, data: Data, method: str, target: State | None, level: float, seed: int) -> Report:
    """Gather the figures, the findings and the intervals. Findings are also issued as warnings."""
    findings, levels = diagnose(data), populated_levels(state)
    for finding in findings:
        warn(str(finding))
    populations = state.photon_distribution(levels)
    if levels == MAX_DIMENSION and (held := populations.sum()) < 0.99:
        warn(f"The photon distribution stops at {levels} levels, which hold {held:.0%} of the state.")
    bounds, intervals, refusal = None, None, None
    try:
        bounds = confidence(data, level, seed=seed)
        intervals = _intervals(bounds, state, target, levels)
    except NoIntervalError as error:
        bounds, refusal = None, str(error)
    summary = {
        "format_version": SUMMARY_VERSION,
        "package_version": __version__,
        "samples": len(data),
        "method": method,
        "efficiency": data.efficiency,
        "purity": state.purity().item(),
        "mean_photon_number": state.mean_photon_number().item(),
        "photon_distribution": populations.tolist(),
        "wigner_origin": state.wigner(0.0, 0.0).item(),
        "wigner_min": wigner_minimum(state),
        "fidelity": None if target is None else state.fidelity(target).item(),
        "overlap": None if target is None else state.overlap(target).item(),
        "wigner_ise": None if target is None else float(ise(state, target)),
        "physicality": state.physicality()._asdict(),
        "intervals": intervals,
        "no_intervals_because": refusal,
        "negativity_certified": None if intervals is None else intervals["wigner_min"][1] < 0,
        "findings": [asdict(finding) for finding in findings],
    }
    return Report(state, data, bounds, summary)


def verdict(summary: dict[str, Any]) -> str:
    """Say in one line whether the Wigner function is negative."""
    if summary["intervals"] is None:
        return "Negativity is not tested, as there are no intervals."
    percent = f"{100 * summary['intervals']['level']:g}%"
    if not summary["negativity_certified"]:
        return f"No negativity of the Wigner function is certified at {percent} confidence."
    # Outliers are left out; every other finding breaks an assumption behind the intervals.
    doubt = any(finding["kind"] != "outliers" for finding in summary["findings"])
    condition = ", if the data is sound" if doubt else ""
    return f"The Wigner function is negative, with {percent} confidence{condition}."


def _fixed(value: float) -> str:
    """Four decimals, with no minus sign on a rounding error."""
    return f"{value: z.4f}"


def _table(summary: dict[str, Any]) -> Table:
    intervals = summary["intervals"] or {}
    table = Table("", "estimate", box=None, padding=(0, 2, 0, 0))
    if intervals:
        table.add_column(f"{100 * intervals['level']:g}% interval")
    rows = [
        (label, summary[key], intervals.get(key))
        for label, key in (
            ("purity", "purity"),
            ("mean photon number", "mean_photon_number"),
            ("W(0, 0)", "wigner_origin"),
            ("min W", "wigner_min"),
            ("fidelity with target", "fidelity"),
            ("overlap with target", "overlap"),
        )
    ]
    populations, bounds = summary["photon_distribution"], intervals.get("photon_distribution")
    largest = sorted(sorted(range(len(populations)), key=lambda n: -populations[n])[:_LISTED])
    rows += [(f"p{n}", populations[n], bounds and bounds[n]) for n in largest]
    for label, value, interval in rows:
        if value is not None:
            table.add_row(label, _fixed(value), *([" to ".join(map(_fixed, interval))] if interval else []))
    if summary["wigner_ise"] is not None:
        table.add_row("Wigner ISE to target", f"{summary['wigner_ise']: .2e}")
    return table


def _strict(value: Any) -> Any:
    """JSON has no infinity or NaN."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def publish(report: Report, title: str, out: Path | None, as_json: bool) -> None:
    """Print the summary, then write the files, none of which replaces an earlier one until all are whole."""
    summary = report.summary
    text = json.dumps(_strict(summary), indent=2, allow_nan=False)
    if as_json:
        print(text)
    else:
        terminal = console()
        terminal.print(
            printable(f"{title}: {summary['samples']:,} samples, method {summary['method']}"), style="bold"
        )
        terminal.print(_table(summary))
        terminal.print(summary["no_intervals_because"] or verdict(summary), soft_wrap=True)
        if summary["findings"]:
            kinds = ", ".join(finding["kind"] for finding in summary["findings"])
            terminal.print(f"Findings in the data (see the warnings): {kinds}.", soft_wrap=True)
    if out is not None:
        from ._figure import report_png

        picture = report_png(report.state, report.data, report.bounds, summary, title, verdict(summary))
        files = {
            "state.npz": state_bytes(report.state),
            "summary.json": f"{text}\n".encode(),
            "report.png": picture,
        }
        write_files({out / name: content for name, content in files.items()})
        tell(f"Wrote {', '.join(str(out / name) for name in files)}")
