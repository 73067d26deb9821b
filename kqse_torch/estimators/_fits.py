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
from ._prior import Prior
from ._starts import (
    Start,
    apart_start,
    heated_start,
    mixed_start,
    neighbour_start,
    own_bases,
    pure_start,
    sharpened,
    wider_start,
)

# Weights fall by e for this many nats of score. From 2 on, such an average is provably about as good as its
# best member (Leung and Barron 2006); twice that allows for the freedom that learning the priors adds.
TEMPERATURE = 4.0
# A state fits about as well as the best if its score is lower by less than this.
PLAUSIBLE = 2 * TEMPERATURE
# A Newton step on this many complex entries of the kets takes about a tenth of a second.
MOST_UNKNOWNS = 320
# A fit ends once its squared step is this share of its squared error.
_ROUGH = 0.15
# The kets of the first mixed fit.
FIRST_RANK = 3
# A frame has a centre, a squeezing and its angle.
_FRAME_PARAMETERS = 4


class Shape(NamedTuple):
    """A prior: its `stride` as in `Prior`, and whether it is drawn in each ket's own frame."""

    stride: int
    framed: bool = False


class Candidate(NamedTuple):
    """A Fock matrix, its log-likelihood, and its effective number of parameters.

    Attributes:
        start: Where Newton's method ended, from which another fit can start.
        deviations: Those of the channel's strengths.
    """

    rho: Tensor
    log_likelihood: float
    parameters: float
    start: Start
    deviations: Tensor

    @property
    def score(self) -> float:
        """Akaike's."""
        return self.log_likelihood - self.parameters

    @property
    def rank(self) -> int:
        return self.start.factor.shape[1]

    def outdoes(self, other: "Candidate") -> bool:
        """Whether this fit would take most of their joint weight."""
        return self.score > other.score + TEMPERATURE


def _batch(model: MeasurementModel, starts: Sequence[Start], priors: Sequence[Shape]) -> list[Candidate]:
    """Run fits of one rank together."""
    factor = torch.stack([start.factor for start in starts])
    strengths = [start.strengths for start in starts if start.strengths is not None]
    point = Point.at(model, factor, torch.stack(strengths) if strengths else None)
    strides, framed = zip(*priors, strict=True)
    bases = None
    if any(framed):
        plain = identity(model.dim, factor.device).expand(factor.shape[2], -1, -1)
        bases = torch.stack(
            [own_bases(each) if own else plain for each, own in zip(factor, framed, strict=True)]
        )
    prior = Prior(point.factor, model.noise.total, strides, bool(strengths), bases)
    point, parameters, deviations = newton_fit(model, point, prior, _ROUGH)
    return [
        Candidate(
            point.rho[k],
            value,
            count + framed[k] * _FRAME_PARAMETERS * factor.shape[2],
            Start(point.factor[k], None if point.strengths is None else point.strengths[k]),
            deviations[k],
        )
        for k, (value, count) in enumerate(
            zip(point.log_likelihood.tolist(), parameters.tolist(), strict=True)
        )
    ]


def _fit(model: MeasurementModel, start: Start, stride: int = 1) -> Candidate:
    return _batch(model, [start], [Shape(stride)])[0]


def _peaks(pure: Candidate, refit: Callable[[Start], Candidate]) -> list[Candidate]:
    """Return the pure fits that the data cannot choose among: `pure`, or those with more photons.

    Three photons after some loss are much like four after more, and each is a peak of the likelihood. A start
    that has missed fringes has too few, so photons are added for as long as that pays.
    """
    last, fit = pure, refit(neighbour_start(pure.start, pure.rho))
    while fit.outdoes(last):
        last, fit = fit, refit(neighbour_start(fit.start, fit.rho))
    same_peak = (fit.start.factor.mH @ last.start.factor).abs() ** 2 > 1 / 2
    return [last] if same_peak or last.outdoes(fit) else [last, fit]


def _mixtures(model: MeasurementModel, fit: Candidate, rank: int) -> list[Candidate]:
    """Double the kets of a `fit` that has kept all `rank` while that pays, and then try the sparse prior."""
    most = min(model.dim, MOST_UNKNOWNS // model.dim)
    found = [fit]
    while fit.rank == rank < most:
        rank = min(2 * rank, most)
        found.append(_fit(model, wider_start(model, fit.start, rank)))
        fit = found[-1] if found[-1].outdoes(fit) else fit
    if fit.rank == 1:
        return found
    return [*found, _fit(model, fit.start, 0)]


def fits(
    model: MeasurementModel, rough: Tensor | None, symmetry: int, settled: float, doubtful: bool
) -> list[Candidate]:
    """Fit one ket behind a channel, and several kets with none, each under a few priors.

    Args:
        rough: An estimate to start from, if there is one.
        symmetry: The state's coherences seem to link only levels this far apart; 0 if it has none.
        settled: The score of a Gaussian state that the data shows no departure from, or minus infinity.
            If the first mixed fit does no better, more kets could only imitate it.
        doubtful: Whether the start may have missed the state's fringes, and so lead to the wrong peak.
    """
    rank = min(FIRST_RANK, model.dim, MOST_UNKNOWNS // model.dim)
    mixed = _fit(model, mixed_start(model, rough, rank))
    smooth = partial(_fit, model, stride=symmetry if settled == -math.inf else 1)
    pure = smooth(pure_start(mixed.rho))
    peaks = _peaks(pure, smooth) if doubtful or mixed.outdoes(pure) else [pure]
    if rough is not None and all(mixed.outdoes(peak) for peak in peaks):
        # The main ket of a heated state is its own, but a mixed fit can hide that behind fringes of its own.
        heated = smooth(heated_start(rough))
        peaks = [heated] if all(heated.outdoes(peak) for peak in peaks) else peaks
    # Of all the symmetries, squeezing keeps only parity.
    priors = [Shape(0), Shape(math.gcd(symmetry, 2), framed=True)]
    found = _batch(model, [peak.start for peak in peaks for _ in priors], priors * len(peaks))
    lag = max(fit.score for fit in found) - mixed.score if mixed.score > settled else math.inf
    if doubtful and lag < TEMPERATURE:
        other = _fit(model, mixed_start(model, sharpened(model, mixed.rho), rank))
        mixed = other if other.score > mixed.score else mixed
    mixtures = _mixtures(model, mixed, rank) if lag < TEMPERATURE else [mixed]
    # Two framed kets have so few parameters that they can win from further behind.
    if lag < PLAUSIBLE and (two := apart_start(max(mixtures, key=lambda fit: fit.score).rho)):
        mixtures += _batch(model, [two], [Shape(0, framed=True)])
    return found + mixtures
