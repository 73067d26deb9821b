"""All the intervals of a report, and its verdict on negativity, in one call."""

from collections.abc import Callable
from typing import NamedTuple

from .._numerics import untracked
from ..data import Finding, NoIntervalError
from ..estimators import best_spectrum, has_polar
from ..states import State
from ._confidence import Confidence
from ._quadratures import Pair
from ._scan import ONLY_INVARIANTS, ScanConfidence, is_round
from ._verdict import Verdict
from ._witnessed import Interval

# Past the witnesses' limit, a report waits for the linear estimate up to this many levels: a few seconds.
_MOST_LINEAR_LEVELS = 256


class Claims(NamedTuple):
    """Intervals as (low, high). One that is `None` does not apply, or has its reason in `left_out`.

    Attributes:
        wigner_min_at: The (q, p) at which negativity was tested.
        least_variance, greatest_variance: Over the quadrature's angle, where vacuum has 1/2.
        squeezing_angle: That of the least variance, in radians; `None` where the data shows no axis.
        findings: Those of `diagnose`, and a misfit if bounds have crossed.
    """

    wigner_origin: Pair | None
    wigner_min: Pair | None
    wigner_min_at: Pair | None
    purity: Pair | None
    mean_photon_number: Pair | None
    photon_distribution: list[Pair] | None
    overlap: Pair | None
    least_variance: Pair | None
    greatest_variance: Pair | None
    squeezing_angle: Pair | None
    mean: list[Pair] | None
    covariance: list[list[Pair]] | None
    left_out: list[str]
    findings: list[Finding]
    verdict: Verdict


def _pair(interval: Interval) -> Pair:
    return interval[0].item(), interval[1].item()


def _past_limit(bounds: Confidence) -> str | None:
    """Return why neither witnesses nor the linear estimate serve a report, if so."""
    if bounds._witnessed:
        return None
    reason = bounds._no_witnesses
    if has_polar(bounds._record) and best_spectrum(bounds._record).polar.dim > _MOST_LINEAR_LEVELS:
        return (
            f"{reason} The linear estimate needs over {_MOST_LINEAR_LEVELS}, which is too slow for a report."
        )
    return None if bounds._linear_holds else bounds._neither()


@untracked
def claims(bounds: Confidence, levels: int, target: State | None = None, align: bool = False) -> Claims:
    """Return what a report states, for `levels` populations; with `align`, at the target's best rotation."""
    witnessed = bounds._witnessed
    bounds._warned_crossed = None
    left_out = []
    if reason := _past_limit(bounds):
        left_out.append(f"W, the purity, the populations and overlaps have no intervals. {reason}")

    def within_limit(interval: Callable[[], Interval]) -> Pair | None:
        return None if reason else _pair(interval())

    populations = None
    if not reason:
        low, high = bounds.photon_distribution(levels)
        populations = list(zip(low.tolist(), high.tolist(), strict=True))
    overlap = None
    scan = isinstance(bounds, ScanConfidence)
    if scan and target is not None:
        target, align = target if is_round(target) else None, False
    if target is not None and not align:
        overlap = within_limit(lambda: bounds.overlap(target))
    elif target is not None and witnessed:
        overlap = _pair(bounds._checked(witnessed.overlap(target, align=True)))
    elif target is not None and not reason:
        left_out.append(f"The overlap at the best rotation has no interval. {bounds._no_witnesses}")
    try:
        photons = _pair(bounds.mean_photon_number())
    except NoIntervalError as error:
        photons = None
        left_out.append(str(error))
    origin = within_limit(lambda: bounds.wigner(0.0, 0.0))
    minimum = within_limit(bounds.wigner_min)
    purity = within_limit(bounds.purity)
    quadratures = bounds._quadratures
    if scan:
        left_out.append(ONLY_INVARIANTS)
    elif quadratures is None:
        left_out.append(
            "The squeezing and the covariance have intervals only for unclipped samples with known phases."
        )
    least, greatest = quadratures.extreme_variances() if quadratures else (None, None)
    findings = bounds._findings()
    return Claims(
        wigner_origin=origin,
        wigner_min=minimum,
        wigner_min_at=witnessed.minimum_at() if witnessed and not scan else None,
        purity=purity,
        mean_photon_number=photons,
        photon_distribution=populations,
        overlap=overlap,
        least_variance=least,
        greatest_variance=greatest,
        squeezing_angle=quadratures.squeezing_angle() if quadratures else None,
        mean=quadratures.mean() if quadratures else None,
        covariance=quadratures.covariance() if quadratures else None,
        left_out=left_out,
        findings=findings,
        verdict=bounds._verdict(minimum is not None and minimum[1] < 0, bounds._certificate),
    )
