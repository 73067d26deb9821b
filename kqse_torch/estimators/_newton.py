"""Newton's method for rho = channel(sum of |k><k| over a few kets), under a prior that it learns as it goes.

The real coordinates are the kets' parts, in the prior's basis, and then the channel's two strengths.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ._channel import IDENTITY, Channel
from ._prior import NEGLIGIBLE, Prior, parts
from ._response import Response

# Fits take two to ten steps. Values with no noise never let one settle, and end it here.
_MOST_STEPS = 40
# Keeps a share that is 0 but for rounding errors positive.
_TINY = 1e-12


@dataclass(frozen=True)
class Point:
    """A state, channel(kets^T conj(kets)) with `kets[rank, dim]` of norm 1, and how it meets the data."""

    kets: np.ndarray
    channel: Channel
    rho: np.ndarray
    predicted: np.ndarray
    log_likelihood: float

    @classmethod
    def at(cls, response: Response, kets: np.ndarray, strengths: tuple[float, float] = IDENTITY) -> "Point":
        kets = kets / np.linalg.norm(kets)
        channel = Channel(response.dim, *strengths)
        rho = channel(kets.T @ kets.conj())
        predicted = response.predicted(rho[None])[0]
        return cls(kets, channel, rho, predicted, response.log_likelihood(predicted))


class Fit(NamedTuple):
    """Where Newton's method ended, and the number of real parameters that the data has fixed."""

    point: Point
    parameters: float


class _Expansion(NamedTuple):
    """The log-likelihood's slope, and a positive curvature.

    The curvature is Fisher's matrix, plus each ket's `restraint`: the part of the ascent that holds it back.
    """

    slope: np.ndarray
    curvature: np.ndarray
    restraint: np.ndarray


class _Step(NamedTuple):
    """Newton's `move`, twice the `gain` that it promises, and the covariance as `root`^T `root`.

    `fixed` is how far the data, and not the prior, fixes each coordinate, from 0 to 1.
    """

    move: np.ndarray
    gain: float
    root: np.ndarray
    fixed: np.ndarray


