"""A homodyne histogram that grows batch by batch, for live acquisition and records larger than memory."""

import math
from dataclasses import replace
from typing import Self

from ..._core import InputError
from ..._numerics import ArrayLike, checks, untracked
from ...measurements import checked_phase_noise
from .._counts import require_alike
from .._interface import Data
from ._binning import QuadratureTable
from ._record import HomodyneRecord
from ._samples import homodyne_columns, unit_scale


class HomodyneAccumulator(Data):
    """Homodyne samples, binned as they come. Pass it to `fit` at any time.

    The result is that of one pass over all the samples. It can be pickled, to be sent between processes.
    The arguments are those of `HomodyneData`.
    """

    @untracked
    def __init__(
        self, efficiency: float = 1.0, vacuum_variance: float = 0.5, phase_noise: float = 0.0
    ) -> None:
        self.phase_noise = checked_phase_noise(phase_noise)
        self.efficiency = checks.efficiency(efficiency)
        self._scale = unit_scale(vacuum_variance)
        self._table = QuadratureTable()

    @classmethod
    def _phase_averaged(cls, efficiency: float = 1.0) -> Self:
        """Return one for samples at unknown, uniform phases. Add them at phase 0."""
        return cls(efficiency)._with(phase_noise=math.inf)

    @untracked
    def add(self, x: ArrayLike, theta: ArrayLike) -> Self:
        """Add a batch, with one phase for each sample or one for all. A refused batch changes nothing."""
        x = checks.as_tensor("x", x)
        theta = checks.as_tensor("theta", theta)
        if theta.ndim == 0:
            theta = theta.expand(x.shape)
        self._table.add(*homodyne_columns(x, theta), self._scale)
        return self

    @untracked
    def merge(self, other: "HomodyneAccumulator") -> Self:
        """Add another accumulator's samples to this one."""
        require_alike(self, other)
        if other.phase_noise != self.phase_noise:
            raise InputError("The accumulators have different phase noise. Give both the same.")
        self._table.merge(other._table)
        return self

    def __len__(self) -> int:
        return self._table.samples

    def _record(self) -> HomodyneRecord:
        return replace(self._table.record(self.efficiency), phase_noise=self.phase_noise)
