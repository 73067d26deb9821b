"""Which rows are left out of the samples, and the warnings that count them."""

from dataclasses import dataclass

import numpy as np

from ...._core import InputError, warn
from ...contents import Array, Block, listed
from .._evidence import unfilled_run
from .._table import Table

# Beyond this share of unreadable rows, the file is in a notation that is not understood, and the rest of it
# may be a biased selection, such as the positive values only.
_UNREADABLE_SHARE = 0.1
_UNREADABLE_ROWS = 5


@dataclass
class _Fault:
    """The rows left out for one kind of reason."""

    line: int
    reason: str
    count: int = 0


def _in_long_runs(zero: Array, length: int) -> Array:
    """Return which entries lie in a run of True of at least this length."""
    edges = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2)
    inside = np.zeros(len(zero), dtype=bool)
    for start, stop in edges[edges[:, 1] - edges[:, 0] >= length]:
        inside[start:stop] = True
    return inside


class Tally:
    """Counts what is left out of some columns of a table. The arguments are those of their `Plan`."""

    def __init__(self, table: Table, columns: list[int], fence: float, is_matrix: bool, padded: bool) -> None:
        self.table = table
        self.fence = fence
        self.is_matrix = is_matrix
        self.padded = padded
        self.faults: dict[str, _Fault] = {}
        self.rows = self.kept = 0
        # A record that stopped early ends in the zeros of its array, as no record of noise does.
        self.unfilled = unfilled_run(table.survey[columns])
        # For each column of a matrix: its gaps so far, and the row and line of the first.
        self.gaps, self.first_row, self.first_line = np.zeros((3, len(columns)), dtype=int)

    def _count(self, kind: str, where: Array, block: Block, reason: str) -> None:
        if where.any():
            line = int(block.lines[where.any(0).argmax()])
            self.faults.setdefault(kind, _Fault(line, reason)).count += int(where.sum())

    def usable(self, block: Block, samples: Array, phases: Array) -> Array | slice:
        """Return which samples to keep. For all of them it is a slice, which copies nothing."""
        usable = np.isfinite(samples) & (np.abs(phases) < self.fence)
        if self.unfilled and (zeros := _in_long_runs((samples == 0).all(0), self.unfilled)).any():
            reason = "a long run of exact zeros, which is taken as room that was never filled"
            self._count("zeros", usable & zeros, block, reason)
            usable &= ~zeros
        before, kept = self.rows, int(np.count_nonzero(usable))
        self.rows, self.kept = before + samples.shape[1], self.kept + kept
        if kept == usable.size:
            return slice(None)
        finite = np.isfinite(samples) & np.isfinite(phases)
        unreadable = np.zeros(samples.shape[1], dtype=bool)
        unreadable[list(block.faults)] = True
        self._count("text", ~finite & unreadable, block, next(iter(block.faults.values()), ""))
        gaps, far = ~finite & ~unreadable, finite & (np.abs(phases) >= self.fence)
        if self.padded:
            gaps &= ~(np.isnan(samples) & np.isnan(phases))
        if far.any():
            value = np.broadcast_to(phases, far.shape)[far][0]
            reason = (
                f"the phase {value:.10g} is far outside the range of the others, so it is taken as unknown"
            )
            self._count("placeholder", far, block, reason)
        if self.is_matrix:
            new = (self.gaps == 0) & gaps.any(1)
            rows = gaps.argmax(1)[new]
            self.first_row[new], self.first_line[new] = before + rows, block.lines[rows]
            self.gaps += gaps.sum(1)
        else:
            self._count("gap", gaps, block, "a value is missing, NaN or infinite")
        return usable

    def report(self) -> None:
        table = self.table
        # Gaps that run to the end of a column only pad it to the length of the longest.
        holed = (self.gaps > 0) & (self.first_row + self.gaps < self.rows)
        if holed.any():
            line, count = int(self.first_line[holed].min()), int(self.gaps[holed].sum())
            self.faults["gap"] = _Fault(line, "a value is missing, NaN or infinite", count)
        total = self.kept + sum(fault.count for fault in self.faults.values())
        things = "values" if self.is_matrix or table.flipped else "rows"
        reports = {
            kind: f"{fault.count} of {total} {things}, the first at {table.row_word} {fault.line}: "
            + fault.reason
            for kind, fault in self.faults.items()
        }
        if not self.kept:
            raise InputError(f"{table.source} has no usable samples. {listed(reports.values())}".strip())
        if "text" in reports and self.faults["text"].count > max(_UNREADABLE_ROWS, _UNREADABLE_SHARE * total):
            raise InputError(
                f"{table.source} is unreadable in {reports['text']}. That is too many to leave out. "
                "Save plain numbers, in the same columns on every line."
            )
        for report in reports.values():
            warn(f"{table.source}: left out {report}.")
