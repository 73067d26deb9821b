"""Whether the measured phases are enough: for any state, and for the one that they show."""

import math
from itertools import chain

import torch
from torch import Tensor

from ..._core import InputError
from .._finding import Finding
from .._polar import Polar
from .._table import chunks

# Quarter-degree phase bins. Each keeps its samples' mean phase, so fixed phases stay exact.
PHASE_BINS = 1440

# Phases count as one within this share of the typical gap. Such a pair sees the first harmonic that the
# others miss with a tenth of the power, so the estimate hardly changes where the pair parts.
_SAME_PHASE = 0.1

# Whatever the data shows, a gap this wide, in radians, can hide a squeezed axis or a cat's fringes.
_WIDEST_GAP = math.radians(55)
# Harmonics can be carried across a gap of up to this share of their period.
_BRIDGED = 0.75


def phase_gaps(angles: Tensor) -> Tensor:
    """Return the gaps between neighbouring distinct phases, modulo pi. They add up to pi."""
    folded = (angles % math.pi).sort().values
    gaps = torch.cat([folded, folded[:1] + math.pi]).diff()
    # The typical gap is the mean of that in which a random angle falls.
    least = _SAME_PHASE * float(gaps @ gaps) / math.pi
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


def phase_coverage(phases: Tensor, polar: Polar, top: int, symmetry: int) -> Finding | None:
    """K phases tell apart harmonics below K, so signal just under K means that more lies beyond."""
    gaps = phase_gaps(phases)
    count = len(gaps)
    widest = float(gaps.max())
    # The next harmonic that the state's symmetry allows; squeezing alone goes in steps of 2.
    crowded = top > 0 and top + max(symmetry, 2) >= count
    gapped = widest > _WIDEST_GAP or top * float(phase_gaps(polar.angles).max()) > _BRIDGED * math.tau
    if not (crowded or gapped):
        return None
    # d evenly spaced phases determine d Fock levels; the state's own extent bounds its levels.
    needed = max(top + 3, polar.dim - 4, 6)
    values = {"phases": count, "widest_gap_degrees": math.degrees(widest), "needed": needed}
    if widest < 1.5 * math.pi / count or count <= 3:
        needed = values["needed"] = max(needed, count + max(2, count // 2))
        evidence = f"Too few phases: {count} distinct phases do not resolve this state."
        kind = "few-phases"
    else:
        evidence = f"The phases leave a gap of {math.degrees(widest):.0f} degrees, too wide for this state."
        kind = "phase-gap"
    remedy = f"About {needed} phases, evenly spaced over 180 degrees, are needed; or scan the phase."
    return Finding(kind, evidence, remedy, values)
