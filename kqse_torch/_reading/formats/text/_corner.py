"""The corner of a matrix whose first row and column are its axes. It may be a number, text, or absent."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ._dialect import MISSING, Dialect

# Fewer numbers than this may be in order by chance.
_FEWEST = 8


def corner_in(dialect: Dialect, lines: Sequence[str]) -> tuple[str, int | None]:
    """Return the corner's text, and the index of its line if it has no cell at all.

    That line is the first of many numbers, if they are in order.
    """
    rows = ((index, cells) for index, line in enumerate(lines) if (cells := dialect.cells(line)))
    for (index, cells), (_, below) in pairwise(rows):
        numbers = [number for cell in cells[1:] if (number := dialect.number(cell)) is not None]
        if len(numbers) < _FEWEST:
            continue
        steps = np.diff(np.real(numbers))
        if not ((steps > 0).all() or (steps < 0).all()) or dialect.number(below[0]) is None:
            break
        if dialect.number(cells[0]) is None:
            return "" if cells[0].lower() in MISSING else cells[0], None
        return "", index if len(cells) == len(below) - 1 and below[-1] else None
    return "", None
