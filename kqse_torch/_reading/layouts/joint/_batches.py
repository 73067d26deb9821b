"""Both modes' samples from one pass over a table. A row that fails in either mode is left out of both."""

import numpy as np

from ...._core import InputError
from ..samples import Batches, Tally
from ._tables import Pair


def batches(pair: Pair) -> Batches:
    """Yield each mode's samples and the share read; then report what was left out."""
    first, second = pair
    table = first.table
    columns = sorted({column for plan in pair for column in plan._read})
    places = [[columns.index(column) for column in plan._read] for plan in pair]
    tally = Tally(table, first.columns + second.columns, max(first.fence, second.fence), False, False)
    rows = 0
    lengths = [0, 0]
    for block in table.blocks(columns):
        modes = [
            np.broadcast_arrays(*plan._split(block.values[own]))
            for plan, own in zip(pair, places, strict=True)
        ]
        (x1, theta1), (x2, theta2) = modes
        for mode, samples in enumerate((x1, x2)):
            if len(present := np.flatnonzero(np.isfinite(samples))):
                lengths[mode] = rows + int(present[-1]) + 1
        rows += x1.size
        usable = tally.usable(block, np.abs(x1) + np.abs(x2), np.maximum(np.abs(theta1), np.abs(theta2)))
        yield [(x[usable].reshape(-1), theta[usable].reshape(-1)) for x, theta in modes], block.share
    # A last line that was cut short is one bad row, and no column that ends early.
    if abs(lengths[0] - lengths[1]) > 1:
        raise InputError(
            f"In {table.source} the first mode has {lengths[0]} samples and the second {lengths[1]}, but "
            "they are paired by position. Keep the rows that both recorded. If both are records of one mode, "
            "give --columns phase=all,x=all."
        )
    tally.report()
