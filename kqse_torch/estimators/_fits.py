"""The likelihood fits: a few models of the state that err in different ways, each with Akaike's score."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from ._newton import Fit, Point, newton_fit
from ._prior import NEGLIGIBLE, Prior
from ._response import Response
from ._starts import apart_start, mixed_start, neighbour_start, own_basis, pure_start, wider_start
from ._unpruned import unpruned

# Weights fall by e for this many nats of score. From 2 on, such an average is provably about as good as its
# best member (Leung and Barron 2006); twice that allows for the freedom that learning the priors adds.
TEMPERATURE = 4.0
# A Newton step on this many complex entries of the kets takes about a tenth of a second.
MOST_UNKNOWNS = 320
# A fit ends once its squared step is this share of its squared error. With one ket, the next step would be
# negligible. With more, the steps shrink slowly, so the fits that count go on until they are.
_ROUGH = 0.15
# A frame has a centre, a squeezing and its angle.
_FRAME_PARAMETERS = 4


class Candidate(NamedTuple):
    """A Fock matrix, and Akaike's score: its log-likelihood less its number of parameters."""

    rho: np.ndarray
    score: float


def _score(fit: Fit) -> float:
    return fit.point.log_likelihood - fit.parameters


def _outdoes(fit: Fit, other: Fit) -> bool:
    """Whether `fit` would take most of their joint weight."""
    return _score(fit) > _score(other) + TEMPERATURE


def _fit(response: Response, start: Point, tolerance: float = _ROUGH, **prior: Any) -> Fit:
    return newton_fit(response, start, Prior(start.kets, response.noise.total, **prior), tolerance)


def _grown(response: Response, fit: Fit, rank: int, refit: Callable[[Point], Fit]) -> list[Fit]:
    """Return `fit`, and fits with twice the kets, for as long as one keeps all `rank` and gains by it."""
    most = min(response.dim, MOST_UNKNOWNS // response.dim)
    found = [fit]
    while len(found[-1].point.kets) == rank < most:
        rank = min(2 * rank, most)
        wider = refit(wider_start(response, found[-1].point, rank))
        if not _outdoes(wider, found[-1]):
            break
        found.append(wider)
    return found


def _peaks(response: Response, pure: Fit, refit: Callable[[Point], Fit]) -> list[Fit]:
    """Return the pure fits that the data cannot choose among: `pure`, or those with more photons.

    Three photons after some loss are much like four after more, and each is a peak of the likelihood. A start
    that has missed fringes has too few, so photons are added for as long as that pays.
    """
    last, fit = pure, refit(neighbour_start(response, pure.point))
    while _outdoes(fit, last):
        last, fit = fit, refit(neighbour_start(response, fit.point))
    same_peak = abs(np.vdot(fit.point.kets, last.point.kets)) ** 2 > 1 / 2
    return [last] if same_peak or _outdoes(last, fit) else [last, fit]


def _framed(response: Response, start: Point, **prior: Any) -> Fit:
    """Fit each ket in the frame of its own moments."""
    point, parameters = _fit(response, start, basis=np.stack([own_basis(ket) for ket in start.kets]), **prior)
    return Fit(point, parameters + _FRAME_PARAMETERS * len(start.kets))


def _under_each_prior(response: Response, smooth: Fit, symmetry: int) -> list[Fit]:
    sparse = _fit(response, smooth.point, stride=0)
    # Of all the symmetries, squeezing keeps only parity.
    return [smooth, sparse, _framed(response, smooth.point, stride=math.gcd(symmetry, 2))]


def _mixtures(response: Response, pure: Fit, best: Fit, mixed: Fit, rank: int) -> list[Fit]:
    """Return the fits of more kets, with the channel and without, where the `best` of one ket falls short."""
    plain = partial(_fit, response, with_channel=False)
    lossy = _grown(response, pure, 1, partial(_fit, response))[1:]
    if not lossy and not _outdoes(mixed, best):
        return [mixed]
    *fewer, most = _grown(response, mixed, rank, plain)
    finished = [_fit(response, fit.point, NEGLIGIBLE) for fit in lossy[-1:]]
    return [*lossy, *finished, *fewer, plain(most.point, NEGLIGIBLE)]


def fits(
    response: Response, rough: np.ndarray | None, symmetry: int, settled: float, doubtful: bool
) -> list[Candidate]:
    """Fit a pure state behind a channel under three priors, mixed states, and two simple states apart.

    Args:
        rough: An estimate to start from, if there is one.
        symmetry: The state's coherences seem to link only levels this far apart; 0 if it has none.
        settled: The score of a Gaussian state that the data shows no departure from, or minus infinity.
            If no first fit does better, more kets could only imitate it, so no fit is widened.
        doubtful: Whether the start may have missed the state's fringes, and so lead to the wrong peak.
    """
    rank = min(3, response.dim, MOST_UNKNOWNS // response.dim)
    mixed = _fit(response, mixed_start(response, rough, rank), with_channel=False)
    smooth = partial(_fit, response, stride=symmetry)
    pure = smooth(pure_start(response, mixed.point.rho))
    peaks = _peaks(response, pure, smooth) if doubtful or _outdoes(mixed, pure) else [pure]
    pure_fits = [fit for peak in peaks for fit in _under_each_prior(response, peak, symmetry)]
    best = max(pure_fits, key=_score)
    mixtures = [mixed]
    if max(_score(best), _score(mixed)) > settled:
        mixtures = _mixtures(response, max(peaks, key=_score), best, mixed, rank)
    found = [Candidate(fit.point.rho, _score(fit)) for fit in pure_fits + mixtures]
    leader = max(mixtures, key=_score)
    if len(leader.point.kets) > 1 and _score(leader) > _score(best):
        # It fits as well as the mixtures do, so it weighs as much as all of them.
        score = TEMPERATURE * logsumexp([_score(fit) / TEMPERATURE for fit in mixtures])
        start = best.point.rho if rough is None else (best.point.rho + rough) / 2
        found.append(Candidate(unpruned(response, start, leader.point.log_likelihood), score))
    if two := apart_start(response, max(best, leader, key=_score).point.rho):
        apart = _framed(response, two, stride=0, with_channel=False)
        found.append(Candidate(apart.point.rho, _score(apart)))
    return found
