"""Maximum likelihood over all density matrices, with no prior, by L-BFGS on a factor."""

from collections.abc import Iterator
from typing import NamedTuple

from torch import Tensor

from .._numerics import identity, maximise
from ..measurements import MeasurementModel

# This share of a start is spread over the levels, so that no direction is empty and stays so.
SPREAD = 0.1


class Iterate(NamedTuple):
    """A state rho = A A^H / Tr(A A^H), its prediction, and its log-likelihood `value`.

    Attributes:
        operator: G = sum_b (dL / dp_b) (E_b - p_b), the gradient by rho at a fixed trace. The log-likelihood
            is concave, so no state's is higher by more than the largest eigenvalue of G.
        gradient: G A / Tr(A A^H), that by conj(A).
    """

    rho: Tensor
    predicted: Tensor
    value: float
    operator: Tensor
    gradient: Tensor


def ascent(model: MeasurementModel, factor: Tensor | None = None) -> Iterator[Iterate]:
    """Yield ever likelier states, from a `factor[dim, rank]` or from the fully mixed state."""
    model = model.occupied()
    table, noise = model.table, model.noise
    unit = identity(model.dim, model.observed.device)

    def evaluate(factor: Tensor) -> Iterate:
        trace = factor.norm() ** 2
        rho = factor @ factor.mH / trace
        predicted = table.predicted(rho)
        by_cell = noise.gradient(predicted)
        operator = table.adjoint(by_cell) - by_cell @ predicted * unit
        return Iterate(
            rho, predicted, float(noise.log_likelihood(predicted)), operator, operator @ factor / trace
        )

    start = unit if factor is None else factor
    # At this rate the first step is half a step of Lvovsky's R rho R.
    return maximise(evaluate, start / start.norm(), 1 / (2 * noise.total))
