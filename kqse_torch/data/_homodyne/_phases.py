"""The measured phases: their bins, their gaps, and whether they can determine any state."""

import math
from itertools import chain

import torch
from torch import Tensor

from ..._core import InputError
from .._table import chunks

# Quarter-degree phase bins. Each keeps its samples' mean phase, so fixed phases stay exact.
PHASE_BINS = 1440

# Phases count as one within this share of the typical gap. Such a pair sees the first harmonic that the
# others miss with a tenth of the power, so the estimate hardly changes where the pair parts.
_SAME_PHASE = 0.1
# Where all phases are close, the typical gap is the one that they leave open, and says nothing of their own.
# Phases this far apart were set apart, however few there are: a lock does not wander by so much.
_APART = math.radians(4)


def phase_gaps(angles: Tensor) -> Tensor:
    """Return the gaps between neighbouring distinct phases, modulo pi. They add up to pi."""
    folded = (angles % math.pi).sort().values
    gaps = torch.cat([folded, folded[:1] + math.pi]).diff()
    # The typical gap is the mean of that in which a random angle falls.
    least = min(_SAME_PHASE * float(gaps @ gaps) / math.pi, _APART)
    distinct = []
    since = 0.0
    for gap in gaps.roll(-1 - int(gaps.argmax())).tolist():
        since += gap
        if since > least:
            distinct.append(since)
            since = 0.0
    return gaps.new_tensor(distinct)


def require_two_phases(theta: Tensor) -> None:
    """Refuse phases that all measure the same quadrature."""
    first = theta[0].double()
    # A few samples from across the record nearly always settle it.
    parts = chain([(theta[:: len(theta) // 61 + 1],)], chunks(theta))
    if not any((part.double() - first).sin().abs().max() > math.pi / PHASE_BINS for (part,) in parts):
        raise InputError(
            f"All samples are at a single phase (theta = {float(first):.4g}, modulo pi), which cannot "
            "determine a state. Measure at several phases across [0, pi), or scan the phase. "
            "If the phases are unknown, use --phases averaged or --phases fit."
        )
