"""From the swing of one moment to a curve of the phase: track it, then fit state and curve in turn."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from ._curve import Curve, Sweep
from ._fringes import Swing
from ._joints import rejoined
from ._timeline import Timeline
from ._tomogram import Tomogram
from ._tracking import Path, track

# Blocks to a fringe. With the fewest, under 1% of the swing is lost within one. The most follow a flyback
# that is ten times as fast, and are used as long as there are no more than _QUICK_BLOCKS.
_BLOCKS_A_FRINGE = (14, 40)
_QUICK_BLOCKS = 1200
# A record of a few fringes gets this many blocks, so that no sweep worth 1% of it is too short to be seen.
_FEWEST_BLOCKS = 200
# Cells of phase to a fringe, and bins of x, in which blocks are compared with the state.
_CELLS = 48
_BINS = 128
# A block may be off the path, in a flyback or a glitch, at this price in log-likelihood.
_OFF_PATH = 6.0
# A run of fewer blocks is no sweep, but part of a flyback; unless the record's end has cut it short.
_SHORTEST_SWEEP = 4
# Fitting stops when a round gains less log-likelihood than this, which is within the noise of the gain.
SETTLED = 1.0
MOST_ROUNDS = 12


class Solution(NamedTuple):
    """The phase of each sample, in the order measured."""

    theta: np.ndarray
    log_likelihood: float
    # The effective number of parameters in the phases, joints included.
    freedom: float
    # The samples in a period, for a scan that was fitted as repeating.
    period: float | None = None


def block_likelihoods(
    x: np.ndarray, known: np.ndarray, block: np.ndarray, tomogram: Tomogram, harmonic: int, blur: float
) -> np.ndarray:
    """Return [block, cell]: the log-likelihood that the block's phases are `known` plus that of the cell."""
    cells = _CELLS * harmonic
    grid, width = np.linspace(x.min(), x.max(), _BINS, retstep=True)
    shares = tomogram.blurred(grid, cells, max(blur, math.pi / cells))
    bins = np.rint((x - grid[0]) / width).astype(np.intp)
    shifts = np.rint(known * (cells / math.tau)).astype(np.intp) % cells
    # table[(shift, bin), cell], with a last column for a block that is off the path.
    logs = np.log(np.vstack([shares, shares.mean(0)]), dtype=np.float32).T
    columns = (np.arange(shifts.max() + 1)[:, None] + np.arange(cells + 1)) % cells
    columns[:, -1] = cells
    table = logs[:, columns].transpose(1, 0, 2).reshape(-1, cells + 1)
    counts = scipy.sparse.coo_array(
        (np.ones(len(x), np.float32), (block, shifts * _BINS + bins)), (block[-1] + 1, len(table))
    )
    # However little the noise, a block fixes the phase no better than to a cell: the path is no finer.
    information = 4 * (np.diff(np.sqrt(shares), axis=0) ** 2).sum(1).mean() * len(x) / counts.shape[0]
    sums = (counts.tocsr() @ table) / max(information, 1)
    return np.maximum(sums[:, :-1], sums[:, -1:] - _OFF_PATH)


