"""A homodyne histogram that grows batch by batch, for live acquisition and records larger than memory."""

from typing import Self

from ..._numerics import ArrayLike, checks
from .._counts import require_alike
from .._interface import Data, record_of
from ._binning import QuadratureTable
from ._record import HomodyneRecord
from ._samples import homodyne_columns, unit_scale


class HomodyneAccumulator(Data):
    """Homodyne samples, binned as they come. Pass it to `fit` at any time.

    The result is that of one pass over all the samples. It can be pickled, to be sent between processes.
    The arguments are those of `HomodyneData`.
    """

    def __init__(self, efficiency: float = 1.0, vacuum_variance: float = 0.5) -> None:
        self.efficiency = checks.efficiency(efficiency)
        self._scale = unit_scale(vacuum_variance)
        self._table = QuadratureTable()

    def add(self, x: ArrayLike, theta: ArrayLike) -> Self:
        """Add a batch, with one phase for each sample or one for all. A refused batch changes nothing."""
        x = checks.as_tensor("x", x)
        theta = checks.as_tensor("theta", theta)
        if theta.ndim == 0:
            theta = theta.expand(x.shape)
        self._table.add(*homodyne_columns(x, theta), self._scale)
        return self

    def merge(self, other: "HomodyneAccumulator") -> Self:
        """Add another accumulator's samples to this one."""
        require_alike(self, other)
        self._table.merge(other._table)
        return self

    def __len__(self) -> int:
        return self._table.samples

    def _record(self) -> HomodyneRecord:
        return self._table.record(self.efficiency)

    def _without_offset(self) -> tuple[Data, float]:
        return record_of(self)._without_offset()
