"""Maximum likelihood by the diluted R rho R iteration (Lvovsky 2004; Rehacek et al. 2007)."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from kqse_torch._core import warn
from kqse_torch._numerics import checks, untracked
from kqse_torch.data import Data, screened
from kqse_torch.functional import from_factor, onto_simplex
from kqse_torch.measurements import MeasurementModel

from ._fock import result

# The stopping rule costs an eigenvalue problem, so it is applied only this often.
_CHECK_EVERY = 10
# Most fits have converged within this many iterations, and never try a projected step.
_PROJECT_EVERY = 100
# That step retains this share of the state, since R rho R cannot raise an eigenvalue that is 0.
_RETAINED = 0.01
# A step diluted this far that still lowers the likelihood has met rounding errors.
_SMALLEST_STEP = 1e-6
# Below this cutoff finer cells cost next to nothing, and bring the result nearer that of unbinned samples.
_CHEAP_DIMENSION = 15


@dataclass(frozen=True)
class MaxLik:
    """The density matrix of `dim` Fock levels under which the data is likeliest.

    Args:
        dim: The Fock cutoff.
        max_iterations: Stop here, with a warning, if the tolerance has not been met.
        tolerance: Stop once no state can have a log-likelihood, summed over the samples, more than this above
            the estimate's. With 0, exactly `max_iterations` are run and convergence is not judged.

    >>> import baselines, kqse_torch as kq
    >>> truth = kq.states.coherent(1j)
    >>> state = baselines.MaxLik(10).fit(kq.simulate.homodyne(truth, phases=12, n=2000, seed=0))
    >>> bool(state.fidelity(truth) > 0.99)
    True
    """

    dim: int
    _: KW_ONLY
    max_iterations: int = 20_000
    tolerance: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", checks.dimension(self.dim))
        object.__setattr__(self, "max_iterations", checks.integer("max_iterations", self.max_iterations))
        checks.scalar("tolerance", self.tolerance, 0)

    @untracked
    def fit(self, data: Data) -> Any:
        """Estimate the state, before the detector's loss, from any kind of data."""
        coarseness = min(1.0, self.dim / _CHEAP_DIMENSION)
        record = screened(data)
        model = record.model(record.basis(self.dim), coarseness).occupied()
        factor, gap = maximise(model, self.max_iterations, self.tolerance)
        if self.tolerance and gap > self.tolerance:
            warn(
                f"MaxLik has not converged in {self.max_iterations} iterations: the log-likelihood may "
                f"be up to {gap:.3g} below its maximum. Raise max_iterations, or lower dim."
            )
        return result("MaxLik", record, model.basis, from_factor(factor))


class _Point(NamedTuple):
    """A factor A of rho = A A^H, with its log-likelihood and Lvovsky's R."""

    factor: Tensor
    value: float
    operator: Tensor

    def gap(self, total: float) -> float:
        """Bound the log-likelihood still to be gained (Glancy, Knill and Girard 2012)."""
        return total * (float(torch.linalg.eigvalsh(self.operator)[-1]) - 1)

    def projected(self) -> Tensor:
        """Return a factor of the state that is nearest to rho + Tr(rho^2) R.

        That is Newton's step where the data sees all directions alike, as a grid of parities does.
        """
        rho = self.factor @ self.factor.mH
        weights, vectors = torch.linalg.eigh(rho + rho.abs().square().sum() * self.operator)
        nearest = (vectors * onto_simplex(weights)) @ vectors.mH
        weights, vectors = torch.linalg.eigh(torch.lerp(nearest, rho, _RETAINED))
        return vectors * weights.clamp(min=0).sqrt()


def maximise(model: MeasurementModel, iterations: int, tolerance: float) -> tuple[Tensor, float]:
    """Return a square factor of the likeliest state, and how far its log-likelihood may be from the maximum.

    A <- R A is rho <- R rho R. Nesterov's momentum on A leaves the fixed point and an iteration's cost as
    they are, and needs far fewer of them. A move that lowers the likelihood is taken back, first losing the
    momentum and then diluting R towards the identity. R rho R moves small eigenvalues only slowly, which
    shows on very exact data, so now and then a projected gradient step is taken if it gains more.
    """

    def evaluate(factor: Tensor) -> _Point:
        factor = factor / torch.linalg.norm(factor)
        rho = factor @ factor.mH
        value, operator = model.score(rho)
        # Tr(R rho) is 1 for a histogram. For other noise it is made so, which changes no gradient at trace 1.
        operator.diagonal().add_(1 - torch.vdot(operator.flatten(), rho.flatten()).real)
        return _Point(factor, value, operator)

    point = evaluate(torch.eye(model.dim, dtype=torch.complex128, device=model.observed.device))
    previous, run, step = point.factor, 0, 1.0
    earlier = point.value
    for iteration in range(1, iterations + 1):
        ahead = torch.lerp(point.factor, point.operator @ point.factor, step)
        trial = evaluate(ahead + run / (run + 3) * (ahead - previous))
        if trial.value >= point.value:
            point, previous, run = trial, ahead, run + 1
        else:
            step, run = (step / 2 if run == 0 else step), 0
        if tolerance and iteration % _PROJECT_EVERY == 0:
            trial = evaluate(point.projected())
            if trial.value - point.value > point.value - earlier:
                point, previous, run = trial, trial.factor, 0
            earlier = point.value
        if tolerance and step < _SMALLEST_STEP:
            return point.factor, 0.0
        if tolerance and iteration % _CHECK_EVERY == 0 and point.gap(model.noise.total) <= tolerance:
            break
    return point.factor, point.gap(model.noise.total)
