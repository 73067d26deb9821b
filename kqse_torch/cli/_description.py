"""What a report is asked for, and what it says of a state. Each number of modes has its own `describe`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..data import Finding, Panel
from ..metrics import ise
from ..states import AnyState

# Levels that hold less of the state than this do not stand for it.
WHOLE = 0.99


class Request(NamedTuple):
    """The command's flags. `target` has as many modes as the data."""

    method: str
    target: Any = None
    level: float = 0.95
    seed: int = 0
    align: bool = False
    efficiency_error: float = 0.0


class Line(NamedTuple):
    """A row of the terminal's table, which is left out if it has no value. `style` is a format."""

    label: str
    value: float | None
    interval: Sequence[float | None] | None = None
    style: str = "z.4f"


class Description(NamedTuple):
    """All that a report says of the state itself.

    Attributes:
        summary: Its keys in summary.json.
        lines: The terminal's table.
        verdict: What is certified, or why nothing is.
        remarks: Sentences under the verdict, such as what was left out.
        panels: The first plots of the figure. Those of the data follow.
        caption: A few figures to stand under the plots, such as "purity 0.93".
        tables: Makes the CSV files, by name.
        findings: Any that came to light with the intervals.
    """

    summary: dict[str, Any]
    lines: list[Line]
    verdict: str
    remarks: list[str]
    panels: list[Panel]
    caption: list[str]
    tables: Callable[[], dict[str, bytes]]
    findings: Sequence[Finding] = ()


def line_of(summary: dict[str, Any], intervals: dict[str, Any], label: str, key: str) -> Line:
    return Line(label, summary[key], intervals.get(key))


def quality(state: AnyState, target: AnyState | None) -> dict[str, Any]:
    """Return the summary's keys on how near the state is to the target, and to a physical state."""
    return {
        "fidelity": None if target is None else state.fidelity(target).item(),
        "overlap": None if target is None else state.overlap(target).item(),
        "wigner_ise": None if target is None else float(ise(state, target)),
        "physicality": state.physicality()._asdict(),
    }
