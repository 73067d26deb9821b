"""Witnesses: scores g_b with sum of g_b E_b <= A, so that Tr(A rho) is at least the mean score.

The scores for each half of the data are made from a state fitted to the other half, so they are fixed
before the samples that they are averaged over are seen.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from ..data import Errors, Record
from ..measurements import MeasurementModel, Product
from ._basis import fitted
from ._calibration import calibration_shifts
from ._dense import DenseSearch
from ._errors import cell_variances, sampling_error
from ._iterative import IterativeSearch
from ._search import Search, Whitener

# Scores are made for this many times the error in use: they then lean less on the pilot's own noise.
_CAUTION = 1.3
# Amounts tried of a score that falls in the rare cells, in units of the scores' own deviation.
_TILTS = (0.0, 0.02, 0.08, 0.3, 1.0)
# Numbers in the matrices of one batch of operators.
_BATCH = 2**17


class Bound(NamedTuple):
    """Tr(A rho) is at least `mean - error`, for each operator."""

    mean: Tensor
    error: Tensor


class Fold:
    """One half's cells, with a pilot state that was fitted to the other half.

    Args:
        cells: Those of the half that is scored.
        pilot: A density matrix on the cells' levels.
        shifts: [k, cells], what the observed values exceed the true state's prediction by, if one calibrated
            number is off by one standard error. Each sign has its own row.
    """

    def __init__(self, cells: MeasurementModel, pilot: Tensor, shifts: Tensor | None = None) -> None:
        self.cells = cells
        self.pilot = pilot
        self.predicted = cells.table.predicted(pilot)
        self.shifts = self.predicted[None][:0] if shifts is None else shifts
        # The two halves together have half the variance of one.
        self._variances = cell_variances(cells.noise, self.predicted) / 2

    @cached_property
    def search(self) -> Search:
        whitener = Whitener(self._variances, self.shifts / 2**0.5)
        search = IterativeSearch if isinstance(self.cells.measurement, Product) else DenseSearch
        return search(self.cells, self.pilot, whitener)

    def _deviation(self, scores: Tensor) -> Tensor:
        return (scores.square() @ self._variances + (scores @ self.shifts.T).relu().square().sum(1)).sqrt()

    def witness(self, operators: Tensor, z: float) -> tuple[Tensor, Tensor]:
        """Return scores[K, cells] and constants[K], with sum of g_b E_b + constant <= A on all the levels.

        What the search leaves of the inequality is mostly broken on high levels. Lowering the scores of rare
        cells mends that at less cost than the constant alone, so the best of a few such tilts is taken.
        """
        scores = self.search.scores(operators, _CAUTION * z)
        slack = operators - self.cells.table.adjoint(scores)
        rare = self._variances.rsqrt()[None]
        rare = rare - rare @ self._variances / self._variances.sum()
        rare = rare / self._deviation(rare).clamp(min=1e-9 * float(len(self._variances)) ** 0.5)
        tilt = self.cells.table.adjoint(rare)
        amounts = scores.new_tensor(_TILTS)[:, None] * self._deviation(scores)
        constants = []
        expected = []
        for amount in amounts:
            tilted = scores - amount[:, None] * rare
            constants.append(torch.linalg.eigvalsh(slack + amount[:, None, None] * tilt)[:, 0])
            expected.append(tilted @ self.predicted + constants[-1] - z * self._deviation(tilted))
        best = torch.stack(expected).argmax(0, True)
        return scores - amounts.gather(0, best).T * rare, torch.stack(constants).gather(0, best)[0]

    def expected(self, operators: Tensor, z: float) -> Tensor:
        """Return the lower bounds that the pilot expects, with no look at the samples that are scored."""
        scores, constants = self.witness(operators, z)
        return scores @ self.predicted + constants - z * self._deviation(scores)


class Scored(NamedTuple):
    """A `bound`, and each fold's `scores[K, cells]` that give it."""

    bound: Bound
    scores: list[Tensor]


class Witnesses:
    """Lower bounds from the two halves of a record."""

    def __init__(self, record: Record, halves: Sequence[MeasurementModel], errors: Errors, z: float) -> None:
        """`halves` are the cells of two independent parts of the record; `errors` are the stated ones."""
        self._record = record
        self.folds = []
        for scored, other in (halves, halves[::-1]):
            pilot = record.resolved(fitted(other))
            self.folds.append(Fold(scored, pilot, calibration_shifts(record, scored, pilot, errors, z)))

    def _shifts(self, errors: Errors, z: float) -> list[Tensor]:
        return [
            calibration_shifts(self._record, f.cells, f.pilot, errors, z, measured=False) for f in self.folds
        ]

    def effects(self, scores: list[Tensor], errors: Errors) -> Tensor:
        """Return what these errors add to the mean of one set of scores, as [number, sign]."""
        both = zip(self._shifts(errors, 1.0), scores, strict=True)
        return torch.stack([shifts @ own[0] for shifts, own in both]).mean(0).view(-1, 2)

    def lower(self, operators: Tensor, z: float) -> Bound:
        """Bound Tr(A rho) from below, at `z` standard errors, for `operators[fold, K, dim, dim]`.

        A fold's operators may depend on its pilot. The bound is then on the mean over the two folds.
        """
        size = max(1, _BATCH // operators.shape[-1] ** 2)
        bounds = [self.scored(part, z).bound for part in operators.split(size, 1)]
        return Bound(*(torch.cat(parts) for parts in zip(*bounds, strict=True)))

    def scored(self, operators: Tensor, z: float, guards: Errors | None = None) -> Scored:
        """As `lower`. The scores also become blind to the `guards`, wherever that costs less than they do.

        The bound's error does not include those.
        """
        searched = self.folds
        if guards is not None:
            both = zip(self.folds, self._shifts(guards, z), strict=True)
            searched = [Fold(fold.cells, fold.pilot, torch.cat([fold.shifts, more])) for fold, more in both]
        scores = []
        means = []
        shifts = []
        for fold, search, own in zip(self.folds, searched, operators, strict=True):
            # Under one standard error the search would chase the pilot's noise.
            score, constant = search.witness(own, max(z, 1.0))
            scores.append(score)
            means.append(score @ fold.cells.noise.observed + constant)
            shifts.append(score @ fold.shifts.T)
        noises = [fold.cells.noise for fold in self.folds]
        sampling = sampling_error(scores, noises, [fold.predicted for fold in self.folds], z)
        calibration = torch.stack(shifts).mean(0).relu().square().sum(1)
        return Scored(Bound(torch.stack(means).mean(0), (sampling**2 + z**2 * calibration).sqrt()), scores)
