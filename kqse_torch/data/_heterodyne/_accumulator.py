"""A heterodyne histogram that grows batch by batch, for live acquisition and records larger than memory."""

from typing import Self

from ..._core import InputError
from ..._numerics import ArrayLike, checks, untracked
from .._counts import require_alike
from .._interface import Data
from ._binning import PlaneTable
from ._record import HeterodyneRecord
from ._samples import heterodyne_column, reference_histogram


class HeterodyneAccumulator(Data):
    """Heterodyne outcomes, binned as they come. The arguments are those of `HeterodyneData`."""

    @untracked
    def __init__(self, efficiency: float = 1.0, reference: "Data | ArrayLike | None" = None) -> None:
        self.efficiency = checks.efficiency(efficiency)
        self._reference = reference_histogram(reference)
        self._table = PlaneTable()

    @untracked
    def add(self, alpha: ArrayLike) -> Self:
        """Add a batch of complex outcomes. A refused batch changes nothing."""
        self._table.add(heterodyne_column("alpha", alpha))
        return self

    @untracked
    def merge(self, other: "HeterodyneAccumulator") -> Self:
        """Add another accumulator's outcomes to this one. It must have this one's reference, or none."""
        require_alike(self, other)
        if other._reference is not None and (
            self._reference is None or self._reference.digest() != other._reference.digest()
        ):
            raise InputError("The accumulators have different references. Give both the same one.")
        self._table.merge(other._table)
        return self

    def __len__(self) -> int:
        return self._table.samples

    def _record(self) -> HeterodyneRecord:
        return self._table.record(self.efficiency, self._reference)
