"""Traces that come block by block, so that memory does not grow with their number."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core import InputError
from ..._numerics import ArrayLike, checks

# The shots are dealt into this many folds. Each is projected on a mode that the others gave.
FOLDS = 8
# The search for a mode grows with the cube of the points, so longer traces are averaged down to this many.
_MOST_POINTS = 512
# Values in a block of an array: 4 MB.
_BLOCK_VALUES = 2**19
_GOLDEN = (math.sqrt(5) - 1) / 2

# traces[shot, point], and each shot's phase in radians if it is known.
Block = tuple[np.ndarray, np.ndarray | None]


@dataclass(frozen=True)
class Shots:
    """Finite traces of `points` points. Each call of `read` goes through them in the order measured."""

    source: str
    points: int
    read: Callable[[], Iterator[Block]]

    @classmethod
    def of_array(cls, name: str, traces: ArrayLike, theta: ArrayLike | None = None) -> Self:
        """Wrap an array [shot, point]. One that is on disk, as an HDF5 dataset is, stays there."""
        if (
            isinstance(traces, np.ma.MaskedArray)
            or not hasattr(traces, "shape")
            or hasattr(traces, "columns")
        ):
            traces = checks.as_tensor(name, traces)
        if len(traces.shape) != 2 or traces.shape[1] < 2:
            raise InputError(
                f"{name} must have the shape [shot, time], with a row for each shot's trace, but it has the "
                f"shape {list(traces.shape)}."
            )
        shots, points = traces.shape
        phases = None if theta is None else checks.real("theta", theta).detach().cpu().numpy().reshape(-1)
        if phases is not None and len(phases) != shots:
            raise InputError(
                f"theta must have one phase for each of the {shots} rows of {name}, but it has {len(phases)}."
                + (" Transpose the traces, so that a row is a shot." if len(phases) == points else "")
            )
        step = max(1, _BLOCK_VALUES // points)

        def read() -> Iterator[Block]:
            for start in range(0, shots, step):
                part = slice(start, start + step)
                block = checks.real(f"{name}[{start}:]" if start else name, traces[part])
                yield block.detach().cpu().numpy(), None if phases is None else phases[part]

        return cls(name, points, read)

    @property
    def pooling(self) -> int:
        """The neighbouring points that are averaged into one."""
        return math.ceil(self.points / _MOST_POINTS)

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """Average `values[..., point]` over neighbouring points, if there are too many."""
        if self.pooling == 1:
            return values
        starts = np.arange(0, self.points, self.pooling)
        return np.add.reduceat(values, starts, -1) / np.diff(starts, append=self.points)

    def unpooled(self, values: np.ndarray) -> np.ndarray:
        """Return a value at every point, from those at the pooled ones."""
        points = np.arange(self.points, dtype=float)
        return np.interp(points, self.pooled(points), values)

    def dealt(self) -> Iterator[tuple[np.ndarray, np.ndarray | None, np.ndarray]]:
        """Yield blocks of pooled traces, their phases, and the fold of each.

        Steps of the golden ratio give every fold its share of any stretch, and of any cycle of phases.
        """
        done = 0
        for traces, theta in self.read():
            if len(traces):
                folds = (np.arange(done, done + len(traces)) * _GOLDEN % 1 * FOLDS).astype(np.intp)
                done += len(traces)
                yield self.pooled(traces), theta, folds
