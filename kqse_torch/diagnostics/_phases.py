"""Whether the measured phases are dense enough for the state that they show."""

import math
from typing import TYPE_CHECKING

from ..data._histograms import Histogram, QuadratureHistogram, phase_gaps
from ._finding import Finding

if TYPE_CHECKING:
    from ..estimators._filter import Spectrum

# Whatever the data shows, a gap this wide, in radians, can hide a squeezed axis or a cat's fringes.
_WIDEST_GAP = math.radians(55)
# Harmonics can be carried across a gap of up to this share of their period.
_BRIDGED = 0.75


def highest_harmonic(spectrum: "Spectrum") -> int:
    """Return the highest order whose loss would add visibly to the estimate's error."""
    energy = (spectrum.area * spectrum.power).sum(1)
    strong = (spectrum.certain & (energy > 0.5 * spectrum.risk())).nonzero()
    return int(strong.max()) if len(strong) else 0


def phase_coverage(histogram: Histogram, spectrum: "Spectrum") -> Finding | None:
    """K phases tell apart harmonics below K, so signal just under K means that more lies beyond."""
    if not isinstance(histogram, QuadratureHistogram):
        return None
    gaps, top = phase_gaps(histogram.phases), highest_harmonic(spectrum)
    count, widest = len(gaps), float(gaps.max())
    # The next harmonic that the state's symmetry allows; squeezing alone goes in steps of 2.
    crowded = top > 0 and top + max(spectrum.symmetry, 2) >= count
    gapped = (
        widest > _WIDEST_GAP or top * float(phase_gaps(spectrum.polar.angles).max()) > _BRIDGED * math.tau
    )
    if not (crowded or gapped):
        return None
    # d evenly spaced phases determine d Fock levels; the state's own extent bounds its levels.
    needed = max(top + 3, spectrum.polar.dim - 4, 6)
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
