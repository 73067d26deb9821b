"""The scale and the offset of a detector, from a record with vacuum in."""

import numpy as np

from ...._core import InputError, warn
from ._plan import Plan

# Fewer samples give a variance that is off by more than 15%.
_FEWEST_SAMPLES = 100
# Glitches lie beyond this many times the distance that holds 95% of the samples: 8 standard deviations.
_GLITCH = 4.0


def vacuum_moments(source: str, plans: list[Plan]) -> tuple[complex, float]:
    """Return the mean of a vacuum record, and its variance in one quadrature."""
    survey = np.concatenate([plan.surveyed()[0] for plan in plans])
    if len(survey) < _FEWEST_SAMPLES:
        raise InputError(
            f"The vacuum record {source} has {len(survey)} samples; at least {_FEWEST_SAMPLES} are needed."
        )
    centre = np.median(survey.real) + (1j * np.median(survey.imag) if plans[0].heterodyne else 0)
    reach = _GLITCH * np.quantile(np.abs(survey - centre), 0.95)
    count, glitches, total, squares = 0, 0, 0j, 0.0
    for plan in plans:
        for samples, _, _ in plan.batches():
            shifted = samples - centre
            kept = shifted[np.abs(shifted) <= reach]
            count, glitches = count + len(kept), glitches + len(samples) - len(kept)
            total, squares = total + kept.sum(), squares + float(np.square(np.abs(kept)).sum())
    if glitches and reach:
        warn(
            f"{source}: left out {glitches} of {count + glitches} vacuum samples, far outside the shot noise."
        )
    count = max(count, 2)
    variance = (squares - abs(total) * abs(total) / count) / (count - 1)
    return complex(centre + total / count), variance / 2 if plans[0].heterodyne else variance