@dataclass(frozen=True)
class Search:
    """A timeline in blocks, along which one moment swings `cycles` times, as this harmonic of the phase."""

    line: Timeline
    cycles: float
    harmonic: int

    @property
    def _blocks(self) -> int:
        fewest, most = (round(blocks * self.cycles) for blocks in _BLOCKS_A_FRINGE)
        return min(max(_FEWEST_BLOCKS, fewest, min(most, _QUICK_BLOCKS)), len(self.line.x) // 2)

    @property
    def _spacing(self) -> float:
        return self.line.length / self._blocks

    @property
    def _speed(self) -> float:
        """The phase's typical advance from block to block."""
        return math.tau * self.cycles / (self._blocks * self.harmonic)

    @cached_property
    def _block(self) -> np.ndarray:
        return (self.line.times / self._spacing).astype(np.intp).clip(max=self._blocks - 1)

    def _curve(self, path: Path) -> Curve:
        blocks = len(path.phases)
        runs = [
            (a, b)
            for a, b in pairwise([*np.flatnonzero(path.starts), blocks])
            if b - a >= (2 if a == 0 or b == blocks else _SHORTEST_SWEEP)
        ] or [(0, blocks)]
        cuts = [(end + start) / 2 * self._spacing for (_, end), (start, _) in pairwise(runs)]
        times = (np.arange(blocks) + 0.5) * self._spacing
        sweeps = [
            Sweep.through(start, stop, times[a:b], path.phases[a:b], self._spacing)
            for (a, b), (start, stop) in zip(runs, pairwise([0, *cuts, self.line.length]), strict=True)
        ]
        return Curve(sweeps, self._spacing)

    def _first_curve(self, feature: np.ndarray, share: float) -> Curve:
        """Track the moment as a cosine.

        That leaves open each sweep's direction, and which of the fringes of a turn it starts in.
        """
        counts = np.bincount(self._block)
        means = np.bincount(self._block, feature) / counts.clip(1)
        cosine = np.cos(np.arange(_CELLS) * (math.tau / _CELLS))
        amplitude = math.sqrt(2 * share)
        centre = 0.0
        for _ in range(2):
            # As in `block_likelihoods`, a block fixes the phase no better than to a cell.
            precision = np.minimum(counts, 2 / ((amplitude * math.tau / _CELLS) ** 2 + 1e-12))
            misfit = (means[:, None] - centre - amplitude * cosine) ** 2 * precision[:, None] / 2
            path = track(-np.minimum(misfit, _OFF_PATH), self._speed * self.harmonic, 1)
            design = np.stack([np.cos(path.phases), np.ones(len(means))], 1)
            amplitude, centre = np.linalg.lstsq(design * counts[:, None] ** 0.5, means * counts**0.5)[0]
        return self._curve(path._replace(phases=path.phases / self.harmonic))

    def tracked(self, tomogram: Tomogram) -> Curve:
        """Track the phase with all that the state shows of it."""
        line = self.line
        likelihoods = block_likelihoods(
            line.x, line.drift, self._block, tomogram, self.harmonic, self._speed / 3
        )
        return self._curve(track(likelihoods, self._speed, self.harmonic))

    def improved(self, curve: Curve, tomogram: Tomogram) -> Curve:
        """Return the curve after one step on its nodes, and one on its joints."""
        line = self.line
        curve = curve.improved(line.times, *tomogram.scores(line.x, line.phases(curve)))
        # Continued straight on for more than half a fringe, a bent sweep goes astray.
        return rejoined(curve, line, tomogram, line.length / self.cycles / 2)

    def _polished(self, curve: Curve, rounds: int) -> tuple[Curve, Tomogram, float]:
        """Fit the state and the curve in turn. Return both, and the log-likelihood."""
        reached = -math.inf
        theta = self.line.phases(curve)
        for _ in range(rounds):
            tomogram = Tomogram(self.line.x, theta)
            curve = self.improved(curve, tomogram)
            theta = self.line.phases(curve)
            before, reached = reached, float(tomogram.log_densities(self.line.x, theta).sum())
            if reached < before + SETTLED:
                break
        return curve, tomogram, reached

    def run(self, feature: np.ndarray, share: float) -> tuple[Curve, Tomogram, float]:
        """Return the curve, the state and the log-likelihood, given the moment and the share that swings."""
        line = self.line
        curve = self._first_curve(feature, share)
        # Sweeps in both directions would add up to a state and its mirror image, so one sweep takes the lead.
        lead = max(curve.sweeps, key=lambda sweep: sweep.stop - sweep.start)
        leads = (line.times >= lead.start) & (line.times < lead.stop)
        weights = np.where(leads, 2 * line.length / (lead.stop - lead.start), 1)
        curve = self.tracked(Tomogram(line.x, line.phases(curve), weights))
        curve = self.tracked(Tomogram(line.x, line.phases(curve)))
        _, tomogram, _ = self._polished(curve, 3)
        return self._polished(self.tracked(tomogram), MOST_ROUNDS)


def fit_freely(x: np.ndarray, feature: np.ndarray, swing: Swing, harmonic: int) -> Solution:
    """Fit every sweep on its own."""
    line = Timeline(x, np.arange(len(x), dtype=float), len(x), np.zeros(len(x)))
    curve, _, log_likelihood = Search(line, swing.cycles, harmonic).run(feature, swing.share)
    return Solution(line.phases(curve), log_likelihood, curve.freedom + len(curve.sweeps) - 1)
