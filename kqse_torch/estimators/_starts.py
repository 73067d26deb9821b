"""Where Newton's method starts, and the basis in which its prior may be drawn."""

import math
from itertools import islice
from typing import NamedTuple

import torch
from torch import Tensor

from .._numerics import cis, identity, quadrature_operators
from ..functional import Channel
from ..measurements import MeasurementModel
from ._ascent import SPREAD, ascent
from ._newton import Point
from ._prior import NEGLIGIBLE, pooling
from ._strengths import DEVIATIONS, MEANS

# A start is taken to be wrong by this share of its weight.
_DOUBT = 0.02
# Losses that are tried for a pure start, from none to one deviation of the prior above its mean.
_TRIAL_LOSSES = 4
# Steps of L-BFGS after which the fringes have appeared, though their height has not settled.
_ASCENT_STEPS = 60


class Start(NamedTuple):
    """A `factor[dim, rank]` of any norm, and the strengths of the fit's channels, if it has any."""

    factor: Tensor
    strengths: Tensor | None


def leading(matrix: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Return the sizes of a Hermitian matrix's highest eigenvalues, and their vectors as columns."""
    weights, vectors = torch.linalg.eigh(matrix)
    return weights.flip(0)[:count].abs(), vectors.flip(1)[:, :count]


def _widened(model: MeasurementModel, start: Start, root: Tensor, rank: int) -> Start:
    """Add faint kets, up to `rank`, in the directions where the likelihood of root root^H rises fastest."""
    factor, strengths = start
    point = Point.at(model, root[None], None if strengths is None else strengths[None])
    operator = point.gradient(model)[1][0]
    populations = root.abs().square().sum(1, True)
    # Unweighted, the steepest directions would be those of stray samples at empty levels.
    scale = (pooling(model.dim, populations) @ populations + _DOUBT**2 / model.dim).sqrt()
    extra = scale * leading(scale * operator * scale.T, rank - factor.shape[1])[1]
    size = min([math.sqrt(_DOUBT), *factor.norm(dim=0).tolist()])
    factor = torch.cat([factor, size * extra / extra.norm(dim=0)], 1)
    # An exact symmetry of the start would last for ever. These phases share none with any state.
    ripple = cis(torch.arange(factor.numel()).to(scale) ** 2).view(rank, -1).T
    return Start(factor + _DOUBT * scale * ripple, strengths)


def sharpened(model: MeasurementModel, rough: Tensor) -> Tensor:
    """Return a state with the fringes that `rough` may have missed, by some steps of maximum likelihood.

    Over all states the likelihood has one peak. Over a few kets it has others, which lack those fringes.
    """
    populations = rough.diagonal().real
    pooled = pooling(model.dim, populations)
    levels = pooled @ pooled @ populations + NEGLIGIBLE / model.noise.total
    weights, vectors = leading(torch.lerp(rough, levels.diag() + 0j, SPREAD), model.dim)
    *_, last = islice(ascent(model, vectors * weights.sqrt()), _ASCENT_STEPS)
    return last.rho


def mixed_start(model: MeasurementModel, rough: Tensor | None, rank: int) -> Start:
    """Return `rank` kets: the main ones of a `rough` estimate, if there is one, and at least one more."""
    even = identity(model.dim, model.observed.device) / math.sqrt(model.dim)
    if rough is None:
        return _widened(model, Start(even[:, :0], None), even, rank)
    weights, vectors = leading(rough, model.dim)
    root = vectors * weights.sqrt()
    main = root[:, : min(int((weights > _DOUBT**2).sum()), rank - 1)]
    blurred = torch.cat([math.sqrt(1 - _DOUBT) * root, math.sqrt(_DOUBT) * even], 1)
    return _widened(model, Start(main, None), blurred, rank)


def wider_start(model: MeasurementModel, start: Start, rank: int) -> Start:
    """Return `start` with further kets, `rank` in all."""
    return _widened(model, start, start.factor, rank)


def pure_start(rho: Tensor) -> Start:
    """Return the ket and the loss that together come nearest to `rho`.

    From any other start the fit may settle on the wrong photon number: three photons after some loss are
    much like four after more. So losses across the prior's range are undone, each by the ridge regression
    (T^T T + doubt^2)^-1 T^T on each diagonal, and the main ket of each result is tried.
    """
    dim = len(rho)
    losses = torch.linspace(0, MEANS[0] + DEVIATIONS[0], _TRIAL_LOSSES).to(rho.real)
    channel = Channel(dim, (-losses).exp(), 0 * losses)
    ridge = _DOUBT**2 * torch.eye(dim).to(losses)

    def undone(table: Tensor, diagonals: Tensor) -> Tensor:
        return torch.cholesky_solve(table.mT @ diagonals, torch.linalg.cholesky(table.mT @ table + ridge))

    kets = torch.linalg.eigh(channel.by_diagonal(rho.expand(len(losses), -1, -1), undone))[1][..., -1:]
    best = int(torch.linalg.matrix_norm(channel(kets @ kets.mH) - rho).argmin())
    return Start(kets[best], torch.stack([losses[best], 0 * losses[best], 0 * losses[best]]))


def heated_start(rho: Tensor) -> Start:
    """Return the main ket of `rho`, with one deviation of the prior's heating."""
    return Start(leading(rho, 1)[1], rho.real.new_tensor([0, 0, DEVIATIONS[-1]]))


def neighbour_start(start: Start, rho: Tensor) -> Start:
    """Return a pure fit, whose state is `rho`, with one photon more, and the loss that keeps its energy.

    The photon is counted from the state's centre, by a^+ - <a^+>. This also takes an even cat to the odd one.
    """
    assert start.strengths is not None
    ket = start.factor[:, 0]
    n = torch.arange(len(ket)).to(ket.real)
    raised = n.sqrt() * ket.roll(1)
    # A share of the old ket breaks any exact symmetry.
    ket = raised + (_DOUBT - torch.vdot(ket, raised)) * ket
    before = ket.abs().square() @ n / ket.norm() ** 2
    loss = ((before + _DOUBT) / (rho.diagonal().real @ n + _DOUBT)).log().clamp(min=0)
    return Start(ket[:, None], torch.cat([loss[None], start.strengths[1:]]))


def apart_start(rho: Tensor) -> Start | None:
    """Return the two kets, furthest apart in phase space, that mix to most of `rho`; `None` if it is pure."""
    weights, vectors = torch.linalg.eigh(rho)
    if weights[:-1].sum() < _DOUBT**2:
        return None
    main = vectors[:, -2:]
    # The annihilation operator within the two. Its eigenvalues are the two centres, and the quadrature along
    # the line between them tells the kets apart.
    lower = main[:-1].mH @ (torch.arange(1, len(rho)).to(weights).sqrt()[:, None] * main[1:])
    along = lower * cis(-torch.linalg.eigvals(lower).diff().angle())
    return Start(main * weights[-2:].abs().sqrt() @ torch.linalg.eigh(along + along.mH)[1], None)


def own_bases(factor: Tensor) -> Tensor:
    """Return [rank, dim, dim]: as columns, the Fock states of the frame that makes each ket a round one.

    They are the eigenvectors of z . V^-1 . z, where z is (q, p) less its mean and V is the covariance.
    """
    dim = len(factor)
    # One more level makes the products of q and p exact.
    kets = torch.nn.functional.pad(factor / factor.norm(dim=0), (0, 0, 0, 1)).T[:, None, :, None]
    z = quadrature_operators(dim + 1, factor.device)
    z = z - (kets.mH @ z @ kets).real * identity(dim + 1, factor.device)
    moved = (z @ kets)[..., 0]
    inverse = torch.linalg.inv((moved.conj() @ moved.mT).real) + 0j
    number = (z @ (inverse @ z.flatten(2)).view_as(z)).sum(1)
    return torch.linalg.eigh(number[:, :dim, :dim])[1]
