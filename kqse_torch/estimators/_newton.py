"""Newton's method for rho = channel(sum of |k><k| over a few kets), under a prior learnt from the data.

Entry n of ket k is complex normal, with the variance level[n] times share[k]. The inverse of Newton's matrix
says how far the data, and not the prior, has fixed each entry. MacKay's rule then sets each variance to the
entries' power over their number so fixed, which prunes levels and kets with no threshold.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ._channel import IDENTITY, Channel
from ._response import Response

# The prior on the channel is broad: a transmission of 0.67 and 0.3 rad of dephasing are one deviation.
_CHANNEL_VARIANCES = np.array([0.4, 0.1]) ** 2
# A fit ends when its step is this small a share of the estimate's own squared error, or after these steps.
_TOLERANCE, _MOST_STEPS = 0.01, 40
# A weight of this many samples is as good as none. Variances stop there, so that they can grow again.
NEGLIGIBLE = 0.01


class Prior(NamedTuple):
    """How the levels' variances are learnt.

    Attributes:
        smooth: Each level pools its evidence with its two neighbours'.
        strict: A variance is the entries' power itself. That keeps only what stands two deviations above
            the noise, where MacKay's rule keeps what stands above one, and it prunes the channel too.
        basis: [dim, dim], whose columns are the levels; `None` for the model's own.
    """

    smooth: bool = False
    strict: bool = False
    basis: np.ndarray | None = None


@dataclass(frozen=True)
class Point:
    """A state, channel(kets^T conj(kets)) with `kets[rank, dim]` of norm 1, and how it meets the data.

    Attributes:
        predicted: [3, cells], the predictions and their slopes by the channel's two strengths.
    """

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
        predicted = response.predicted(np.concatenate([rho[None], channel.slopes(rho)]))
        return cls(kets, channel, rho, predicted, response.log_likelihood(predicted[0]))


class Fit(NamedTuple):
    """Where Newton's method ended, and the number of real parameters that the data has fixed."""

    point: Point
    parameters: float


