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
from ._detector import Detector, OutcomeMap, leaks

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
        products: The mean of L_ia L_jb, as [groups, i, j, a, b].
        signs: For each pair of groups, the mean product of the signs that folding gave the two modes.
        excess: There, the outcomes' second moments about the fitted mean, less what the detectors add.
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
        self.signs = mean(first.signs[rows] * second.signs[columns])
        if not self.complete:
            # Phases that move together are folded together, which the mean sign of each does not show.
            self.signs = np.where(np.abs(self.signs) < 0.5, 1, self.signs)
        self.design = np.zeros((len(self.sizes), width, 4))
        self.design[:, :split, :2] = mean(left)
        self.design[:, split:, 2:] = mean(right)
        across = mean(np.einsum("sia,sjb->sijab", left, right))
        self.products = np.zeros((len(self.sizes), width, width, 4, 4))
        self.products[:, :split, :split, :2, :2] = mean(first.second[rows])
        self.products[:, split:, split:, 2:, 2:] = mean(second.second[columns])
        self.products[:, :split, split:, :2, 2:] = across
        self.products[:, split:, :split, 2:, :2] = across.transpose(0, 2, 1, 4, 3)
        self._slopes = np.moveaxis(np.tensordot(self.products, ENTRIES, ([3, 4], [1, 2])), 3, 1)

    def predicted(self, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the outcomes' mean and covariance at each pair of settings, for a state's moments."""
        centres = self.design @ mean
        squares = np.tensordot(self.products, covariance + _outer(mean), 2)
        return centres, squares - _outer(centres) + self.noise

    def _fit(self) -> None:
        flat = self._slopes.reshape(len(self.sizes), 10, -1)
        powers, axes = np.linalg.eigh(np.tensordot(flat * self.sizes[:, None, None], flat, ([0, 2], [0, 2])))
        seen = powers > _UNSEEN * powers[-1]
        self.unseen = axes[:, ~seen].T
        spread = np.tile(self.noise + np.eye(len(self.noise)), (len(self.sizes), 1, 1))
        entries = np.zeros(10)
        for _ in range(_MOST_ROUNDS):
            self._weights = weights = np.linalg.inv(spread)
            weighted = weights @ self.design * self.sizes[:, None, None]
            self.mean_error = np.linalg.pinv(
                np.tensordot(self.design, weighted, ([0, 1], [0, 1])), _UNSEEN, True
            )
            self.mean = self.mean_error @ np.tensordot(self.centres, weighted, 2)
            centres, fixed = self.predicted(self.mean, np.zeros((4, 4)))
            self.excess = excess = self.scatter + _outer(self.centres - centres) - fixed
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
    def fourth(self) -> np.ndarray:
        """[groups, k, l]: the summed covariances of the outcomes' products, in the order of `triu`."""
        centres, spread = self.predicted(self.mean, self.covariance)
        rows, columns = np.triu_indices(len(self.noise))
        fourth = np.zeros((len(self.sizes), len(rows), len(rows)))
        for places, residuals, counts in self.residuals(centres):
            terms = residuals[rows] * residuals[columns] - spread[:, rows, columns].T[:, places]
            for i, j in combinations_with_replacement(range(len(rows)), 2):
                fourth[:, i, j] += np.bincount(places, counts * terms[i] * terms[j], len(fourth))
                fourth[:, j, i] = fourth[:, i, j]
        return fourth

    @cached_property
    def error(self) -> np.ndarray:
        """The covariance of the ten entries' estimates, from the samples' own fourth moments."""
        rows, columns = np.triu_indices(len(self.noise))
        scores = self._scores[:, :, rows, columns] * np.where(rows == columns, 1, 2)
        return self._inverse @ np.tensordot(scores @ self.fourth, scores, ([0, 2], [0, 2])) @ self._inverse

    @property
    def misses(self) -> np.ndarray:
        """[groups, outcome, outcome]: what the fitted covariance leaves of the `excess`."""
        return self.excess - np.tensordot(self.products, self.covariance, 2)

    def despite_leaks(self, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Fit the leaks between the modes too, each with a normal prior of deviation `size`.

        A leak K adds K S + S K^T to the outcomes' covariance S, and so B to the ten entries. What it adds
        that no covariance can has the Fisher matrix J, the Schur complement, and gives the leak itself.

        Returns:
            The covariance, its `error`, and [leak, 4, 4]: what a leak of 1 would still add to it.
        """
        generators = leaks(self.split, len(self.noise) - self.split) * self.signs[:, None, None, None]
        slopes = generators @ np.linalg.inv(self._weights)[:, None]
        slopes = slopes + slopes.swapaxes(2, 3)
        scores = (
            self._weights[:, None] @ slopes @ self._weights[:, None] * (self.sizes / 2)[:, None, None, None]
        )
        across = np.tensordot(self._slopes, scores, ([0, 2, 3], [0, 2, 3]))
        bias = self._inverse @ across
        fisher = np.tensordot(slopes, scores, ([0, 2, 3], [0, 2, 3])) - across.T @ bias
        posterior = np.linalg.inv(fisher + np.eye(len(fisher)) / size**2)
        leak = posterior @ np.tensordot(scores, self.misses, ([0, 2, 3], [0, 1, 2]))
        covariance = self.covariance - np.tensordot(bias @ leak, ENTRIES, 1)
        noise = bias @ posterior @ fisher @ posterior @ bias.T
        return covariance, self.error + noise, np.tensordot((bias @ posterior).T / size**2, ENTRIES, 1)

    def nearest_physical(self, allowance: float = 0.0, leak: float = 0.0) -> tuple[np.ndarray, float]:
        """Return the likeliest covariance with V + allowance + i Omega / 2 >= 0, and its chi-squared.

        Newton's steps follow a barrier, which also fills in what is not measured as neutrally as it can.
        With a `leak`, the covariance is as uncertain as leaks of that size make it.
        """
        covariance, information = self.covariance, self.information
        if leak:
            covariance, error, left = self.despite_leaks(leak)
            rows = leak * left[:, _ROWS, _COLUMNS]
            information = np.linalg.solve(
                np.eye(10) + information @ (error - self.error + rows.T @ rows), information
            )
        fitted = covariance[_ROWS, _COLUMNS]
        start = _lifted(covariance) + np.eye(4) * covariance.trace().clip(1) / 100
        entries = start[_ROWS, _COLUMNS]
        barrier = max((entries - fitted) @ information @ (entries - fitted), 1.0)
        while True:
            matrix = np.tensordot(entries, ENTRIES, 1) + allowance * np.eye(4) + 0.5j * SYMPLECTIC_FORM
            turned = np.linalg.inv(matrix) @ ENTRIES
            slope = information @ (entries - fitted) / barrier - np.trace(turned, axis1=1, axis2=2).real
            curvature = information / barrier + np.einsum("aij,bji->ab", turned, turned).real
            step = np.linalg.solve(curvature, slope)
            size = np.sqrt(abs(step @ slope))
            # A step damped like this stays inside the barrier (Nesterov and Nemirovski).
            entries = entries - step / (1 + size)
            if not size >= 0.5:
                if barrier <= _LAST_BARRIER:
                    change = entries - fitted
                    return np.tensordot(entries, ENTRIES, 1), change @ information @ change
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
