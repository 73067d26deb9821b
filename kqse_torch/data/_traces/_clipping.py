"""Traces that reach the digitiser's rails. The projection hides that from every later check."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._digitiser import is_pile
from .._finding import Finding
from ._shots import Block, Shots


class Rails:
    """Counts the traces by their highest and by their lowest value, while `shots` are read."""

    def __init__(self, shots: Shots) -> None:
        self._source = shots
        self.shots = replace(shots, read=self._read)
        self._traces = 0
        # For each side, the traces whose extreme is each of the outermost values, with its sign taken off.
        self._extremes: tuple[Counter[float], ...] = Counter(), Counter()

    def _read(self) -> Iterator[Block]:
        for traces, theta in self._source.read():
            self._traces += len(traces)
            for counter, ends in zip(self._extremes, (traces.max(1), -traces.min(1)), strict=True):
                values, counts = np.unique(ends, return_counts=True)
                counter.update(dict(zip(values[-2:].tolist(), counts[-2:].tolist(), strict=True)))
            yield traces, theta

    def finding(self) -> Finding | None:
        clipped = 0
        for counter in self._extremes:
            before, last = [0, 0, *(counter[value] for value in sorted(counter))][-2:]
            clipped += last * is_pile(last, before)
        if not clipped:
            return None
        return Finding(
            "clipping",
            f"About {clipped} of the {self._traces} traces of {self._source.source} reach one and the same "
            "extreme value: the digitiser is clipping. That makes their quadratures too small.",
            "Widen its range or lower the gain, and measure again.",
            {"count": clipped},
        )
