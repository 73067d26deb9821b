"""The mean and the covariance of (q1, p1, q2, p2), by least squares on each pair of settings' moments.

The outcomes y are L z plus noise, so their mean is linear in the state's, their scatter in its covariance.
The weights are those of a Gaussian state, for which this is the maximum of the likelihood. For any other
state it is still unbiased, and the errors are measured from the samples.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import block_diag

from ...states import SYMPLECTIC_FORM
from ._detector import Detector, OutcomeMap

# The ten free entries of a covariance, as symmetric matrices.
_ROWS, _COLUMNS = np.triu_indices(4)
ENTRIES = np.zeros((10, 4, 4))
ENTRIES[np.arange(10), _ROWS, _COLUMNS] = ENTRIES[np.arange(10), _COLUMNS, _ROWS] = 1
# The weights are settled once a round moves the fit by less than this chi-squared.
_SETTLED, _MOST_ROUNDS = 0.1, 12
# A combination of entries is not measured if its design is under this share of the best one's. Phases that
# move together stay below it, although their pooling blurs them.
_UNSEEN = 1e-9
# The barrier that keeps a covariance physical ends at this weight, in units of log-likelihood.
_LAST_BARRIER = 0.01
# Cells handled at once.
_BLOCK = 2**17


class PairMoments:
    """The fit to `counts[n]` in `cells[4, n]`.

    Attributes:
        mean, covariance: The unbiased estimates. What the settings do not measure is 0.
        complete: Whether every pairing of the two modes' groups of phases occurs.
        split: How many of the outcomes are the first mode's.
        information: The Fisher matrix of the ten entries of the covariance.
        unseen: Rows that span the combinations of those entries which are not measured.
    """

    def __init__(self, detectors: Sequence[Detector], cells: np.ndarray, counts: np.ndarray) -> None:
        self._detectors = detectors
        self._cells = cells
        self._counts = counts
        self._gather()
        self.noise = block_diag(*(detector.outcome_map.noise for detector in detectors))
        self._fit()

    def _blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield the cells' pairs of settings, their outcomes [outcome, n] and their counts."""
        first, second = self._detectors
        for start in range(0, len(self._counts), _BLOCK):
            part = slice(start, start + _BLOCK)
            rows, left = first.outcomes(self._cells[:2, part])
            columns, right = second.outcomes(self._cells[2:, part])
            pairs = rows * len(second.outcome_map.angles) + columns
            yield pairs, np.concatenate([left, right]), self._counts[part]

    def _gather(self) -> None:
        """Find the size, mean and scatter of each pair of groups of settings, and the detectors' maps."""
        first, second = (detector.outcome_map for detector in self._detectors)
        self.split = len(first.noise)
        width = self.split + len(second.noise)
        shape = first.groups.max() + 1, second.groups.max() + 1
        pooled = (first.groups[:, None] * shape[1] + second.groups).ravel()
        sums = np.zeros((shape[0] * shape[1], width + 1, width + 1))
        pairings = np.zeros(len(pooled))
        for pairs, outcomes, counts in self._blocks():
            pairings += np.bincount(pairs, counts, len(pairings))
            terms = [np.ones(1), *outcomes]
            groups = pooled[pairs]
            for i, j in combinations_with_replacement(range(width + 1), 2):
                sums[:, i, j] += np.bincount(groups, counts * terms[i] * terms[j], len(sums))
                sums[:, j, i] = sums[:, i, j]
        used = sums[:, 0, 0] > 0
        self.complete = bool(used.all())
        self._places = (np.cumsum(used) - 1)[pooled]
        self.sizes = sums[used, 0, 0]
        self.centres = sums[used, 0, 1:] / self.sizes[:, None]
        self.scatter = sums[used, 1:, 1:] / self.sizes[:, None, None] - _outer(self.centres)
        self._average_maps(first, second, pairings)

    def _average_maps(self, first: OutcomeMap, second: OutcomeMap, pairings: np.ndarray) -> None:
        """Average the maps over the pairs of settings that occur, as the two phases may move together."""
        pairs = np.flatnonzero(pairings)
        rows, columns = np.divmod(pairs, len(second.angles))
        places = self._places[pairs]
        shares = pairings[pairs] / self.sizes[places]

        def mean(values: np.ndarray) -> np.ndarray:
            flat = values.reshape(len(pairs), -1).T
            means = np.stack([np.bincount(places, shares * row) for row in flat], 1)
            return means.reshape(-1, *values.shape[1:])

        left, right = first.first[rows], second.first[columns]
        split, width = self.split, self.centres.shape[1]
        self.angles = np.stack([mean(first.angles[rows]), mean(second.angles[columns])])
        self.design = np.zeros((len(self.sizes), width, 4))
        self.design[:, :split, :2] = mean(left)
        self.design[:, split:, 2:] = mean(right)
        across = mean(np.einsum("sia,sjb->sijab", left, right))
        self._products = np.zeros((len(self.sizes), width, width, 4, 4))
        self._products[:, :split, :split, :2, :2] = mean(first.second[rows])
        self._products[:, split:, split:, 2:, 2:] = mean(second.second[columns])
        self._products[:, :split, split:, :2, 2:] = across
        self._products[:, split:, :split, 2:, :2] = across.transpose(0, 2, 1, 4, 3)
        self._slopes = np.moveaxis(np.tensordot(self._products, ENTRIES, ([3, 4], [1, 2])), 3, 1)

    def predicted(self, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the outcomes' mean and covariance at each pair of settings, for a state's moments."""
        centres = self.design @ mean
        squares = np.tensordot(self._products, covariance + _outer(mean), 2)
        return centres, squares - _outer(centres) + self.noise

    def _fit(self) -> None:
        flat = self._slopes.reshape(len(self.sizes), 10, -1)
        powers, axes = np.linalg.eigh(np.tensordot(flat * self.sizes[:, None, None], flat, ([0, 2], [0, 2])))
        seen = powers > _UNSEEN * powers[-1]
        self.unseen = axes[:, ~seen].T
        spread = np.tile(self.noise + np.eye(len(self.noise)), (len(self.sizes), 1, 1))
        entries = np.zeros(10)
        for _ in range(_MOST_ROUNDS):
            weights = np.linalg.inv(spread)
            weighted = weights @ self.design * self.sizes[:, None, None]
            self.mean_error = np.linalg.pinv(
                np.tensordot(self.design, weighted, ([0, 1], [0, 1])), _UNSEEN, True
            )
            self.mean = self.mean_error @ np.tensordot(self.centres, weighted, 2)
            centres, fixed = self.predicted(self.mean, np.zeros((4, 4)))
            excess = self.scatter + _outer(self.centres - centres) - fixed
            self._scores = weights[:, None] @ self._slopes @ weights[:, None] / 2
            scores = self._scores.reshape(flat.shape) * self.sizes[:, None, None]
            self.information = np.tensordot(scores, flat, ([0, 2], [0, 2]))
            self._inverse = axes[:, seen] @ np.linalg.solve(
                axes[:, seen].T @ self.information @ axes[:, seen], axes[:, seen].T
            )
            gradient = np.tensordot(scores, excess.reshape(len(flat), -1), ([0, 2], [0, 1]))
            step = self._inverse @ gradient - entries
            entries = entries + step
            self.covariance = np.tensordot(entries, ENTRIES, 1)
            if step @ self.information @ step < _SETTLED:
                break
            spread = self.predicted(self.mean, _lifted(self.covariance))[1]

    def residuals(self, centres: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield each cell's pair of groups, its outcomes less that pair's `centres`, and its count."""
        for pairs, outcomes, counts in self._blocks():
            places = self._places[pairs]
            yield places, outcomes - centres.T[:, places], counts

    @cached_property
    def error(self) -> np.ndarray:
        """The covariance of the ten entries' estimates, from the samples' own fourth moments."""
        centres, spread = self.predicted(self.mean, self.covariance)
        rows, columns = np.triu_indices(len(self.noise))
        fourth = np.zeros((len(self.sizes), len(rows), len(rows)))
        for places, residuals, counts in self.residuals(centres):
            terms = residuals[rows] * residuals[columns] - spread[:, rows, columns].T[:, places]
            for i, j in combinations_with_replacement(range(len(rows)), 2):
                fourth[:, i, j] += np.bincount(places, counts * terms[i] * terms[j], len(fourth))
                fourth[:, j, i] = fourth[:, i, j]
        scores = self._scores[:, :, rows, columns] * np.where(rows == columns, 1, 2)
        return self._inverse @ np.tensordot(scores @ fourth, scores, ([0, 2], [0, 2])) @ self._inverse

    def nearest_physical(self, allowance: float = 0.0) -> tuple[np.ndarray, float]:
        """Return the likeliest covariance with V + allowance + i Omega / 2 >= 0, and its chi-squared.

        Newton's steps follow a barrier, which also fills in what is not measured as neutrally as it can.
        """
        fitted = self.covariance[_ROWS, _COLUMNS]
        start = _lifted(self.covariance) + np.eye(4) * self.covariance.trace().clip(1) / 100
        entries = start[_ROWS, _COLUMNS]
        barrier = max((entries - fitted) @ self.information @ (entries - fitted), 1.0)
        while True:
            matrix = np.tensordot(entries, ENTRIES, 1) + allowance * np.eye(4) + 0.5j * SYMPLECTIC_FORM
            turned = np.linalg.inv(matrix) @ ENTRIES
            slope = self.information @ (entries - fitted) / barrier - np.trace(turned, axis1=1, axis2=2).real
            curvature = self.information / barrier + np.einsum("aij,bji->ab", turned, turned).real
            step = np.linalg.solve(curvature, slope)
            size = np.sqrt(abs(step @ slope))
            # A step damped like this stays inside the barrier (Nesterov and Nemirovski).
            entries = entries - step / (1 + size)
            if not size >= 0.5:
                if barrier <= _LAST_BARRIER:
                    change = entries - fitted
                    return np.tensordot(entries, ENTRIES, 1), change @ self.information @ change
                barrier = max(barrier / 8, _LAST_BARRIER)

    @cached_property
    def physical(self) -> tuple[np.ndarray, float]:
        """The result of `nearest_physical` with no allowance."""
        return self.nearest_physical()


def _outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[..., :, None] * vectors[..., None, :]


def _lifted(covariance: np.ndarray) -> np.ndarray:
    """Return the covariance with as much noise added as makes it a state's."""
    return covariance + np.eye(4) * max(0.0, -np.linalg.eigvalsh(covariance + 0.5j * SYMPLECTIC_FORM)[0])
