"""One pass from paired samples to counts, in bounded memory.

Each mode gives a sample two whole numbers on its own lattice: (phase, x) or (p, q). Only the occupied cells
of the four are kept. When they are too many, the coordinate with the most values has its bins doubled.
"""

import numpy as np

# The most occupied cells, 32 MB, and the samples that wait to be sorted in among them.
_MOST_CELLS, _WAITING = 2**21, 2**20
# Doubling goes on until this share of the most cells is left, so that it is not needed at every batch.
_ROOM = 0.8
# A key holds four coordinates of this many bits, which is past the limit on a quadrature.
_BITS = 15
_MIDDLE = 1 << (_BITS - 1)
_PLACES = (3 * _BITS, 2 * _BITS, _BITS, 0)


def _keys(cells: np.ndarray) -> np.ndarray:
    keys = np.zeros(cells.shape[1], np.int64)
    for row, place in zip(cells, _PLACES, strict=True):
        keys |= (row.astype(np.int64) + _MIDDLE) << place
    return keys


def _cells(keys: np.ndarray) -> np.ndarray:
    return np.stack([((keys >> place & (2 * _MIDDLE - 1)) - _MIDDLE).astype(np.int16) for place in _PLACES])


class PairTable:
    """Counts of the occupied cells, by sorted keys."""

    def __init__(self) -> None:
        self._keys = np.zeros(0, np.int64)
        self._counts = np.zeros(0)
        self._doublings = np.zeros(4, np.int16)
        self._waiting: list[np.ndarray] = []

    def add(self, cells: np.ndarray) -> None:
        """Count samples whose four coordinates are the whole numbers `cells[4, n]`, of any type."""
        self._waiting.append(cells.clip(-_MIDDLE, _MIDDLE - 1).astype(np.int16))
        if sum(part.shape[1] for part in self._waiting) >= _WAITING:
            self._sort_in()

    def _sort_in(self) -> None:
        if not self._waiting:
            return
        cells = np.concatenate(self._waiting, 1) >> self._doublings[:, None]
        self._waiting = []
        keys, counts = np.unique(_keys(cells), return_counts=True)
        self._merge(np.concatenate([self._keys, keys]), np.concatenate([self._counts, counts]))
        if len(self._keys) > _MOST_CELLS:
            while len(self._keys) > _ROOM * _MOST_CELLS:
                self._double()

    def _merge(self, keys: np.ndarray, counts: np.ndarray) -> None:
        """Keep these counts, adding up those of equal keys. A stable sort is quick on sorted runs."""
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        self._keys = keys[starts]
        self._counts = np.add.reduceat(counts[order], starts)

    def _double(self) -> None:
        cells = _cells(self._keys)
        finest = np.argmax([np.count_nonzero(np.bincount(row.astype(np.int32) + _MIDDLE)) for row in cells])
        cells[finest] >>= 1
        self._doublings[finest] += 1
        self._merge(_keys(cells), self._counts)

    def counts(self) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
        """Return cells[4, n], counts[n] and doublings: a cell of coordinate i joins 2^doublings[i] bins."""
        self._sort_in()
        return _cells(self._keys), self._counts, tuple(self._doublings.tolist())
