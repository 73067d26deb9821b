"""The likeliest path of the phase through blocks of samples, by Viterbi's algorithm over phase and speed.

From one block to the next the phase advances by its speed, and the speed changes little. At a price, the scan
turns back, as a triangle does, or jumps, as a ramp does.
"""

import math
from typing import NamedTuple

import numpy as np

# The speeds, in units of the typical one. A bent scan stays under 2, a sine passes through 0, and a flyback
# is faster. Blocks cannot follow a step of more than a quarter of a fringe, so such speeds are left out.
_SPEEDS = np.append(np.linspace(0.1, 2, 20), np.geomspace(2.15, 14, 22))
_FASTEST = math.pi / 2
# Prices, as minus the log of a probability. A change of speed by d steps costs _BEND d^2. A sweep has tens of
# blocks; a jump has tens of phases to choose from, and a new speed tens of values. So a triangle is preferred
# where a symmetric state allows both.
_BEND = 1.5
_TURN = 7.0
_JUMP = 12.0
_NEW_SPEED = 3.0
_MOST_STEPS = 2
# Scores that are kept at once: 130 MB. A longer record is tracked in pieces.
_MOST_SCORES = 2**25


class Path(NamedTuple):
    """The unwrapped phase of each block, and whether a new sweep starts with it."""

    phases: np.ndarray
    starts: np.ndarray


def _best_before(score: np.ndarray) -> np.ndarray:
    """Return, for each [speed, phase], the best score that leads to it, less the price of the change."""
    best = score.copy()
    for steps in range(1, _MOST_STEPS + 1):
        bent = score - _BEND * steps**2
        np.maximum(best[steps:], bent[:-steps], out=best[steps:])
        np.maximum(best[:-steps], bent[steps:], out=best[:-steps])
    by_speed = score.max(1, keepdims=True)
    np.maximum(best, score[::-1] - _TURN, out=best)
    np.maximum(best, score.max(0) - (_TURN + _NEW_SPEED), out=best)
    return np.maximum(best, np.maximum(by_speed, by_speed.max() - _NEW_SPEED) - _JUMP, out=best)


def _origin(score: np.ndarray, speed: int, cell: int) -> tuple[int, int, bool]:
    """Undo `_best_before` for one entry: return the speed and phase before, and whether the sweep is new."""
    steps = np.arange(len(score)) - speed
    bent = np.where(np.abs(steps) <= _MOST_STEPS, score[:, cell] - _BEND * steps**2, -np.inf)
    turned = score[:, cell] - _TURN - _NEW_SPEED * (steps[::-1] != 0)
    jumped = score.max(1) - _JUMP - _NEW_SPEED * (steps != 0)
    kind, before = divmod(int(np.concatenate([bent, turned, jumped]).argmax()), len(score))
    return before, int(score[before].argmax()) if kind == 2 else cell, kind > 0


def track(log_likelihood: np.ndarray, typical_speed: float, harmonic: int) -> Path:
    """Return the best path through `log_likelihood[block, phase]`, whose phases are even on [0, 2 pi)."""
    speeds = _SPEEDS * typical_speed
    speeds = speeds[speeds * harmonic <= _FASTEST]
    speeds = np.concatenate([-speeds[::-1], [0], speeds])
    pieces = np.array_split(log_likelihood, math.ceil(log_likelihood.size * len(speeds) / _MOST_SCORES))
    phases, starts = zip(*(_best_path(piece, speeds) for piece in pieces), strict=True)
    return Path(np.unwrap(np.concatenate(phases)), np.concatenate(starts))


def _best_path(log_likelihood: np.ndarray, speeds: np.ndarray) -> Path:
    blocks, cells = log_likelihood.shape
    width = math.tau / cells
    # Whole cells in each step, which add up to the exact speed over many.
    shifts = np.diff(np.rint(np.arange(blocks + 1)[:, None] * speeds / width), axis=0).astype(np.intp)
    rolled = (np.arange(cells) - np.arange(cells)[:, None]) % cells
    rows = cells * np.arange(len(speeds))[:, None]
    gains = (log_likelihood - log_likelihood.max(1, keepdims=True)).astype(np.float32)
    scores = np.empty((blocks, len(speeds), cells), np.float32)
    scores[0] = gains[0]
    for block in range(1, blocks):
        moved = _best_before(scores[block - 1]).take(rolled[shifts[block] % cells] + rows)
        np.add(moved, gains[block], out=scores[block])

    path = Path(np.zeros(blocks), np.ones(blocks, bool))
    speed, cell = divmod(int(scores[-1].argmax()), cells)
    for block in reversed(range(blocks)):
        path.phases[block] = cell * width
        if block:
            cell = (cell - shifts[block, speed]) % cells
            speed, cell, path.starts[block] = _origin(scores[block - 1], speed, cell)
    return path
