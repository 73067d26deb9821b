"""What `reconstruct` and `demo` say about a fit, whatever the kind of data."""

import re
import warnings
from dataclasses import asdict
from typing import Any, NamedTuple

from .. import __version__
from .._core import warn
from ..data import Data, PointRecord, prepared, record_of
from ..diagnostics import diagnose
from . import _one_mode, _two_modes
from ._description import Description, Request, certificate_keys, outside

SUMMARY_VERSION = 1


class Report(NamedTuple):
    state: Any
    data: Data
    description: Description
    summary: dict[str, Any]


def seen_part(method: Any, data: Data) -> tuple[Any, float]:
    """Fit the part of the state that a scan shows, and return it with its weight.

    Where weight is missing, a fit of the whole would invent photons to make up its trace. Values that are
    too large are scaled down to a whole state.
    """
    record = record_of(data)
    if not (isinstance(record, PointRecord) and record.seen_weight != 1):
        return method.fit(data), 1.0
    part = prepared(data._with(contrast=record.contrast * record.seen_weight))
    with warnings.catch_warnings():
        # The data's findings are reported as they are, and not as they would be at this other contrast.
        for finding in record_of(part).doubts:
            warnings.filterwarnings("ignore", re.escape(str(finding)))
        return method.fit(part), record.seen_weight


def analyse(state: Any, data: Data, request: Request) -> Report:
    """Gather the figures, the findings and the intervals. Findings are also issued as warnings."""
    record, findings = record_of(data), diagnose(data)
    describe = _one_mode.describe if record.modes == 1 else _two_modes.describe
    description = describe(state, data, request)
    description.remarks.extend(outside(description.lines))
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
        **request.keywords,
        "assumptions": list(record.notes.assumptions),
        **certificate_keys(None),
        **description.summary,
        "verdict": description.verdict,
        "remarks": description.remarks,
        "findings": [asdict(finding) for finding in findings],
    }
    return Report(_one_mode.weighted(state, request.weight), data, description, summary)
