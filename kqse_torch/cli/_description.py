"""What a report is asked for, and what it says of a state. Each number of modes has its own `describe`."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._intervals import Verdict
from ..data import NO_ERRORS, Errors, Finding, Panel
from ..metrics import ise
from ..states import AnyState

# Levels that hold less of the state than this do not stand for it.
WHOLE = 0.99


class Request(NamedTuple):
    """The command's flags. `target` has as many modes as the data.

    `weight` is the trace that a scan's values show. Under 1, the state is only that share of the whole.
    `merit` is the text of `--merit`.
    """

    method: str
    target: Any = None
    level: float = 0.95
    seed: int = 0
    align: bool = False
    errors: Errors = NO_ERRORS
    weight: float = 1.0
    merit: str | None = None

    @property
    def keywords(self) -> dict[str, float]:
        """The errors, as `confidence` and the summary name them."""
        return {
            f"{name}_error": getattr(self.errors, name)
            for name in ("efficiency", "gain", "contrast", "offset")
        }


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


def outside(lines: list[Line]) -> list[str]:
    """Return a sentence on the rows whose estimate lies outside its interval, as far as the table shows."""
    labels = []
    for label, value, interval, style in lines:
        if value is not None and interval and None not in interval:
            low, shown, high = (float(format(each, style)) for each in (interval[0], value, interval[1]))
            labels += [label] * (not low <= shown <= high)
    why = (
        "An interval comes from the data alone, and holds for any state. The estimate is one state, and "
        "leans to the simplest that fits; where none fits well, the two weigh the misfit differently."
    )
    return [f"The estimate lies outside its interval for: {', '.join(labels)}. {why}"] * bool(labels)


def certificate_keys(verdict: Verdict | None) -> dict[str, Any]:
    """Return the summary's keys on what a certificate rests on, and on the errors that its bound stands."""
    margins = verdict and verdict.margins
    return {
        "conditions": verdict.clauses if verdict and verdict.certified else None,
        "margins": {name: size if math.isfinite(size) else None for name, size in margins.items()}
        if margins
        else None,
    }


def quality(state: AnyState, target: AnyState | None) -> dict[str, Any]:
    """Return the summary's keys on how near the state is to the target, and to a physical state."""
    return {
        "fidelity": None if target is None else state.fidelity(target).item(),
        "overlap": None if target is None else state.overlap(target).item(),
        "wigner_ise": None if target is None else float(ise(state, target)),
        "physicality": state.physicality()._asdict(),
    }
