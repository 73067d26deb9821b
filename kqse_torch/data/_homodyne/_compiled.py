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


@numba.njit(nogil=True)
def _count(
    x: np.ndarray, theta: np.ndarray, factor: float, counts: np.ndarray, drift: np.ndarray
) -> list[int]:
    """Add to `counts[phase, x]` and `drift[phase]`. Return the indices of the samples that do not fit."""
    half = counts.shape[1] // 2
    left = []
    for i in range(len(x)):
        cell = np.floor(np.float64(x[i]) * factor)
        turns = np.float64(theta[i]) * (PHASE_BINS / math.tau)
        nearest = np.rint(turns)
        row = nearest - PHASE_BINS * np.floor(nearest * (1 / PHASE_BINS))
        if -half <= cell < half and 0 <= row < PHASE_BINS:
            counts[np.uint64(row), np.uint64(cell + half)] += 1
            drift[np.uint64(row)] += turns - nearest
        else:
            left.append(i)
    return left


# With no folder to write in, the loop is compiled anew in each process.
with suppress(RuntimeError):
    _count.enable_caching()


def count_in_parallel(x: Tensor, theta: Tensor, factor: float, half: int) -> tuple[Tensor, Tensor, Tensor]:
    """Return counts[phase, x] in the bins floor(factor x) from -half on, the drift, and who was left out."""
    threads = min(torch.get_num_threads(), _MOST_THREADS)
    size = min(_BLOCK, -(-len(x) // threads))

    def block(start: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        counts = np.zeros((PHASE_BINS, 2 * half), np.int32)
        drift = np.zeros(PHASE_BINS)
        part = slice(start, start + size)
        left = _count(x[part].numpy(), theta[part].numpy(), factor, counts, drift)
        return counts, drift, start + np.array(left, np.int64)

    counts = np.zeros((PHASE_BINS, 2 * half))
    drift = np.zeros(PHASE_BINS)
    left = []
    with ThreadPoolExecutor(threads) as pool:
        for more_counts, more_drift, more_left in pool.map(block, range(0, len(x), size)):
            counts += more_counts
            drift += more_drift
            left.append(more_left)
    return torch.from_numpy(counts), torch.from_numpy(drift), torch.from_numpy(np.concatenate(left))
