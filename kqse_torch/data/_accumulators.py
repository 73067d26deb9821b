"""Histograms that grow batch by batch, for live acquisition and for records larger than memory."""

from typing import Self

import torch

from .._core import InputError
from .._numerics import ArrayLike, checks
from ._binning import PlaneTable, QuadratureTable
from ._histograms import Data, PlaneHistogram, QuadratureHistogram
from ._samples import heterodyne_column, homodyne_columns, reference_histogram, unit_scale


def _require_alike(first: Data, second: Data) -> None:
    if type(second) is not type(first) or second.efficiency != first.efficiency:
        raise InputError(
            f"Only accumulators of the same kind and efficiency merge, "
            f"but these are {first!r} and {second!r}."
        )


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
        x, theta = checks.as_tensor("x", x), checks.as_tensor("theta", theta)
        if theta.ndim == 0:
            theta = theta.expand(x.shape)
        self._table.add(*homodyne_columns(x, theta), self._scale)
        return self

    def merge(self, other: "HomodyneAccumulator") -> Self:
        """Add another accumulator's samples to this one."""
        _require_alike(self, other)
        self._table.merge(other._table)
        return self

    def __len__(self) -> int:
        return self._table.samples

    def _histogram(self) -> QuadratureHistogram:
        return self._table.histogram(self.efficiency)


class HeterodyneAccumulator(Data):
    """Heterodyne outcomes, binned as they come. The arguments are those of `HeterodyneData`."""

    def __init__(self, efficiency: float = 1.0, reference: "Data | ArrayLike | None" = None) -> None:
        self.efficiency = checks.efficiency(efficiency)
        self._reference = reference_histogram(reference)
        self._table = PlaneTable()

    def add(self, alpha: ArrayLike) -> Self:
        """Add a batch of complex outcomes. A refused batch changes nothing."""
        self._table.add(heterodyne_column("alpha", alpha))
        return self

    def merge(self, other: "HeterodyneAccumulator") -> Self:
        """Add another accumulator's outcomes to this one. It must have this one's reference, or none."""
        _require_alike(self, other)
        if other._reference is not None and (
            self._reference is None or not torch.equal(self._reference.counts, other._reference.counts)
        ):
            raise InputError("The accumulators have different references. Give both the same one.")
        self._table.merge(other._table)
        return self

    def __len__(self) -> int:
        return self._table.samples

    def _histogram(self) -> PlaneHistogram:
        return self._table.histogram(self.efficiency, self._reference)
