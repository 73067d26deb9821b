"""What `reconstruct` and `demo` say about a fit, whatever the kind of data."""

from dataclasses import asdict
from typing import Any, NamedTuple

from .. import __version__
from .._core import warn
from ..data import Data, record_of
from ..diagnostics import diagnose
from . import _one_mode, _two_modes
from ._description import Description, Request

SUMMARY_VERSION = 1


class Report(NamedTuple):
    state: Any
    data: Data
    description: Description
    summary: dict[str, Any]


def analyse(state: Any, data: Data, request: Request) -> Report:
    """Gather the figures, the findings and the intervals. Findings are also issued as warnings."""
    record, findings = record_of(data), diagnose(data)
    describe = _one_mode.describe if record.modes == 1 else _two_modes.describe
    description = describe(state, data, request)
    findings += [finding for finding in description.findings if finding not in findings]
    for finding in findings:
        warn(str(finding))
    summary = {
        "format_version": SUMMARY_VERSION,
        "package_version": __version__,
        "samples": len(data),
        "modes": record.modes,
        "method": request.method,
        "efficiency": data.efficiency,
        "efficiency_error": request.efficiency_error,
        "assumptions": list(record.notes.assumptions),
        **description.summary,
        "verdict": description.verdict,
        "remarks": description.remarks,
        "findings": [asdict(finding) for finding in findings],
    }
    return Report(state, data, description, summary)
