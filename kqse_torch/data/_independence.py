"""Whether the samples are independent: none repeated, and none correlated with the next.

Every error bar counts each sample as news, so these findings withhold a verdict.
"""

import math
from collections.abc import Iterable

import numpy as np
from torch import Tensor

from ._finding import SIGNIFICANT, Finding

# Runs of 2^5 samples are compared. Even a digitiser that uses three levels repeats none by chance.
_DOUBLINGS = 5
# At most about this many runs, or single values, are sorted.
_SORTED = 2**18
# Fewer repeats than this share make the error bars too narrow by under 1%.
_HARMLESS_SHARE = 0.01
# An odd constant with well-mixed bits: 2^64 over the golden ratio.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
# Gaps are compared among this many neighbours, to this relative precision. By chance 1% are then equal.
_NEIGHBOURS, _SAME_GAP = 50, 1e-3
# A correlation under this makes the error bars too narrow by under 5%.
_HARMLESS_CORRELATION = 0.05
# What is still correlated this many samples on is a drift, which has a check of its own.
_SLOW_LAG = 64


def _run_hashes(values: np.ndarray) -> np.ndarray:
    """Return one hash for each run of consecutive values."""
    hashes = (values + 0.0).view(np.uint64)
    for doubling in range(_DOUBLINGS):
        hashes = (hashes ^ (hashes >> np.uint64(32))) * _MIXER
        hashes = hashes[: -(2**doubling)] * _MIXER + hashes[2**doubling :]
    return hashes


def _share_in_runs(blocks: Iterable[np.ndarray], samples: int) -> float:
    """Return the share of runs that came before. Runs are picked by their hash, so copies go together."""
    limit = np.uint64((2**64 - 1) // math.ceil(samples / _SORTED))
    picked = np.concatenate([hashes[hashes <= limit] for hashes in map(_run_hashes, blocks)])
    return 1 - len(np.unique(picked)) / len(picked) if len(picked) else 0.0


def _share_in_any_order(values: np.ndarray) -> float:
    """Return the share of values that are copies, in whatever order.

    Rounding also makes values equal. But rounded values lie on a lattice, where the gaps between
    neighbours are equal still more often than the values are.
    """
    # The two ends may be where the digitiser clips.
    distinct, counts = (part[1:-1] for part in np.unique(values, return_counts=True))
    if len(distinct) <= 2 * _NEIGHBOURS:
        return 0.0
    gaps = np.diff(distinct)
    gaps = np.sort(gaps[: len(gaps) - len(gaps) % _NEIGHBOURS].reshape(-1, _NEIGHBOURS))
    equal_gaps = np.mean(np.diff(gaps) <= _SAME_GAP * gaps[:, 1:])
    if np.mean(counts > 1) <= 2 * equal_gaps + SIGNIFICANT / len(counts):
        return 0.0
    return 1 - len(counts) / float(counts.sum())


def _as_reals(samples: Tensor) -> np.ndarray:
    """Return one number for each sample, which is equal for equal samples."""
    if samples.is_complex():
        samples = samples.real.double() + math.e * samples.imag.double()
    return samples.double().cpu().numpy()


def repeats(samples: Tensor) -> Finding | None:
    """Look for copies among real or complex samples, in the order measured."""
    share = max(
        _share_in_runs(map(_as_reals, samples.split(_SORTED)), len(samples)),
        _share_in_any_order(_as_reals(samples[:_SORTED])),
    )
    if share < _HARMLESS_SHARE:
        return None
    return Finding(
        "repeated",
        f"{share:.0%} or more of the samples are copies of others, so there are fewer than it seems.",
        "Look for a file that is given twice, or a buffer that was read again before it had filled, "
        "and keep one copy.",
        {"share": share},
        withholds=True,
    )


def serial_sums(residuals: Tensor) -> np.ndarray:
    """Return sums over a block of `residuals[sample]`, which have mean 0. Those of all blocks add up.

    They are of r^2, of d = r (next r - a later r), of d^2, of the rises, of the falls, and of r (next r).
    """
    now = residuals[:-_SLOW_LAG]
    following = residuals[1 : len(now) + 1]
    excess = now * (following - residuals[_SLOW_LAG:])
    sums = (
        now @ now,
        excess.sum(),
        excess @ excess,
        (following > now).sum(),
        (following < now).sum(),
        now @ following,
    )
    return np.array([float(each) for each in sums])


def serial_correlation(sums: np.ndarray) -> Finding | None:
    """Test the correlation of each residual with the next, given `serial_sums`."""
    power, excess, scatter, rises, falls, products = sums.tolist()
    # Samples that were sorted by value have lost their order in time.
    is_sorted = min(rises, falls) < 0.05 * max(rises, falls)
    if is_sorted or excess <= max(SIGNIFICANT * math.sqrt(scatter), _HARMLESS_CORRELATION * power):
        return None
    # The excess makes the test. It is no correlation: it nears 2 where the later sample is the opposite.
    correlation = min(products / power, 1.0)
    return Finding(
        "correlated",
        f"Each sample is correlated with the next, by {correlation:.2f}, so there are fewer "
        "independent ones than it seems.",
        "The detector is probably slower than the sampling. Keep only every few samples. "
        "Whole traces can be given with --traces.",
        {"correlation": correlation},
        withholds=True,
    )
