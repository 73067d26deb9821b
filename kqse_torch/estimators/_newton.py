"""Newton's method for rho = channel(A A^H), under a prior that it learns as it goes.

A[dim, rank] holds a few kets as its columns, and has norm 1. With the parameters theta of `Prior`, the cells'
means p_b = Tr(E_b rho), the log-likelihood L and each cell's Fisher information I_b:

    G = channel.adjoint(sum_b (dL / dp_b) (E_b - p_b))      the gradient by A A^H, at a fixed trace
    g = 2 G A, and Tr(G d rho) for the channel              the gradient by theta
    H = J^T diag(I) J + 2 G_-                               minus the Hessian, with J = dp / d theta

The first term of H is Fisher's matrix. The second comes from the curvature of A A^H, and acts on each ket.
G_- is the negative part of G, with its sign reversed: it holds a ket away from the directions that the data
rejects, and leaving out the positive part keeps H positive. With the prior's precision P and mean m,

    step = (H + P)^-1 (g - P (theta - m)),    and the posterior covariance is C = (H + P)^-1.

The step is then moved so that it takes the channel's strengths to their posterior mean, not to their peak.
Every tensor has a leading batch axis.
"""

from typing import NamedTuple, Self

import torch
from torch import Tensor
from torch.linalg import vecdot
from torch.nn.functional import pad

from ..functional import Channel
from ..measurements import MeasurementModel
from ._prior import NEGLIGIBLE, Prior, real_form
from ._strengths import COUNT, conditioned

# Fits take two to ten steps. Values with no noise never let one settle, and end it here.
_MOST_STEPS = 40
# Keeps a gamma that is 0 but for rounding errors positive.
_TINY = 1e-12


class Point(NamedTuple):
    """States, each with its `strengths` (-log t, s, h) of the channel, and how they meet the data.

    A fit with no `channel` has no strengths either.
    """

    factor: Tensor
    strengths: Tensor | None
    channel: Channel | None
    rho: Tensor
    predicted: Tensor
    log_likelihood: Tensor

    @classmethod
    def at(cls, model: MeasurementModel, factor: Tensor, strengths: Tensor | None) -> Self:
        """`factor` may have any norm."""
        factor = factor / torch.linalg.vector_norm(factor, dim=(1, 2), keepdim=True)
        rho = torch.bmm(factor, factor.mH)
        channel = None
        if strengths is not None:
            channel = Channel(model.dim, (-strengths[:, 0]).exp(), *strengths.T[1:])
            rho = channel(rho)
        predicted = model.table.predicted(rho)
        return cls(factor, strengths, channel, rho, predicted, model.noise.log_likelihood(predicted))

    def gradient(self, model: MeasurementModel) -> tuple[Tensor, Tensor]:
        """Return dL / dp[batch, cell], and G."""
        by_cell = model.noise.gradient(self.predicted)
        operator = model.table.adjoint(by_cell)
        operator = operator if self.channel is None else self.channel.adjoint(operator)
        operator.diagonal(0, 1, 2).sub_(vecdot(by_cell, self.predicted)[:, None])
        return by_cell, operator


class Expansion(NamedTuple):
    """The log-likelihood to second order about `theta`: its `gradient` g and its `hessian` H.

    Attributes:
        along: theta with the channel's entries set to 0, the direction in which A would only grow.
        positivity: The term 2 G_- of H, as [batch, rank, n, part, n', part'].
    """

    theta: Tensor
    along: Tensor
    gradient: Tensor
    hessian: Tensor
    positivity: Tensor


class _Step(NamedTuple):
    """Newton's `step`, its squared length g . step in standard errors, C, and `Prior`'s gamma.

    The step takes the strengths to their posterior mean. That is the peak once `tilt` . strengths is added
    to the log-likelihood.
    """

    step: Tensor
    length: Tensor
    covariance: Tensor
    gamma: Tensor
    tilt: Tensor


class Posterior(NamedTuple):
    """Where Newton's method ended.

    Attributes:
        parameters: Tr(Fisher's matrix C), the amount of noise that a fit follows, less one for the norm.
        deviations: Those of the channel's strengths under their normal laws.
    """

    point: Point
    parameters: Tensor
    deviations: Tensor


