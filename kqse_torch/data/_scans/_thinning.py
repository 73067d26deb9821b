"""Which samples the search reads: not too many, and far enough apart for their noise to be independent."""

import math

import numpy as np

# The search takes 0.4 GB and ten seconds or so on this many samples.
_MOST_SAMPLES = 2**20
# The longest memory of the detector that is looked for, in samples, and how many samples show it.
_LONGEST_MEMORY = 32
_SURVEYED = 2**17
# Roughnesses count as equal within this many times 1 / sqrt(samples): five standard errors or so.
_EQUAL = 5.0


def _memory(x: np.ndarray) -> int:
    """Return the lag from which on the noise is independent, as it is not in an oversampled record.

    The mean size of x[t - k] - 2 x[t] + x[t + k] rises with the lag k until then, and stays there. A slow
    scan adds nothing to it. A fast one makes it overshoot, and is no memory.
    """
    tolerance = 1 + _EQUAL / math.sqrt(len(x))
    roughness: list[float] = []
    for lag in range(1, min(_LONGEST_MEMORY, len(x) // 100) + 1):
        for k in range(len(roughness) + 1, 4 * lag + 1):
            roughness.append(np.abs(x[: -2 * k] - 2 * x[k:-k] + x[2 * k :]).mean())
        if max(roughness) <= tolerance * min(roughness[lag - 1 :]):
            return lag
    return 1


def stride_for(x: np.ndarray) -> int:
    """Return the step between the samples that are searched."""
    # At nearly twice the memory, what is left of the correlation is squared.
    return max(math.ceil(len(x) / _MOST_SAMPLES), 2 * _memory(x[:_SURVEYED]) - 1)
