"""A sheet's shots, block by block, without those that have a gap."""

from collections.abc import Callable, Iterator

import numpy as np

from ...._core import InputError
from ...contents import Array
from ._sheets import Sheet

# Beyond this share of shots with gaps, the rest may be a biased selection, such as those that did not clip.
_MOST_LEFT_OUT = 0.1


def usable_rows(
    sheet: Sheet,
    phased: bool = True,
    advance: Callable[[float], None] | None = None,
    report: Callable[[str], None] | None = None,
) -> Iterator[tuple[Array, Array]]:
    """Yield traces[shot, point] and their phases as written, or 0 if not `phased`. Then report the gaps."""
    table = sheet.table
    listed = sheet.phases.values if phased and sheet.phases else np.zeros(1)
    shots = 0
    left_out: list[int] = []
    for block in sheet.blocks():
        values = block.values.T
        start, shots = shots, shots + len(values)
        traces = values[:, : len(sheet.columns)]
        if phased and not sheet.phases:
            phases = values[:, -1]
        else:
            phases = listed[start:shots] if len(listed) > 1 else listed.repeat(len(values))
        # Too few phases are refused below, once the shots have been counted.
        if len(phases) == len(traces) > 0:
            usable = np.isfinite(traces.sum(1) + phases)
            left_out += block.lines[~usable].tolist()
            yield (traces, phases) if usable.all() else (traces[usable], phases[usable])
        if advance:
            advance(block.share)
    if sheet.phases and len(listed) not in (1, shots):
        turned = (
            " If each column is a shot, give --layout columns." if len(listed) == len(sheet.columns) else ""
        )
        raise InputError(
            f"There are {len(listed)} phases in {sheet.phases.origin} for the {shots} traces of "
            f"{table.source}. Give one phase for each shot, or one for each file.{turned}"
        )
    if left_out:
        gaps = (
            f"{len(left_out)} of {shots} traces, the first at {table.row_word} {left_out[0]}: a value is "
            "missing, text, NaN or infinite"
        )
        if len(left_out) > _MOST_LEFT_OUT * shots:
            raise InputError(f"{table.source} has gaps in {gaps}. That is too many to leave out.")
        if report:
            report(f"{table.source}: left out {gaps}.")
