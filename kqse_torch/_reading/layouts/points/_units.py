"""From a lab's units to the package's: of the points, and of the values."""

import math
from typing import NamedTuple

import numpy as np

from ...._core import InputError
from ....data import lattice_sum
from .._options import VALUES, Options
from ._roles import KIND_WORDS, PROBABILITY
from ._scan import Scan

# What the values of each --kind can be.
_SCALES = {
    "parity": VALUES,
    "wigner": ("density",),
    "characteristic": ("mean", "probability"),
    "husimi": ("probability", "density"),
    "photon-count": ("probability",),
}
KINDS = tuple(_SCALES)

# A contrast only lowers a weight, and a mix-up of units raises it by pi / 2 or more. This lies between.
_EXCESS = 1.3
# Far from a state a mean of +1 and -1 is near 0, and a probability near 1/2.
_HALFWAY = 0.25


class Units(NamedTuple):
    """A point is `point` times the file's. A value is `gain` times the file's, plus `shift`."""

    point: complex
    gain: float
    shift: float
    notes: list[str]


def _coordinates(scan: Scan, scale: str, options: Options) -> tuple[str, str]:
    """Return the coordinates, and how they were settled."""
    if options.coordinates or scan.coordinates:
        return options.coordinates or scan.coordinates or "", "" if options.coordinates else ", as labelled"
    if scale == "density":
        raise InputError(
            f"{scan.source} does not say whether its axes are alpha or (q, p) = sqrt(2) alpha, and a density "
            "integrates to 1 over either. Give --coordinates alpha or --coordinates qp."
        )
    return "alpha", " (else give --coordinates)"


def _husimi_scale(scan: Scan, options: Options) -> str:
    """Over its own axes a density adds up to 1, and a probability to pi or 2 pi."""
    if options.vacuum or options.contrast is not None or options.shots or scan.shots is not None:
        return "probability"
    total = lattice_sum(scan.points, scan.values) or 0.0
    if 1 / _EXCESS < total < _EXCESS:
        return "density"
    if total > math.pi / _EXCESS:
        return "probability"
    raise InputError(
        f"It is not clear whether {scan.source} holds <alpha|rho|alpha> or a density that integrates to 1. "
        "Give --values probability or --values density."
    )


def _require_mean(scan: Scan, options: Options) -> None:
    """Refuse values that look like a probability, unless an offset covers that and no shots need to know."""
    if (options.vacuum or options.offset is not None) and not options.shots and scan.shots is None:
        return
    real = scan.values.real[~np.isnan(scan.values.real)]
    if len(real) and real.min() >= 0 and real.max() <= 1 and abs(np.median(real) - 0.5) < _HALFWAY:
        raise InputError(
            f"The values in {scan.source} lie between 0 and 1, about {np.median(real):.2f}, as a qubit's "
            "probability does. Give --values probability if they are one, and otherwise --values mean."
        )


def _scale(scan: Scan, options: Options) -> str:
    """Return what the values are: a "mean" of +1 and -1, a "probability" or a "density"."""
    allowed = _SCALES[options.kind or ""]
    if options.values is not None:
        if options.values not in allowed:
            raise InputError(f"With --kind {options.kind}, --values must be {' or '.join(allowed)}.")
        return options.values
    if len(allowed) == 1:
        return allowed[0]
    if scan.words & PROBABILITY:
        return "probability"
    if options.kind == "husimi":
        return _husimi_scale(scan, options)
    if options.kind == "parity" and scan.words & KIND_WORDS["wigner"] and not options.vacuum:
        # Some labs call the parity itself W. It then adds up to pi / 2 or pi, and not to 1.
        return "mean" if (lattice_sum(scan.points, scan.values) or 0.0) > _EXCESS else "density"
    _require_mean(scan, options)
    return "mean"


def units_of(scan: Scan, options: Options) -> Units:
    """Settle the units from the flags and the labels, and ask where those leave two readings."""
    assert scan.points is not None
    scale = _scale(scan, options)
    coordinates, reason = _coordinates(scan, scale, options)
    characteristic = options.kind == "characteristic"
    if coordinates == "munu" and not characteristic:
        raise InputError("The axes mu and nu are for --kind characteristic. Give --coordinates alpha or qp.")
    symbol = "beta" if characteristic else "alpha"
    factor, meaning = {
        "alpha": (1.0, symbol),
        "qp": (1 / math.sqrt(2), f"(q, p) = sqrt(2) {symbol}"),
        "munu": (1j / math.sqrt(2), "(mu, nu), with beta = (i mu - nu) / sqrt(2)"),
    }[coordinates]
    # The Husimi function at alpha is the chance of no photon after a displacement by -alpha.
    point = -factor if options.kind == "husimi" else factor
    gain, shift = 1.0, 0.0
    if scale == "density":
        gain = (math.pi if options.kind == "husimi" else math.pi / 2) * (2 if coordinates == "qp" else 1)
        taken = "a density that integrates to 1 over the axes"
    elif options.kind in ("husimi", "photon-count"):
        taken = "probabilities"
    elif scale == "probability":
        sign = -1 if "odd" in scan.words else 1
        gain, shift = 2.0 * sign, -1.0 * sign
        taken = f"the probability of {sign:+d}"
    else:
        taken = "means of +1 and -1"
        fitted = "fit" in (options.contrast, options.offset)
        if not characteristic and not (options.coordinates or scan.coordinates or options.vacuum or fitted):
            total = lattice_sum(scan.points, scan.values - float(options.offset or 0.0))
            if (
                total is not None
                and (weight := total * 2 / math.pi / float(options.contrast or 1.0)) > _EXCESS
            ):
                raise InputError(
                    f"Over axes of alpha, the parities in {scan.source} add up to a weight of {weight:.2f}, "
                    "where a state has 1. If the axes are (q, p), give --coordinates qp; otherwise "
                    "--coordinates alpha."
                )
    return Units(point, gain, shift, [f"axes taken as {meaning}{reason}", f"values taken as {taken}"])
