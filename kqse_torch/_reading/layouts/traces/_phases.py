"""The phase of each shot, and its unit."""

import numpy as np

from ...._core import InputError, warn
from .._evidence import infer_unit
from .._options import Options
from .._stated import phases_from_names, stated_unit
from ._rows import usable_rows
from ._sheets import Sheet, share_out

# The shots, from all through the record, that tell degrees from radians.
_EVIDENCE_SHOTS = 20_000


def give_phases(sheets: list[Sheet], options: Options) -> None:
    """Give each sheet its phases as written.

    START:STEP steps from sheet to sheet, or from shot to shot if there is one sheet.
    """
    if options.phases:
        each_shot = options.stepped and len(sheets) == 1
        count = sum(len(block.lines) for block in sheets[0].blocks()) if each_shot else len(sheets)
        share_out(sheets, options.phases_for(count) or options.phases)
        return
    if all(sheet.phases or sheet.phase_column is not None for sheet in sheets):
        return
    if (phases := phases_from_names([sheet.table for sheet in sheets])) is None:
        raise InputError(
            f"There are traces but no phases in {sheets[0].table.source}. Give a phase for each shot or each "
            "file with --phases, or name their column with --columns phase=NUMBER. If none were recorded, "
            "use --phases averaged for a random phase, or --phases fit for a scan."
        )
    if phases.doubt:
        warn(phases.doubt)
    share_out(sheets, phases)


def _inferred_unit(sheets: list[Sheet]) -> str:
    """Beyond one turn, only the signal tells degrees from radians. Its strongest pattern in time serves."""
    source = sheets[0].table.source
    written = np.concatenate(
        [s.phases.values if s.phases else s.table.survey[s.phase_column] for s in sheets]
    )
    written = written[np.isfinite(written)]
    if np.abs(written).max(initial=0) <= 2 * np.pi:
        return infer_unit(source, written, np.zeros(len(written)), named=True)
    stride = sum(sheet.shots for sheet in sheets) // _EVIDENCE_SHOTS + 1
    rows = [
        np.column_stack([phases, traces])[::stride].copy()
        for sheet in sheets
        for traces, phases in usable_rows(sheet)
    ]
    phases, traces = np.hsplit(np.concatenate(rows), [1])
    traces = traces - traces.mean(0)
    return infer_unit(source, phases[:, 0], traces @ np.linalg.eigh(traces.T @ traces)[1][:, -1], named=True)


def units_of(sheets: list[Sheet], options: Options) -> list[str]:
    """Return the unit of each sheet's phases."""
    stated = [stated_unit(sheet.table, sheet.phase_column, sheet.phases, options) for sheet in sheets]
    unstated = [sheet for sheet, unit in zip(sheets, stated, strict=True) if unit is None]
    inferred = _inferred_unit(unstated) if unstated else "rad"
    return [unit or inferred for unit in stated]
