"""From a lab's units to the package's: of the points, and of the values."""

import math
from typing import NamedTuple

import numpy as np

from ...._core import InputError
from ....data import lattice_sum
from .._options import Options
from ._roles import PROBABILITY
from ._scan import Scan

KINDS = ("parity", "wigner", "characteristic", "husimi", "photon-count")
COORDINATES = ("alpha", "qp", "munu")
VALUES = ("mean", "probability", "density")

# Parities read against the wrong axes weigh twice what they should. A contrast only ever lowers the weight.
_DOUBLED = 1.3
# Far from a state a mean of +1 and -1 is near 0, and a probability near 1/2.
_HALFWAY = 0.25


class Units(NamedTuple):
    """A point is `point` times the file's. A value is `gain` times the file's, plus `shift`."""

    point: complex
    gain: float
    shift: float
    notes: list[str]


def _coordinates(scan: Scan, options: Options) -> tuple[str, str]:
    """Return the coordinates, and how they were settled."""
    if options.coordinates or scan.coordinates:
        return options.coordinates or scan.coordinates or "", "" if options.coordinates else ", as labelled"
    if options.kind == "wigner" or options.values == "density":
        raise InputError(
            f"{scan.source} does not say whether its axes are alpha or (q, p) = sqrt(2) alpha, and a density "
            "integrates to 1 over either. Give --coordinates alpha or --coordinates qp."
        )
    return "alpha", " (else give --coordinates)"


def _scale(scan: Scan, options: Options) -> str:
    """Return what the values are: a "mean" of +1 and -1, a "probability" or a "density"."""
    counted = options.kind in ("husimi", "photon-count")
    allowed = {
        "wigner": ["density"],
        "characteristic": ["mean", "probability"],
        "husimi": ["probability", "density"],
        "photon-count": ["probability"],
    }.get(options.kind or "", list(VALUES))
    if options.values is not None:
        if options.values not in allowed:
            raise InputError(f"With --kind {options.kind}, --values must be {' or '.join(allowed)}.")
        return options.values
    if len(allowed) == 1:
        return allowed[0]
    if scan.words & PROBABILITY:
        return "probability"
    calibrated = options.vacuum or options.contrast is not None
    if counted:
        if calibrated or options.shots or scan.shots is not None:
            return "probability"
        # Over its own axes a density adds up to 1, and a probability to pi or 2 pi.
        total = lattice_sum(scan.points, scan.values)
        if total is None or not 0.5 < total < 1.2 * math.tau or 1.3 < total < 0.6 * math.pi:
            raise InputError(
                f"It is not clear whether {scan.source} holds <alpha|rho|alpha> or a density that integrates "
                "to 1. Give --values probability or --values density."
            )
        return "density" if total <= 1.3 else "probability"
    real = scan.values.real[~np.isnan(scan.values.real)]
    matters = options.shots or scan.shots is not None or not (options.vacuum or options.offset is not None)
    if (
        matters
        and len(real)
        and real.min() >= 0
        and real.max() <= 1
        and abs(np.median(real) - 0.5) < _HALFWAY
    ):
        raise InputError(
            f"The values in {scan.source} lie between 0 and 1, about {np.median(real):.2f}, as a qubit's "
            "probability does. Give --values probability if they are one, and otherwise --values mean."
        )
    return "mean"


def units_of(scan: Scan, options: Options) -> Units:
    """Settle the units from the flags and the labels, and ask where those leave two readings."""
    assert scan.points is not None
    coordinates, reason = _coordinates(scan, options)
    characteristic = options.kind == "characteristic"
    if coordinates == "munu" and not characteristic:
        raise InputError("The axes mu and nu are for --kind characteristic. Give --coordinates alpha or qp.")
    symbol = "beta" if characteristic else "alpha"
    factor, meaning = {
        "alpha": (1.0, symbol),
        "qp": (1 / math.sqrt(2), f"(q, p) = sqrt(2) {symbol}"),
        "munu": (1j / math.sqrt(2), "(mu, nu), with beta = (i mu - nu) / sqrt(2)"),
    }[coordinates]
    notes = [f"axes taken as {meaning}{reason}"]
    # The Husimi function at alpha is the chance of no photon after a displacement by -alpha.
    point = -factor if options.kind == "husimi" else factor
    scale = _scale(scan, options)
    if scale == "density":
        gain = (math.pi if options.kind == "husimi" else math.pi / 2) * (2 if coordinates == "qp" else 1)
        return Units(
            point, gain, 0.0, [*notes, "values taken as a density that integrates to 1 over the axes"]
        )
    if options.kind in ("husimi", "photon-count"):
        return Units(point, 1.0, 0.0, [*notes, "values taken as probabilities"])
    if scale == "probability":
        sign = -1 if "odd" in scan.words else 1
        return Units(
            point, 2.0 * sign, -1.0 * sign, [*notes, f"values taken as the probability of {sign:+d}"]
        )
    if not characteristic and not (options.coordinates or scan.coordinates or options.vacuum):
        total = lattice_sum(scan.points, scan.values - (options.offset or 0.0))
        if total is not None and (weight := total * 2 / math.pi / (options.contrast or 1.0)) > _DOUBLED:
            raise InputError(
                f"Over axes of alpha, the parities in {scan.source} add up to a weight of {weight:.2f}, "
                "where a state has 1. If the axes are (q, p), give --coordinates qp; otherwise "
                "--coordinates alpha."
            )
    return Units(point, 1.0, 0.0, [*notes, "values taken as means of +1 and -1"])
