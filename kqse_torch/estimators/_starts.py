"""Where Newton's method starts, and the basis in which its prior may be drawn."""

import math

import numpy as np

from ._channel import Channel
from ._newton import Point, ascent
from ._prior import CHANNEL, pooled
from ._response import Response

# A start is taken to be wrong by this share of its weight.
_DOUBT = 0.02


def _widened(response: Response, channel: Channel, kets: np.ndarray, rho: np.ndarray, rank: int) -> Point:
    """Add faint kets, up to `rank`, in the directions in which the likelihood of `rho` rises fastest."""
    dim = response.dim
    predicted = response.predicted(channel(rho)[None])[0]
    operator = ascent(response, channel, predicted, response.slope_and_precision(predicted)[0])
    # Unweighted, the steepest directions would be those of stray samples at empty levels.
    scale = np.sqrt(pooled(rho.diagonal().real) + _DOUBT**2 / dim)
    extra = np.linalg.eigh(scale[:, None] * operator * scale)[1].T[::-1][: rank - len(kets)] * scale
    extra /= np.linalg.norm(extra, axis=1, keepdims=True)
    weight = min(_DOUBT, np.linalg.norm(kets, axis=1).min(initial=1) ** 2)
    kets = np.concatenate([kets, math.sqrt(weight) * extra])
    # An exact symmetry of the start would last for ever. These phases share none with any state.
    ripple = np.exp(1j * np.arange(kets.size) ** 2.0).reshape(kets.shape)
    return Point.at(response, kets + _DOUBT * scale * ripple, channel.strengths)


def mixed_start(response: Response, rough: np.ndarray | None, rank: int) -> Point:
    """Return `rank` kets: the main ones of a `rough` estimate, if there is one, and at least one more."""
    dim = response.dim
    channel = Channel(dim, 0, 0)
    even = np.eye(dim, dtype=complex) / dim
    if rough is None:
        return _widened(response, channel, even[:0], even, rank)
    weights, vectors = np.linalg.eigh(rough)
    count = min(int((weights > _DOUBT**2).sum()), rank - 1)
    kets = (vectors * np.sqrt(abs(weights))).T[::-1][:count]
    return _widened(response, channel, kets, (1 - _DOUBT) * rough + _DOUBT * even, rank)


def wider_start(response: Response, point: Point, rank: int) -> Point:
    """Return `point` with further kets, `rank` in all."""
    return _widened(response, point.channel, point.kets, point.kets.T @ point.kets.conj(), rank)


def pure_start(response: Response, rho: np.ndarray) -> Point:
    """Return the ket and the loss that together come nearest to `rho`.

    From any other start the fit may settle on the wrong photon number: three photons after some loss are
    much like four after more. So losses across the prior's range are undone, with a ridge, and the main
    ket of each result is tried.
    """
    dim = response.dim
    trials = []
    for loss in np.linspace(0, CHANNEL[0].sum(), 4).tolist():
        channel = Channel(dim, loss, 0)
        table = channel.table
        levels = channel.levels
        before = rho
        if loss:
            pairs = table.mT @ levels.diagonals(rho)[..., None].view(float)
            pairs = np.linalg.solve(table.mT @ table + _DOUBT**2 * np.eye(dim), pairs)
            before = levels.matrix(pairs.view(complex)[..., 0])
        ket = np.linalg.eigh(before)[1][:, -1]
        after = channel(ket[:, None] * ket.conj())
        trials.append((np.linalg.norm(after - rho), ket, loss))
    _, ket, loss = min(trials, key=lambda trial: trial[0])
    return Point.at(response, ket[None], (loss, 0.0))


def neighbour_start(response: Response, point: Point) -> Point:
    """Return the pure `point` with one photon more, and the loss that keeps its energy.

    The photon is counted from the state's centre. This also takes an even cat to the odd one.
    """
    (ket,) = point.kets
    n = point.channel.levels.n
    raised = np.sqrt(n) * np.roll(ket, 1)
    # A share of the old ket breaks any exact symmetry.
    ket = raised + (_DOUBT - np.vdot(ket, raised)) * ket
    before = abs(ket) ** 2 @ n / np.vdot(ket, ket).real
    loss = math.log((before + _DOUBT) / (point.rho.diagonal().real @ n + _DOUBT))
    return Point.at(response, ket[None], (max(loss, 0.0), point.channel.strengths[1]))


def apart_start(response: Response, rho: np.ndarray) -> Point | None:
    """Return the two kets, furthest apart in phase space, that mix to most of `rho`; `None` if it is pure."""
    weights, vectors = np.linalg.eigh(rho)
    if weights[:-1].sum() < _DOUBT**2:
        return None
    main = vectors[:, -2:]
    amplitude = main[:-1].conj().T @ (np.sqrt(np.arange(1, len(rho)))[:, None] * main[1:])
    # Its eigenvalues are the two centres. The quadrature along the line between them tells the kets apart.
    along = amplitude * np.exp(-1j * np.angle(np.subtract(*np.linalg.eigvals(amplitude))))
    turn = np.linalg.eigh(along + along.conj().T)[1]
    return Point.at(response, (main * np.sqrt(weights[-2:]) @ turn).T)


def own_basis(ket: np.ndarray) -> np.ndarray:
    """Return the Fock states, as columns, of the frame in which `ket` is centred and round.

    They are the eigenvectors of z . V^-1 . z, where z is (q, p) less its mean and V is the covariance.
    """
    dim = len(ket)
    # One more level makes the products of q and p exact.
    lower = np.diag(np.sqrt(np.arange(1, dim + 1) / 2), 1)
    column = np.append(ket, 0) / np.linalg.norm(ket)
    z = np.array(
        [
            x - np.vdot(column, x @ column).real * np.eye(dim + 1)
            for x in (lower + lower.T, 1j * (lower.T - lower))
        ]
    )
    moved = z @ column
    inverse = np.linalg.inv((moved.conj() @ moved.T).real)
    number = (z @ np.tensordot(inverse, z, 1)).sum(0)
    return np.linalg.eigh(number[:dim, :dim])[1]
