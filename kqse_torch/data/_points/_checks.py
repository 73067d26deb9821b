"""Faults of a scan: of its weight, its window, its spacing and its independence."""

import math

import torch
from torch import Tensor

from ...measurements import Characteristic, Points
from ...states import FockBasis
from .._finding import SIGNIFICANT, Finding
from .._values import Mirrors
from ._image import Image, vacuum_blur
from ._regression import Regression

# A weight or a purity this close to 1 is as good as laboratories calibrate a contrast.
CALIBRATION = 0.03
# An edge counts as cutting the state from this share of the peak; a Gaussian then loses 0.4% of its weight.
_EDGE_SHARE = 0.03
# Fringes that a grid cannot show matter from this share of the state's purity.
_FRINGE_SHARE = 0.02
# The rank of the operators is taken at no more levels than this, above which rounding errors would hide it.
_RANK_LEVELS = 6
# A handful of values is fitted by a level or two whatever the state, so fewer levels are never taken as
# shown.
_FEWEST_LEVELS = 4
# Values may scatter this much more than their shots explain before it matters to an interval.
_EXCESS_SCATTER = 1.2

# A mix-up of units raises the weight by pi / 2 or more. Below this, a wrong contrast is the likelier cause.
_OTHER_UNITS = 1.4

_CALIBRATE = (
    "A scan of vacuum gives the contrast and the offset, as --vacuum. Give the contrast with --contrast, or "
    "have it found with --contrast fit. Give any floor with --offset. Check the units of the axes "
    "(--coordinates). Check those of the values (--values)."
)


def weight(total: float, error: float) -> Finding | None:
    """The state's trace must be 1. The sign of W does not depend on it, so only wrong units withhold."""
    if abs(total - 1) <= max(SIGNIFICANT * error, CALIBRATION):
        return None
    if total < -SIGNIFICANT * error:
        effect = "their sign is reversed, which a negative contrast undoes"
    elif total < 1:
        effect = (
            f"{1 - total:.0%} is missing. The contrast may be lower than is taken, the floor below 0, or "
            "that part outside the window. A fit of trace 1 puts it where it shows least, in high levels"
        )
    else:
        effect = f"that is {total - 1:.0%} in excess. A fit of trace 1 then looks purer than the state is"
    return Finding(
        "weight",
        f"The values add up to a weight of {total:.2f} +/- {error:.2f}, where any state has 1: {effect}.",
        _CALIBRATE,
        {"weight": total, "error": error},
        withholds=not SIGNIFICANT * error < total < _OTHER_UNITS,
    )


def excess(total: float) -> Finding:
    """Say that the values are larger than any state's, where their sum alone does not show it."""
    return Finding(
        "weight",
        f"The values are too large for any state: the best fit has a trace of {total:.3f}. The intervals "
        "allow for a contrast that is off by as much.",
        _CALIBRATE,
        {"weight": total},
        withholds=total >= _OTHER_UNITS,
    )


def purity(image: Image, contrast: float, contrast_error: float) -> Finding | None:
    """2 pi times the integral of W^2 is at most 1. Axes in wrong units can break that alone."""
    if image.photons is not None:
        return None
    scale = math.tau / math.prod(image.steps) / contrast**2
    total = scale * float((image.mass**2 - image.variance).sum())
    error = 2 * math.hypot(scale * math.sqrt((image.variance * image.mass**2).sum()), total * contrast_error)
    if total - 1 <= SIGNIFICANT * error + 2 * CALIBRATION:
        return None
    return Finding(
        "scale",
        f"The values give a purity of {total:.2f} +/- {error:.2f}, where any state has at most 1.",
        _CALIBRATE,
        {"purity": total, "error": error},
        withholds=True,
    )


def _edge_share(image: Image) -> float:
    """Return the largest value on the image's edge that stands out from the noise, over the image's peak."""
    largest = 0.0
    for axis, mass, variance in (
        (image.q, image.mass, image.variance),
        (image.p, image.mass.T, image.variance.T),
    ):
        blur = vacuum_blur(axis)
        # The first and last measured cell of each column; a scan may be round, or have lost its last rows.
        measured = (variance > 0).to(torch.uint8)
        for rows in (measured.argmax(0), len(mass) - 1 - measured.flip(0).argmax(0)):
            edge = (blur @ mass.gather(0, rows[None])[0]).abs()
            error = (blur.square() @ variance.gather(0, rows[None])[0]).sqrt()
            largest = max(largest, float((edge * (edge > (SIGNIFICANT + 0.5) * error)).max()))
    return largest / max(float(image.mass.abs().max()), 1e-300)


