"""The maximum of the likelihood over rho = A A^H, for a factor A[dim, rank] of norm 1.

With Lvovsky's R, the sum of each cell's operator times its frequency over its probability, the gradient of
the log-likelihood of N samples by conj(A) is N (R - 1) A. So A <- R A, which is rho <- R rho R, is a gradient
step. Most data needs under a hundred of them. Very exact data sees some directions far better than others,
and then they stall, so L-BFGS takes over on the same A.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from typing import NamedTuple

import torch
from torch import Tensor

from kqse_torch import _numerics
from kqse_torch.functional import onto_simplex
from kqse_torch.measurements import Gaussian, MeasurementModel

from ._progress import shown_if_slow

# The stopping rule costs an eigenvalue problem, so it is applied only this often.
_CHECK_EVERY = 10
# L-BFGS starts after this many iterations, and then a projected step is tried once in as many.
_ROUND = 100
# That step retains this share of the state, since no step on A can raise an eigenvalue that is 0.
_RETAINED = 0.01
# Exact values are given a nominal noise. The fit goes on until it is good to this share of that variance.
_EXACT = 1e-6


class Maximum(NamedTuple):
    """Where the ascent ended, and how much log-likelihood it may have left."""

    factor: Tensor
    gap: float
    iterations: int


class _Point(NamedTuple):
    """A factor with its log-likelihood and R. `norm` is that of the matrix from which it was scaled."""

    factor: Tensor
    value: float
    operator: Tensor
    total: float
    norm: Tensor

    @property
    def gradient(self) -> Tensor:
        return (self.operator @ self.factor - self.factor) * (self.total / self.norm)

    def gap(self) -> float:
        """Bound the log-likelihood still to be gained by N (largest eigenvalue of R - 1).

        That is from Glancy, Knill and Girard (2012). Below full rank there is no such bound, and the gain of
        a step of length 1 along the gradient stands for it.
        """
        if self.factor.shape[1] < len(self.factor):
            return 2 * float(self.gradient.norm() * self.norm)
        return self.total * (float(torch.linalg.eigvalsh(self.operator)[-1]) - 1)

    def projected(self) -> Tensor:
        """Return a factor of the state that is nearest to rho + Tr(rho^2) R.

        That is Newton's step where the data sees all directions alike, as a grid of parities does.
        """
        rho = self.factor @ self.factor.mH
        weights, vectors = torch.linalg.eigh(rho + rho.abs().square().sum() * self.operator)
        nearest = (vectors * onto_simplex(weights)) @ vectors.mH
        return leading_factor(torch.lerp(nearest, rho, _RETAINED), self.factor.shape[1])


def leading_factor(rho: Tensor, rank: int) -> Tensor:
    """Return A[dim, rank] from the largest eigenvalues of rho."""
    weights, vectors = torch.linalg.eigh(rho)
    return (vectors * weights.clamp(min=0).sqrt())[:, -rank:]


def _evaluate(model: MeasurementModel, factor: Tensor) -> _Point:
    norm = torch.linalg.norm(factor)
    factor = factor / norm
    rho = factor @ factor.mH
    value, operator = model.score(rho)
    # Tr(R rho) is 1 for a histogram. For other noise it is made so, which changes no gradient at trace 1.
    operator.diagonal().add_(1 - torch.vdot(operator.flatten(), rho.flatten()).real)
    return _Point(factor, value, operator, model.noise.total, norm)


def _r_rho_r(model: MeasurementModel, point: _Point) -> Iterator[_Point]:
    """Yield the best point after each step A <- R A, with Nesterov's momentum on A.

    A move that lowers the likelihood is taken back, first losing the momentum and then diluting R towards
    the identity (Rehacek et al. 2007).
    """
    previous, run, step = point.factor, 0, 1.0
    while True:
        ahead = torch.lerp(point.factor, point.operator @ point.factor, step)
        trial = _evaluate(model, ahead + run / (run + 3) * (ahead - previous))
        if trial.value >= point.value:
            point, previous, run = trial, ahead, run + 1
        else:
            step, run = (step / 2 if run == 0 else step), 0
        yield point


def _steps(model: MeasurementModel, point: _Point) -> Iterator[_Point]:
    """Yield a round of R rho R and then rounds of L-BFGS, which restart if a projected step gains more."""
    steps = _r_rho_r(model, point)
    for rounds in count():
        earlier = point.value
        for point in islice(steps, _ROUND):
            yield point
        trial = _evaluate(model, point.projected())
        jump = trial.value - point.value > point.value - earlier
        if jump or not rounds:
            point = trial if jump else point
            steps = _numerics.maximise(partial(_evaluate, model), point.factor, 1 / model.noise.total)


def noise_share(model: MeasurementModel, value: float) -> float:
    """Return the share of a Gaussian noise's variance that the residuals show: chi^2 over the cells."""
    if not isinstance(model.noise, Gaussian):
        return 1.0
    return max(-2 * value / len(model.observed), _EXACT)


def maximise(
    model: MeasurementModel,
    iterations: int,
    tolerance: float,
    start: Tensor | None = None,
    progress: bool = False,
) -> Maximum:
    """Climb from the factor `start`, or from the maximally mixed state. An iteration is one evaluation.

    With no `tolerance`, all iterations are steps of R rho R.
    """
    if start is None:
        start = torch.eye(model.dim, dtype=torch.complex128, device=model.observed.device)
    point = _evaluate(model, start)
    steps = islice((_steps if tolerance else _r_rho_r)(model, point), iterations)
    values: list[float] = []
    for point in shown_if_slow(steps, iterations, f"MaxLik, {model.dim} levels", progress):
        values.append(point.value)
        if not tolerance or len(values) % _CHECK_EVERY:
            continue
        gain = values[-1] - values[-_ROUND - 1] if len(values) > _ROUND else None
        if gain == 0:
            # A whole round has met only rounding errors.
            return Maximum(point.factor, 0.0, len(values))
        # The tolerance is in units of the noise, which for exact values is far less than it is said to be.
        share = noise_share(model, point.value)
        settled = gain is None or share > 0.5 or gain <= tolerance * share
        if settled and (gap := point.gap()) <= tolerance:
            return Maximum(point.factor, gap, len(values))
    return Maximum(point.factor, point.gap(), len(values))