def ascent(response: Response, channel: Channel, predicted: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Return the log-likelihood's slope in the state before the channel, at a fixed trace."""
    return channel.adjoint(response.summed(slope)) - (slope @ predicted) * np.eye(response.dim)


def pooled(values: np.ndarray) -> np.ndarray:
    """Return the average of each level with its neighbours."""
    return np.convolve(values, (0.25, 0.5, 0.25))[1:-1]


def _parts(kets: np.ndarray) -> np.ndarray:
    """Return the real coordinates of kets, in the order [ket, real or imaginary part, level]."""
    return np.concatenate([kets.real, kets.imag], 1).ravel()


def _as_real(matrix: np.ndarray) -> np.ndarray:
    """Return the matrix that acts on one ket's real coordinates."""
    upper = np.concatenate([matrix.real, -matrix.imag], 1)
    return np.concatenate([upper, np.concatenate([matrix.imag, matrix.real], 1)])


def _expansion(response: Response, point: Point, basis: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the log-likelihood's slope and a positive curvature, in the kets' parts and the two strengths.

    The curvature is Fisher's matrix, plus the part of the ascent that holds the kets back.
    """
    rank, dim = point.kets.shape
    size = 2 * rank * dim
    slope, precision = response.slope_and_precision(point.predicted[0])
    operator = ascent(response, point.channel, point.predicted[0], slope)
    pull = 2 * point.kets @ operator.T
    rows = response.applied(point.channel, point.kets).reshape(rank, 2 * dim, -1)
    kets = point.kets
    if basis is not None:
        kets = kets @ basis.conj()
        pull = pull @ basis.conj()
        operator = basis.conj().T @ operator @ basis
        rows = _as_real(basis).T.astype(np.float32) @ rows
    # Changes along the kets are divided out with the trace.
    along = _parts(kets)
    jacobian = np.empty((size + 2, response.cells))
    np.multiply(along[:, None], point.predicted[0], out=jacobian[:size])
    jacobian[:size] -= rows.reshape(size, -1)
    jacobian[size:] = point.predicted[1:] / -2
    jacobian *= 2 * np.sqrt(precision)
    curvature = jacobian @ jacobian.T
    curvature[:size, :size] += response.noise.total * along[:, None] * along
    values, vectors = np.linalg.eigh(operator)
    restraint = _as_real((vectors * np.maximum(-2 * values, 0)) @ vectors.conj().T)
    for start in range(0, size, 2 * dim):
        curvature[start : start + 2 * dim, start : start + 2 * dim] += restraint
    return np.concatenate([_parts(pull), point.predicted[1:] @ slope]), curvature


def _newton_step(
    slope: np.ndarray, curvature: np.ndarray, strengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the step that leaves the channel's `strengths` at 0 or above, and each coordinate's variance.

    The strengths come last. One that ends at 0 is held there, and has no variance.
    """
    lower, _ = lapack.dpotrf(curvature.T, lower=True, overwrite_a=True)
    root, _ = lapack.dtrtri(lower, lower=True, overwrite_c=True)
    step = root.T @ (root @ slope)
    variances = np.einsum("ij,ij->j", root, root)
    # The covariance of every coordinate with the strengths; holding one is conditioning on it.
    covariance = root[-2:].T @ root[-2:, -2:]
    free = [0, 1]
    while below := [i for i in free if strengths[i] + step[i - 2] < 0]:
        i = min(below, key=lambda i: (strengths[i] + step[i - 2]) / np.sqrt(variances[i - 2]))
        free.remove(i)
        gain = covariance[:, i] / covariance[i - 2, i]
        step -= gain * (strengths[i] + step[i - 2])
        variances -= gain * covariance[:, i]
        covariance = covariance - gain[:, None] * covariance[i - 2]
    return step, variances


class _Variances:
    """The prior's variances, as they are learnt."""

    def __init__(self, prior: Prior, kets: np.ndarray, samples: float, with_channel: bool) -> None:
        self._prior = prior
        self._floor = NEGLIGIBLE / samples
        power = abs(self.in_basis(kets)) ** 2
        # Every level starts with room to grow, as wide as the levels around it.
        self.levels = pooled(pooled(power.sum(0))) + 1 / (samples * NEGLIGIBLE)
        self.shares = np.sqrt(power.sum(1))
        self.channel = _CHANNEL_VARIANCES if with_channel else np.full(2, self._floor**2)
        self._with_channel = with_channel

    def in_basis(self, kets: np.ndarray) -> np.ndarray:
        return kets if self._prior.basis is None else kets @ self._prior.basis.conj()

    def precision(self) -> np.ndarray:
        """Return 1 over the variance of each real coordinate."""
        return np.append(2 / (self.shares[:, None] * np.tile(self.levels, 2)), 1 / self.channel)

    def learn(self, power: np.ndarray, fixed: np.ndarray, strengths: np.ndarray) -> None:
        """Update from each entry's `power[rank, dim]`, and how far the data has `fixed` it, from 0 to 1."""
        total = (1 / self.shares) @ power
        count = len(power) if self._prior.strict else fixed.sum(0)
        if self._prior.smooth:
            total, count = pooled(total), pooled(fixed.sum(0))
        self.levels = np.maximum(total / count, self._floor)
        # MacKay's own shares would prune each ket whose direction is in doubt, though its weight is not.
        shares = power @ (1 / self.levels) / fixed.sum(1)
        self.shares = np.sqrt(shares * shares.max()) + self._floor
        if self._prior.strict and self._with_channel:
            self.channel = np.clip(strengths**2, self._floor**2, _CHANNEL_VARIANCES)


def newton_fit(response: Response, point: Point, prior: Prior, with_channel: bool = True) -> Fit:
    """Go from `point` to the likeliest state under the prior, learning the prior on the way."""
    samples = response.noise.total
    variances = _Variances(prior, point.kets, samples, with_channel)
    for _ in range(_MOST_STEPS):
        rank, dim = point.kets.shape
        slope, curvature = _expansion(response, point, prior.basis)
        place = np.append(_parts(variances.in_basis(point.kets)), point.channel.strengths)
        precision = variances.precision()
        restoring = precision * place
        restoring[:-2] -= (restoring[:-2] @ place[:-2]) * place[:-2]
        slope -= restoring
        curvature.flat[:: len(place) + 1] += precision
        step, spread = _newton_step(slope, curvature, place[-2:])
        fixed = np.clip((1 - spread * precision) * (spread * precision > 1e-12), 1e-12, 1)
        gain = step @ slope
        cost = precision @ place**2 / 2 - point.log_likelihood
        # Steps are halved until they gain; one that cannot is below the rounding errors or the tolerance.
        while (expected := step @ slope) > _TOLERANCE / 10:
            moved = place + step
            moved[:-2] /= np.linalg.norm(moved[:-2])
            moved[-2:] = np.maximum(moved[-2:], 0) * with_channel
            parts = moved[:-2].reshape(rank, 2, dim)
            kets = parts[:, 0] + 1j * parts[:, 1]
            trial = Point.at(
                response, kets if prior.basis is None else kets @ prior.basis.T, tuple(moved[-2:])
            )
            if precision @ moved**2 / 2 - trial.log_likelihood < cost:
                point = trial
                break
            step /= 2
        by_entry = fixed[:-2].reshape(rank, 2, dim).mean(1)
        power = abs(variances.in_basis(point.kets)) ** 2
        variances.learn(power, by_entry, np.array(point.channel.strengths))
        # A ket goes once it has less than one real parameter, or the weight of less than one sample.
        kept = (2 * by_entry.sum(1) > 1) & (power.sum(1) * samples > 1)
        kept[power.sum(1).argmax()] = True
        if not kept.all():
            point = Point.at(response, point.kets[kept], point.channel.strengths)
            variances.shares = variances.shares[kept]
        elif gain < _TOLERANCE * fixed.sum() or expected <= _TOLERANCE / 10:
            break
    # The norm is fixed too, but not by the data.
    return Fit(point, float(fixed.sum()) - 1)