def _unseen_share(image: Image) -> tuple[float, float]:
    """Return how much of Tr(rho^2) may lie beyond the Nyquist frequency, and a frequency that would do.

    Two parts of a state that lie d apart in q make fringes of frequency d along p, and |rho(q, q')|^2 is at
    most the product of the two marginal densities.
    """
    mass = image.mass * image.cover
    variance = image.variance * image.cover**2
    share = needed = 0.0
    for across, (axis, step) in enumerate(zip((image.q, image.p), image.steps[::-1], strict=True)):
        marginal = mass.sum(across)
        apart = (axis[:, None] - axis).abs()
        passed = image.transfer(apart, 0 * apart).square()
        # A weight that is far too low is another finding, and must not inflate this one.
        passed = passed / (marginal @ passed @ marginal).clamp(min=0.25)
        beyond = (passed * (apart > math.pi / step)) @ marginal
        if beyond @ marginal > SIGNIFICANT * 2 * (variance.sum(across) @ beyond**2).sqrt():
            share = max(share, min(float(beyond @ marginal), 1.0))
        lags = (apart / apart[0, 1]).round().long().flatten()
        tails = lags.bincount((marginal[:, None] * passed * marginal).flatten()).flip(0).cumsum(0).flip(0)
        needed = max(needed, float((apart[0] * (tails > _FRINGE_SHARE / 2)).max() + apart[0, 1]))
    return share, needed


def extent(image: Image) -> Finding | None:
    """Say whether the state reaches the edge of the image."""
    share = _edge_share(image)
    if share < _EDGE_SHARE:
        return None
    if image.periodic:
        return Finding(
            "coarse",
            "The grid is too coarse for the fringes of the characteristic function: the Wigner function "
            f"that it gives still has {share:.0%} of its peak at its edge, where it folds back.",
            "Measure with a smaller step in beta.",
            {"share": share},
        )
    return Finding(
        "window",
        f"The window cuts the state off: at its edge the values are still {share:.0%} of their peak.",
        "Measure further out. If the state does end there, the values have an offset. Give it with "
        "--offset. A scan of vacuum gives it too, as --vacuum.",
        {"share": share},
    )


def resolution(image: Image) -> Finding | None:
    """Say whether a state of this size can have fringes that the image cannot hold."""
    share, needed = _unseen_share(image)
    if share < _FRINGE_SHARE:
        return None
    if image.periodic:
        return Finding(
            "window",
            f"The window may cut the characteristic function off: a state of this size can have {share:.0%} "
            "of its squared norm further out, which is where the coherence between its distant parts shows.",
            f"Measure out to |beta| = {needed / math.sqrt(2):.2g} on both axes.",
            {"share": share, "reach": needed / math.sqrt(2)},
        )
    step = math.pi / needed / math.sqrt(2)
    return Finding(
        "coarse",
        f"The grid is too coarse for the fringes that a state of this size can have: up to {share:.0%} of "
        "its squared norm would fall between the points.",
        f"Measure with a step in alpha of at most {step:.2g}.",
        {"share": share, "step": step},
    )


def mirrored(mirrors: Mirrors, measurement: Points) -> Finding:
    """Only phi(-beta) = conj phi(beta) holds for every state. Any other mirror is an assumption."""
    independent = len(mirrors.first.unique())
    assumed = mirrors.names != ("through the origin",) or not isinstance(measurement, Characteristic)
    remedy = "The fit has that symmetry whether or not the state does. Measure the whole plane to test it."
    return Finding(
        "mirrored",
        f"The values were mirrored {' and '.join(mirrors.names)}: only {independent} of "
        f"{len(measurement.layers)} are independent, and each of those is counted once.",
        remedy if assumed else "Every state has that symmetry, so nothing need be done.",
        {"independent": independent, "values": len(measurement.layers)},
        withholds=assumed,
    )


def too_few(measurement: Points, fit: Regression) -> Finding | None:
    """The points must fix the levels that their linear fit shows, and one more to see that it ends there."""

    def unknowns(dim: int) -> int:
        return (dim**2 + 1) // 2 if measurement.even_only else dim**2

    levels = max(len(fit.rho), _FEWEST_LEVELS)
    dim = min(levels + 1, _RANK_LEVELS)
    rank = int(
        torch.linalg.matrix_rank(
            measurement._packed(FockBasis.of(dim, frame=fit.frame)).flatten(1), rtol=1e-9
        )
    )
    distinct = len(
        torch.stack([measurement.points.real, measurement.points.imag, measurement.layers]).unique(dim=1).T
    )
    if rank < unknowns(dim):
        fixed = rank
    elif distinct < unknowns(dim := levels + 1):
        fixed = distinct
    else:
        return None
    return Finding(
        "coverage",
        f"The points are too few to fix the state: they give {fixed} independent values, where {dim} Fock "
        f"levels have {unknowns(dim)} unknowns. The fit is one of many states that agree with them.",
        "Measure at more points, spread over the plane.",
        {"values": fixed, "unknowns": unknowns(dim)},
    )


def excess_scatter(residuals: Tensor, variance: Tensor) -> Finding | None:
    """Compare the finest structure of a grid with the noise that its shots explain."""
    ratio = float(residuals.square().sum() / variance.sum())
    # At least a quarter of the spectrum is in the residuals.
    error = math.sqrt(8 * float(variance.square().sum())) / float(variance.sum())
    if ratio <= _EXCESS_SCATTER**2 or ratio <= 1 + SIGNIFICANT * error:
        return None
    return Finding(
        "scatter",
        f"The values scatter {math.sqrt(ratio):.2g} times as much as their shots explain.",
        "Check the number of shots, or leave it out, and the noise is estimated from the values.",
        {"ratio": math.sqrt(ratio)},
        withholds=True,
    )
