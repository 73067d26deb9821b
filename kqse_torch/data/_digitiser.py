"""A digitiser's steps and rails.

Its codes beat against the bins, which then hold unequal numbers of them, and a witness finds that comb. So
each sample is spread between its neighbouring codes by a triangular dither. For a step s, the result is the
signal plus three independent uniform errors (Widrow's theorem), whose variance s^2 / 4 is in the record's
model. A uniform dither would leave a staircase, which shows in cells narrower than s.
"""

import math
from contextvars import ContextVar

import numpy as np
import torch
from torch import Tensor

from ._finding import CHANCE

# A lattice is looked for once there are this many samples, and among no more than the second number.
_FEWEST, _SURVEYED = 256, 4096
# Fewer codes than this are those of a stuck or a digital line, which a dither must not disguise.
_FEWEST_CODES = 5
# Text rounds the codes' values: this share of the gaps must be whole steps, to within that share of a step.
_ON_LATTICE, _ROUNDING = 0.9, 0.15
# A finer step, at vacuum variance 1/2, moves W by under 0.001 however it beats against the bins.
_FINEST = 1 / 512
# The far tail of the samples falls by a factor e over at least this share of a standard deviation.
_TAIL = 0.2
# No fewer samples than this are a pile.
_FEWEST_PILED = 8
# Whether steps and rails are looked for. Checkpoints of earlier releases were trained with none.
MODELLED = ContextVar("digitiser_modelled", default=True)


def step_of(values: np.ndarray) -> float:
    """Return the step of the lattice on which the first of these real values lie, or 0 if there is none."""
    values = values[:_SURVEYED]
    gaps = np.diff(np.unique(values).astype(float))
    if len(values) < _FEWEST or not _FEWEST_CODES <= len(gaps) + 1 < _ON_LATTICE * len(values):
        return 0.0
    steps = gaps / np.quantile(gaps, 0.4, method="lower")
    whole = (np.abs(steps - steps.round()) < _ROUNDING) & (steps > 0.5)
    return float(gaps[whole].sum() / steps[whole].round().sum()) if whole.mean() >= _ON_LATTICE else 0.0


class Digitiser:
    """One channel's `step`, in the units of its samples, and its dither.

    The dither is seeded by the first samples. So it is the same at every pass, and differs between channels.
    """

    def __init__(self) -> None:
        self.step = 0.0
        self._survey = np.zeros(0)
        self._rng = np.random.default_rng(0)

    def watch(self, values: Tensor, scale: float) -> float:
        """Return the step, looking for it in these values if need be. `scale` takes them to quadratures."""
        if not self.step and len(self._survey) < _SURVEYED and MODELLED.get():
            self._survey = np.append(self._survey, values[:_SURVEYED].double().cpu().resolve_neg().numpy())
            if (step := step_of(self._survey)) * scale > _FINEST:
                self.step = step
                codes = np.abs(np.diff(self._survey[:_FEWEST]) / step).clip(max=2**31).round()
                self._rng = np.random.default_rng(codes.astype(np.uint32))
        return self.step

    def dithered(self, values: Tensor) -> Tensor:
        if not self.step:
            return values
        uniform = torch.from_numpy(self._rng.random((len(values), 2))).to(values.device)
        return (uniform[:, 0] - uniform[:, 1]).mul_(self.step).add_(values)


def is_pile(last: float, before: float, window: float = math.inf) -> bool:
    """Say whether the `last` samples at an end of the range are more than a tail leaves there.

    A tail holds fewer than lie `before` them, in as wide a window. If that is `window` standard deviations
    wide, the tail's count in it is also geometric, with the ratio 1 - exp(-window / tail).
    """
    abrupt = last * math.log1p(-math.exp(-window / _TAIL)) < math.log(CHANCE) and 4 * last > before
    return last >= _FEWEST_PILED and (abrupt or last - 2 * math.sqrt(last) > before)


def piles(counts: Tensor, bins: int = 1, window: float = math.inf) -> list[tuple[int, float]]:
    """Return (innermost bin, count) for each end of `counts[bin]` whose last `bins` bins hold a pile."""
    used = counts.nonzero()[:, 0]
    if len(used) <= 8 * bins:
        return []
    ends = ((end[:bins], end[bins : 2 * bins]) for end in (used, used.flip(0)))
    sums = ((int(last[-1]), float(counts[last].sum()), float(counts[before].sum())) for last, before in ends)
    return [(place, last) for place, last, before in sums if is_pile(last, before, window)]