def _by_ket(matrix: Tensor, dim: int) -> Tensor:
    """Return a view [batch, rank, n, part, n', part'] of the blocks of a matrix that link a ket to itself."""
    return (
        matrix[:, :-COUNT, :-COUNT]
        .view(len(matrix), dim, -1, 2, dim, (matrix.shape[1] - COUNT) // (2 * dim), 2)
        .diagonal(0, 2, 5)
        .movedim(-1, 1)
    )


def expansion(model: MeasurementModel, point: Point, prior: Prior) -> Expansion:
    batch, dim, rank = point.factor.shape
    by_cell, operator = point.gradient(model)
    theta = prior.parameters(point.factor, point.strengths)
    along = pad(theta[:, :-COUNT], (0, COUNT))
    by_factor = model.table.jacobian(point.channel, point.factor)
    values, vectors = torch.linalg.eigh(operator)
    vectors = vectors[:, None]
    if prior.bases is not None:
        vectors = prior.bases.mH @ vectors
        turn = real_form(prior.bases).reshape(batch, rank, 2 * dim, 2 * dim).mT.float()
        by_factor = (turn @ by_factor.transpose(1, 2).flatten(2, 3)).unflatten(2, (dim, 2)).transpose(1, 2)
    # The rows of J / 2, and last the means themselves, as [batch, row, cell].
    rows = theta.new_empty(batch, theta.shape[1] + 1, model.table.cells)
    rows[:, : -COUNT - 1].view(by_factor.shape).copy_(by_factor)
    rows[:, -COUNT - 1 : -1] = (
        0
        if point.channel is None
        else model.table.predicted(point.channel.derivatives(point.rho)).transpose(0, 1) / 2
    )
    rows[:, -1] = point.predicted
    by_channel = vecdot(rows[:, -COUNT - 1 : -1], by_cell[:, None])
    rows *= 2 * model.noise.precision(point.predicted).sqrt()[:, None]
    products = torch.bmm(rows, rows.mT)
    # The trace divides out a change `along` A, so J = J_0 - 2 p along^T. A stiffness there holds the norm.
    cross = products[:, -1, :-1] - along * ((products[:, -1, -1:] + model.noise.total) / 2)
    correction = along[:, :, None] * cross[:, None]
    hessian = products[:, :-1, :-1] - correction - correction.mT
    positivity = real_form((vectors * (-2 * values).clamp_(min=0)[:, None, None]) @ vectors.mH)
    _by_ket(hessian, dim).add_(positivity)
    gradient = 2 * prior.parameters(torch.bmm(operator, point.factor), by_channel)
    return Expansion(theta, along, gradient, hessian, positivity)


def _newton_step(expanded: Expansion, prior: Prior) -> _Step:
    theta = expanded.theta
    gradient = expanded.gradient - prior.gradient(theta, expanded.along)
    lower, _ = torch.linalg.cholesky_ex(expanded.hessian + prior.precision.diag_embed())
    covariance = torch.cholesky_inverse(lower)
    step = vecdot(covariance, gradient[:, None])
    variances, tilt = covariance.diagonal(0, 1, 2), torch.zeros_like(theta[:, -COUNT:])
    gamma = 1 - variances * prior.precision
    if prior.with_channel:
        columns = covariance[:, -COUNT:]
        normal = (theta + step)[:, -COUNT:].tolist(), columns[..., -COUNT:].tolist()
        terms = theta.new_tensor(list(map(conditioned, *normal)))
        products, tilt = torch.bmm(terms, columns), terms[:, -1]
        step += products[:, -1]
        gradient[:, -COUNT:] += tilt
        narrowing = (products[:, :-1] * columns).sum(1)
        gamma.addcmul_(narrowing, prior.precision)
        # A strength that is held at 0 follows none of the noise.
        gamma[:, -COUNT:] -= narrowing[:, -COUNT:] / variances[:, -COUNT:]
    return _Step(step, vecdot(step, gradient), covariance, gamma.clamp_(min=_TINY), tilt)


def _settled(expanded: Expansion, prior: Prior, step: _Step, chosen: Tensor) -> _Step:
    """Let the `chosen` priors learn on one expansion until their numbers of parameters settle."""
    for _ in range(_MOST_STEPS):
        if not chosen.any():
            break
        prior.learn(expanded.theta + step.step, step.gamma, chosen)
        earlier = step.gamma.sum(1)
        step = _newton_step(expanded, prior)
        chosen = chosen & ((step.gamma.sum(1) - earlier).abs() >= NEGLIGIBLE * earlier)
    return step


def _line_search(
    model: MeasurementModel, point: Point, prior: Prior, theta: Tensor, step: _Step
) -> tuple[Point, Tensor, Tensor]:
    """Halve each step until the posterior rises, or drop it once it is negligible.

    Returns the new point, its theta, and the share of each step that was taken.
    """
    cost = prior.cost(theta) - point.log_likelihood
    share = torch.ones_like(cost)
    while (share := share * (share * step.length > NEGLIGIBLE)).any():
        moved = torch.addcmul(theta, share[:, None], step.step)
        moved[:, :-COUNT] /= torch.linalg.vector_norm(moved[:, :-COUNT], dim=1, keepdim=True)
        factor, strengths = prior.state(moved)
        trial = Point.at(model, factor, None if point.channel is None else strengths)
        tilted = vecdot(step.tilt, strengths - theta[:, -COUNT:])
        worse = ~(prior.cost(moved) - trial.log_likelihood - tilted < cost) & (share > 0)
        if not worse.any():
            moved[:, -COUNT:] = strengths
            return trial, moved, share
        share = torch.where(worse, share / 2, share)
    return point, theta, share


def newton_fit(model: MeasurementModel, point: Point, prior: Prior, tolerance: float) -> Posterior:
    """Go from `point` to the likeliest states under the `prior`, which learns on the way.

    A fit is done when its squared step is the share `tolerance` of its own squared error, which in these
    units is the sum of gamma.
    """
    for _ in range(_MOST_STEPS):
        expanded = expansion(model, point, prior)
        step = _newton_step(expanded, prior)
        # Within its own error of the optimum the expansion stays true, unless a ket can fade into the others.
        if point.factor.shape[2] == 1 or prior.bases is not None:
            step = _settled(expanded, prior, step, step.length < step.gamma.sum(1))
        point, theta, share = _line_search(model, point, prior, expanded.theta, step)
        prior.learn(theta, step.gamma)
        if (fewer := prior.prune(point.factor, step.gamma)) is not None:
            point = Point.at(model, fewer, point.strengths)
        elif ((share == 0) | (step.length < tolerance * step.gamma.sum(1))).all():
            break
    else:
        # The last step may have dropped a ket.
        expanded = expansion(model, point, prior)
        step = _newton_step(expanded, prior)
    held = (_by_ket(step.covariance.contiguous(), model.dim) * expanded.positivity).flatten(1).sum(1)
    deviations = step.covariance.diagonal(0, 1, 2)[:, -COUNT:].sqrt()
    return Posterior(point, step.gamma.sum(1) - held - 1, deviations)
