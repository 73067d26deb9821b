"""The average of the fits by how well each would predict, and the other states that the data allows."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from .._numerics import powers_of_i
from ..functional import from_factor
from ..measurements import MeasurementModel
from ._fits import PLAUSIBLE, TEMPERATURE, Candidate
from ._lobes import without_unseen_fringes
from ._newton import Point
from ._starts import leading


class Average(NamedTuple):
    """The estimate, and batches of the states that were found to fit as well."""

    rho: Tensor
    rivals: list[Tensor]


def _symmetric(model: MeasurementModel, rho: Tensor, counts: Tensor, symmetry: int) -> tuple[Tensor, Tensor]:
    """Return `rho[fit, dim, dim]` averaged over the rotations of this symmetry, and the scores of that.

    Of a matrix's k parameters, k / symmetry are left; with no coherences at all, the root of k.
    """
    n = torch.arange(model.dim, device=rho.device)
    rho = rho * ((n - n[:, None]) % (symmetry or model.dim) == 0)
    left = counts / symmetry if symmetry else torch.minimum(counts, counts.abs().sqrt())
    return rho, model.log_likelihood(rho) - left


def _heated(model: MeasurementModel, fit: Candidate) -> Tensor:
    """Return a pure fit's state with two deviations more heating, as [1, dim, dim]."""
    factor, strengths = fit.start
    assert strengths is not None
    return Point.at(model, factor[None], (strengths + 2 * fit.deviations.diag()[-1])[None]).rho


def _purified(model: MeasurementModel, rho: Tensor) -> Tensor:
    """Return those of some purer states that fit as well as `rho`, as [state, dim, dim].

    They are its main eigenvector alone, and `rho` with its two main ones made coherent at four phases. If the
    detector hides the fringes between the lobes of a state, one of these differs only by such fringes.
    """
    weights, vectors = leading(rho, 2)
    first, second = (vectors * weights.sqrt()).T[[0, -1]]
    coherence = powers_of_i(torch.arange(4, device=rho.device))[:, None, None] * first.outer(second.conj())
    states = torch.cat([from_factor(first[None, :, None]), rho + (coherence + coherence.mH) * (len(rho) > 1)])
    return states[model.log_likelihood(states) > model.log_likelihood(rho) - PLAUSIBLE]


def average(
    model: MeasurementModel, found: list[Candidate], kernel: tuple[Tensor, float] | None, symmetry: int
) -> Average:
    """Return the mean with the weights exp(score / temperature).

    Args:
        kernel: The kernel estimate's matrix, of at least the model's levels, and its score.
        symmetry: That which the data seems to have. Each fit also joins in the form that has it exactly.
    """
    matrices = torch.stack([fit.rho for fit in found])
    matrices = matrices / matrices.diagonal(0, 1, 2).real.sum(1)[:, None, None]
    scores, counts = matrices.real.new_tensor([(fit.score, fit.parameters) for fit in found]).T
    # One ket, several kets and the kernel estimate are equally likely beforehand, however many fits each has.
    kinds = [fit.start.strengths is None for fit in found]
    shares = scores.new_tensor([1 / kinds.count(kind) for kind in kinds])
    if symmetry != 1:
        shares = shares.repeat(2) / 2
        symmetric, own = _symmetric(model, matrices, counts, symmetry)
        matrices, scores = torch.cat([matrices, symmetric]), torch.cat([scores, own])
    if kernel is not None:
        whole, score = kernel
        matrices = torch.cat([pad(matrices, (0, len(whole) - model.dim) * 2), whole[None]])
        scores, shares = pad(scores, (0, 1), value=score), pad(shares, (0, 1), value=1)
    rho = ((scores / TEMPERATURE + shares.log()).softmax(0)[:, None, None] * matrices).sum(0)
    rho = without_unseen_fringes(model, rho)
    least = float(scores.max()) - PLAUSIBLE
    pure = max((fit for fit in found if fit.start.strengths is not None), key=lambda fit: fit.score)
    rivals = [matrices[scores > least], _purified(model, rho[: model.dim, : model.dim])]
    if pure.score > least:
        rivals.append(_heated(model, pure))
    return Average(rho, rivals)
