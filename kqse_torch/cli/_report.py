"""What `reconstruct` and `demo` say about a fit, whatever the kind of data."""

import re
from contextlib import ExitStack
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import __version__
from .._core import ignoring, warn
from .._methods import create_method, takes
from ..data import Data, PointRecord, prepared, record_of
from ..diagnostics import diagnose
from ..states import require_state
from . import _one_mode, _two_modes
from ._description import Description, Request, certificate_keys, outside
from ._terminal import tell

if TYPE_CHECKING:
    from .._reading import Loaded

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
    with ExitStack() as stack:
        # The data's findings are reported as they are, and not as they would be at this other contrast.
        for finding in record_of(part).doubts:
            stack.enter_context(ignoring(re.escape(str(finding))))
        return method.fit(part), record.seen_weight


def fitted(loaded: "Loaded", request: Request, dim: int | None) -> Report:
    """Fit what was read with the method that is asked for, and report on the result."""
    data, method = loaded.data, request.method
    modes, needs_dim = record_of(data).modes, takes(method, "dim")
    # A cutoff that the user gives says where all of the weight lies.
    cut_off = needs_dim and dim is not None
    if request.target is not None:
        require_state("--target", request.target, modes)
    if needs_dim and dim is None:
        from .._comparison import suggested_dimension

        dim = suggested_dimension(data)
        tell(f"No --dim was given, so the Fock cutoff is {dim}, chosen from the data.")
    fitter = create_method(method, dim=dim, seed=request.seed)
    result, weight = (fitter.fit(data), 1.0) if cut_off else seen_part(fitter, data)
    report = analyse(
        require_state(f"The result of {method}", result, modes), data, request._replace(weight=weight)
    )
    report.summary.update(dim=dim if needs_dim else None, subtracted_offset=loaded.offset)
    return report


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
