"""A fixed number of steps up the likelihood, for a batch, from its kernel estimates.

With rho = A A^H and G = sum_b (dL / dp_b) (E_b - p_b), a step is A <- A + rate G A, with Nesterov's momentum.
A step that lowers a data set's likelihood is taken back. It then loses its momentum, or else half its rate.
"""

import torch
from torch import Tensor
from torch.linalg import vecdot

from ..functional import from_factor, hermitian_function, trace_of_product
from ._reader import Likelihood

# Every direction starts with this weight, since a step cannot fill one that is empty.
_SPREAD = 1e-4


def _root(values: Tensor) -> tuple[Tensor, Tensor]:
    roots = (values + _SPREAD).sqrt()
    return roots, 0.5 / roots


def likelier(rho: Tensor, likelihood: Likelihood, steps: int) -> Tensor:
    """Return `rho[..., dim, dim]` after this many steps."""

    def evaluate(factor: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return A of norm 1, L and G A; L as [..., 1, 1]."""
        factor = factor * trace_of_product(factor, factor).rsqrt()[..., None, None]
        predicted = likelihood.table.predicted(factor @ factor.mH)
        value, by_cell = likelihood.score(predicted)
        gradient = (
            likelihood.table.adjoint(by_cell) @ factor - vecdot(by_cell, predicted)[..., None, None] * factor
        )
        return factor, value[..., None, None], gradient

    point = evaluate(hermitian_function(rho, _root))
    previous, run, rate = point[0], torch.zeros_like(point[1]), likelihood.rate[..., None, None]
    for _ in range(steps):
        ahead = point[0] + rate * point[2]
        trial = evaluate(ahead + run / (run + 3) * (ahead - previous))
        better = trial[1] >= point[1]
        point = (
            trial[0].where(better, point[0]),
            trial[1].where(better, point[1]),
            trial[2].where(better, point[2]),
        )
        rate = torch.where(better | (run > 0), rate, rate / 2)
        previous, run = ahead, (run + 1) * better
    return from_factor(point[0])
