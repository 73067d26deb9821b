"""The certified stellar rank. docs/merit.md gives the method.

A Gaussian unitary keeps the rank, so a witness may count the photons of any frame. Each fold's pilot picks
the frame and the witness. Ranks are tested in rising order until one fails, so a false claim must pass the
test of the first rank that is too high, and the level holds for all of them together.
"""

import math

import torch
from torch import Tensor

from .._witnesses import Fold
from ..merit import stellar_witnesses
from ..states import LABORATORY, Frame, MatrixState
from ._certificate import Certificate, Judge
from ._witnessed import Witnessed

# The highest photon number that a witness singles out, and so the highest rank.
_HIGHEST = 8
# The fullest levels of a frame that are tried, and the most promising witnesses that get a search.
_LEVELS, _SEARCHED = 2, 12


def _frames(fold: Fold) -> list[Frame]:
    """The laboratory's, the one that centres the pilot, and the one that also makes it round."""
    pilot = MatrixState(fold.pilot, fold.cells.basis.frame)
    mean, covariance = pilot.mean().cpu().numpy(), pilot.covariance().cpu().numpy()
    return list(dict.fromkeys([LABORATORY, Frame(*mean.tolist()), Frame.of_moments(mean, covariance)]))


def _candidates(fold: Fold, rank: int) -> Tensor:
    """Return [K, dim, dim]: witnesses less their thresholds, whose mean is at most 0 under this rank."""
    basis, pilot = fold.cells.basis, fold.pilot
    operators = []
    for frame in _frames(fold):
        kets = frame.seen_in(basis.frame).fock_overlaps(basis.dim, _HIGHEST + 1, pilot.device)
        populations = (kets.conj() * (pilot @ kets)).real.sum(0)
        for level in (rank + populations[rank:].argsort(descending=True)[:_LEVELS]).tolist():
            weights, most = (part.to(pilot) for part in stellar_witnesses(level, rank))
            own = kets[:, : level + 1]
            operators.append(
                own * weights[:, None] @ own.mH - most[:, None, None] * torch.eye(len(own)).to(own)
            )
    return torch.cat(operators)


def _surest(fold: Fold, operators: Tensor, z: float) -> tuple[Tensor, float]:
    """Return the operator whose lower bound the pilot expects to be highest, and its mean in the pilot."""
    means = (operators * fold.pilot.T).real.sum((1, 2))
    order = means.argsort(descending=True)[: int((means > 0).sum().clamp(1, _SEARCHED))]
    best = order[fold.expected(operators[order], z).argmax()] if len(order) > 1 else order[0]
    return operators[best], float(means[best])


def stellar_rank(witnessed: Witnessed, judge: Judge, sound: bool) -> tuple[int, Certificate | None]:
    """Return the highest rank that is certified, with its certificate; for 0, what there is of rank 1's."""
    certified: tuple[int, Certificate | None] = 0, None
    for rank in range(1, _HIGHEST + 1):
        chosen = [
            _surest(fold, witnessed.record.resolved(_candidates(fold, rank)), max(judge.z, 1.0))
            for fold in witnessed.folds
        ]
        operators, means = zip(*chosen, strict=True)
        found = (
            witnessed.positive(torch.stack(operators), 1.0, judge, sound) if math.fsum(means) > 0 else None
        )
        if found is None or found.spare <= 0:
            return certified if rank > 1 else (0, found)
        certified = rank, found
    return certified
