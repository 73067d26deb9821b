"""The likelihood fits: a few models of the state that err in different ways, each with Akaike's score."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from .._numerics import identity
from ..measurements import MeasurementModel
from ._newton import Point, newton_fit
from ._prior import NEGLIGIBLE, Prior
from ._starts import Start, apart_start, mixed_start, neighbour_start, own_bases, pure_start, wider_start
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

    rho: Tensor
    score: float


class _Fit(NamedTuple):
    """Where Newton's method ended, from which another fit can `start`."""

    start: Start
    rho: Tensor
    log_likelihood: float
    score: float

    @property
    def rank(self) -> int:
        return self.start.factor.shape[1]

    def outdoes(self, other: "_Fit") -> bool:
        """Whether this fit would take most of their joint weight."""
        return self.score > other.score + TEMPERATURE


def _best(*found: _Fit) -> _Fit:
    return max(found, key=lambda fit: fit.score)


def _batch(
    model: MeasurementModel,
    starts: Sequence[Start],
    strides: Sequence[int],
    framed: Sequence[bool],
    tolerance: float = _ROUGH,
) -> list[_Fit]:
    """Run fits of one rank together. One that is `framed` has its prior in each ket's own frame."""
    factor = torch.stack([start.factor for start in starts])
    strengths = [start.strengths for start in starts if start.strengths is not None]
    point = Point.at(model, factor, torch.stack(strengths) if strengths else None)
    plain = identity(model.dim, factor.device).expand(factor.shape[2], -1, -1)
    bases = [own_bases(each) if own else plain for each, own in zip(factor, framed, strict=True)]
    prior = Prior(
        point.factor, model.noise.total, strides, bool(strengths), torch.stack(bases) if any(framed) else None
    )
    point, parameters = newton_fit(model, point, prior, tolerance)
    return [
        _Fit(
            Start(point.factor[k], None if point.strengths is None else point.strengths[k]),
            point.rho[k],
            value,
            value - count - framed[k] * _FRAME_PARAMETERS * factor.shape[2],
        )
        for k, (value, count) in enumerate(
            zip(point.log_likelihood.tolist(), parameters.tolist(), strict=True)
        )
    ]


def _fit(model: MeasurementModel, start: Start, tolerance: float = _ROUGH, stride: int = 1) -> _Fit:
    return _batch(model, [start], [stride], [False], tolerance)[0]


def _grown(model: MeasurementModel, fit: _Fit, rank: int) -> list[_Fit]:
    """Return `fit`, and fits with twice the kets, for as long as one keeps all `rank` and gains by it."""
    most = min(model.dim, MOST_UNKNOWNS // model.dim)
    found = [fit]
    while found[-1].rank == rank < most:
        rank = min(2 * rank, most)
        wider = _fit(model, wider_start(model, found[-1].start, rank))
        if not wider.outdoes(found[-1]):
            break
        found.append(wider)
    return found


def _peaks(pure: _Fit, refit: Callable[[Start], _Fit]) -> list[_Fit]:
    """Return the pure fits that the data cannot choose among: `pure`, or those with more photons.

    Three photons after some loss are much like four after more, and each is a peak of the likelihood. A start
    that has missed fringes has too few, so photons are added for as long as that pays.
    """
    last, fit = pure, refit(neighbour_start(pure.start, pure.rho))
    while fit.outdoes(last):
        last, fit = fit, refit(neighbour_start(fit.start, fit.rho))
    same_peak = (fit.start.factor.mH @ last.start.factor).abs() ** 2 > 1 / 2
    return [last] if same_peak or last.outdoes(fit) else [last, fit]


def _mixtures(model: MeasurementModel, pure: _Fit, best: _Fit, mixed: _Fit, rank: int) -> list[_Fit]:
    """Return the fits of more kets, with the channel and without, where the `best` of one ket falls short."""
    lossy = _grown(model, pure, 1)[1:]
    if not lossy and not mixed.outdoes(best):
        return [mixed]
    *fewer, most = _grown(model, mixed, rank)
    finished = [_fit(model, fit.start, NEGLIGIBLE) for fit in [*lossy[-1:], most]]
    return [*lossy, *fewer, *finished]


def fits(
    model: MeasurementModel, rough: Tensor | None, symmetry: int, settled: float, doubtful: bool
) -> list[Candidate]:
    """Fit a pure state behind a channel under three priors, mixed states, and two simple states apart.

    Args:
        rough: An estimate to start from, if there is one.
        symmetry: The state's coherences seem to link only levels this far apart; 0 if it has none.
        settled: The score of a Gaussian state that the data shows no departure from, or minus infinity.
            If no first fit does better, more kets could only imitate it, so no fit is widened.
        doubtful: Whether the start may have missed the state's fringes, and so lead to the wrong peak.
    """
    rank = min(3, model.dim, MOST_UNKNOWNS // model.dim)
    mixed = _fit(model, mixed_start(model, rough, rank))
    smooth = partial(_fit, model, stride=symmetry)
    pure = smooth(pure_start(mixed.rho))
    peaks = _peaks(pure, smooth) if doubtful or mixed.outdoes(pure) else [pure]
    # Each peak under the sparse and the framed prior. Of all the symmetries, squeezing keeps only parity.
    starts = [peak.start for peak in peaks for _ in range(2)]
    pure_fits = peaks + _batch(
        model, starts, [0, math.gcd(symmetry, 2)] * len(peaks), [False, True] * len(peaks)
    )
    best = _best(*pure_fits)
    mixtures = [mixed]
    if _best(best, mixed).score > settled:
        mixtures = _mixtures(model, _best(*peaks), best, mixed, rank)
    found = [Candidate(fit.rho, fit.score) for fit in pure_fits + mixtures]
    leader = _best(*mixtures)
    if leader.rank > 1 and leader.score > best.score:
        # It fits as well as the mixtures do, so it weighs as much as all of them.
        weight = sum(math.exp((fit.score - leader.score) / TEMPERATURE) for fit in mixtures)
        start = best.rho if rough is None else (best.rho + rough) / 2
        score = leader.score + TEMPERATURE * math.log(weight)
        found.append(Candidate(unpruned(model, start, leader.log_likelihood), score))
    if two := apart_start(_best(best, leader).rho):
        (apart,) = _batch(model, [two], [0], [True])
        found.append(Candidate(apart.rho, apart.score))
    return found
