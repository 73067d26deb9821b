"""The binning of `QuadratureTable` as one compiled loop. It needs Numba, which the extra `fast` installs."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numba
import numpy as np
import torch
from torch import Tensor

from ._phases import PHASE_BINS

# Each thread has its own table, and beyond this many the memory's speed is the limit.
_MOST_THREADS = 4
# Samples in one call, so that 32-bit counts cannot overflow and an interrupt is soon heard.
_BLOCK = 2**24
# Samples whose bins are worked out before they are counted; they stay in the fastest cache.
_RUN = 1024


@numba.njit(nogil=True)
def _count(
    x: np.ndarray, theta: np.ndarray, factor: float, counts: np.ndarray, drift: np.ndarray
) -> np.ndarray:
    """Add to `counts[phase, x]` and `drift[phase]`. Return the indices of the samples that do not fit.

    Both tables have a further row, which takes those samples. With no branch, the arithmetic is vectorised.
    """
    width = counts.shape[1]
    half = width // 2
    rows = np.empty(_RUN, np.uint32)
    columns = np.empty(_RUN, np.uint32)
    rests = np.empty(_RUN)
    left = [index for index in range(0)]  # noqa: C416 (Numba must see the items' type)
    for start in range(0, len(x), _RUN):
        xs = x[start : start + _RUN]
        thetas = theta[start : start + _RUN]
        for i in range(len(xs)):
            column = np.floor(np.float64(xs[i]) * factor) + half
            turns = np.float64(thetas[i]) * (PHASE_BINS / math.tau)
            nearest = np.rint(turns)
            row = nearest - PHASE_BINS * np.floor((nearest + 0.5) * (1 / PHASE_BINS))
            fits = (column >= 0) & (column < width) & (row >= 0) & (row < PHASE_BINS)
            rows[i] = np.int32(row if fits else PHASE_BINS)
            columns[i] = np.int32(column if fits else 0)
            rests[i] = turns - nearest
        for i in range(len(xs)):
            counts[rows[i], columns[i]] += 1
            drift[rows[i]] += rests[i]
        if counts[PHASE_BINS, 0] > len(left):
            left.extend([start + i for i in range(len(xs)) if rows[i] == PHASE_BINS])
    return np.array(left, np.int64)


def is_compiled() -> bool:
    """With NUMBA_DISABLE_JIT the loop stays plain Python, which is far slower than torch."""
    return hasattr(_count, "enable_caching")


# With no folder to write in, the loop is compiled anew in each process.
with suppress(RuntimeError, OSError):
    if is_compiled():
        _count.enable_caching()


def count_in_parallel(x: Tensor, theta: Tensor, factor: float, half: int) -> tuple[Tensor, Tensor, Tensor]:
    """Return counts[phase, x] in the bins floor(factor x) from -half on, the drift, and who was left out."""
    threads = min(torch.get_num_threads(), _MOST_THREADS)
    size = min(_BLOCK, -(-len(x) // threads))

    def block(start: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        counts = np.zeros((PHASE_BINS + 1, 2 * half), np.int32)
        drift = np.zeros(PHASE_BINS + 1)
        part = slice(start, start + size)
        left = _count(x[part].numpy(), theta[part].numpy(), factor, counts, drift)
        return counts[:-1], drift[:-1], start + left

    counts = np.zeros((PHASE_BINS, 2 * half))
    drift = np.zeros(PHASE_BINS)
    left = []
    with ThreadPoolExecutor(threads) as pool:
        for more_counts, more_drift, more_left in pool.map(block, range(0, len(x), size)):
            counts += more_counts
            drift += more_drift
            left.append(more_left)
    return torch.from_numpy(counts), torch.from_numpy(drift), torch.from_numpy(np.concatenate(left))