def ascent(response: Response, channel: Channel, predicted: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Return the log-likelihood's slope in the state before the channel, at a fixed trace."""
    return channel.adjoint(response.summed(slope)) - (slope @ predicted) * np.eye(response.dim)


def _as_real(matrix: np.ndarray) -> np.ndarray:
    """Return the matrix that acts on one ket's real coordinates."""
    upper = np.concatenate([matrix.real, -matrix.imag], -1)
    return np.concatenate([upper, np.concatenate([matrix.imag, matrix.real], -1)], -2)


def _expansion(response: Response, point: Point, prior: Prior) -> _Expansion:
    rank, dim = point.kets.shape
    size = 2 * rank * dim
    slope, precision = response.slope_and_precision(point.predicted)
    operator = ascent(response, point.channel, point.predicted, slope)
    rows = response.applied(point.channel, point.kets).reshape(rank, 2 * dim, -1)
    values, vectors = np.linalg.eigh(operator)
    if prior.basis is not None:
        vectors = prior.basis.conj().mT @ vectors
        rows = _as_real(prior.basis).mT.astype(np.float32) @ rows
    # Half the slopes of the predictions, in units of their noise, and last the predictions themselves.
    table = np.zeros((size + 3, response.cells))
    table[:size] = rows.reshape(size, -1)
    if prior.with_channel:
        table[size:-1] = response.predicted(point.channel.slopes(point.rho) / 2)
    by_strengths = 2 * table[size:-1] @ slope
    table[-1] = point.predicted
    table *= 2 * np.sqrt(precision)
    products = table @ table.T
    # The trace divides out a change along the kets. A stiffness in that direction holds their norm.
    along = np.concatenate([parts(prior.in_basis(point.kets)), (0, 0)])
    cross = products[-1, :-1] - along * (products[-1, -1] + response.noise.total) / 2
    correction = along[:, None] * cross
    curvature = products[:-1, :-1] - correction - correction.T
    restraint = _as_real((vectors * np.maximum(-2 * values, 0)) @ vectors.conj().mT)
    restraint = np.broadcast_to(restraint, (rank, 2 * dim, 2 * dim))
    for start, block in zip(range(0, size, 2 * dim), restraint, strict=True):
        curvature[start : start + 2 * dim, start : start + 2 * dim] += block
    by_kets = parts(prior.in_basis(2 * point.kets @ operator.T))
    return _Expansion(np.concatenate([by_kets, by_strengths]), curvature, restraint)


def _newton_step(expansion: _Expansion, place: np.ndarray, prior: Prior) -> _Step:
    """A strength of the channel that would turn negative is held at 0, and counts as no parameter."""
    slope = expansion.slope - prior.slope(place)
    matrix = expansion.curvature.copy()
    matrix.flat[:: len(place) + 1] += prior.precision
    lower, _ = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    root, _ = lapack.dtrtri(lower, lower=True, overwrite_c=True)
    step = root.T @ (root @ slope)
    variances = np.einsum("ij,ij->j", root, root)
    # The covariance of every coordinate with the strengths; to hold one is to condition on it.
    covariance = root[-2:].T @ root[-2:, -2:]
    free = [-2, -1]
    while below := [i for i in free if place[i] + step[i] < 0]:
        i = min(below, key=lambda i: (place[i] + step[i]) / math.sqrt(variances[i]))
        free.remove(i)
        regression = covariance[:, i] / covariance[i, i]
        step -= regression * (place[i] + step[i])
        variances -= regression * covariance[:, i]
        variances[i] = 1 / prior.precision[i]
        covariance = covariance - regression[:, None] * covariance[i]
    return _Step(step, float(step @ slope), root, np.maximum(1 - variances * prior.precision, _TINY))


def _parameters(expansion: _Expansion, step: _Step) -> float:
    """Return the trace of Fisher's matrix times the covariance: how much of the noise the fit follows."""
    by_ket = step.root[:, :-2].reshape(len(step.root), len(expansion.restraint), -1).swapaxes(0, 1)
    restrained = np.vdot(by_ket.mT @ by_ket, expansion.restraint)
    # The norm is fixed too, but not by the data.
    return float(step.fixed.sum() - restrained - 1)


def _moved(response: Response, point: Point, prior: Prior, place: np.ndarray, step: _Step) -> Point:
    """Take the step, halving it until the posterior rises or the gain that it promises is negligible."""
    cost = prior.cost(place) - point.log_likelihood
    share = 1.0
    while share * step.gain > NEGLIGIBLE:
        moved = place + share * step.move
        moved[:-2] /= np.linalg.norm(moved[:-2])
        trial = Point.at(response, *prior.state(moved))
        if prior.cost(moved) - trial.log_likelihood < cost:
            return trial
        share /= 2
    return point


def _settled(expansion: _Expansion, place: np.ndarray, prior: Prior, step: _Step) -> _Step:
    """Let the prior learn on one expansion until the number of parameters settles; return the step then."""
    for _ in range(_MOST_STEPS):
        prior.learn(place + step.move, step.fixed)
        earlier = step.fixed.sum()
        step = _newton_step(expansion, place, prior)
        if abs(step.fixed.sum() - earlier) < NEGLIGIBLE * earlier:
            break
    return step


def newton_fit(response: Response, point: Point, prior: Prior, tolerance: float) -> Fit:
    """Go from `point` to the likeliest state under the `prior`, which learns on the way.

    The fit ends when its squared step is the share `tolerance` of the estimate's own squared error.
    """
    for _ in range(_MOST_STEPS):
        expansion = _expansion(response, point, prior)
        place = prior.place(point.kets, point.channel.strengths)
        step = _newton_step(expansion, place, prior)
        # Within its own error of the optimum the expansion stays true, unless a ket can fade into the others.
        if (len(point.kets) == 1 or prior.basis is not None) and step.gain < step.fixed.sum():
            step = _settled(expansion, place, prior, step)
        start = point
        point = _moved(response, point, prior, place, step)
        prior.learn(prior.place(point.kets, point.channel.strengths), step.fixed)
        kept = prior.prune(point.kets, step.fixed)
        if not kept.all():
            point = Point.at(response, point.kets[kept], point.channel.strengths)
        elif point is start or step.gain < tolerance * step.fixed.sum():
            break
    return Fit(point, _parameters(expansion, step))
