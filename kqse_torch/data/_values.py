"""The record of values that are each the mean of shots with two outcomes, or have a normal error."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, Self

import torch
from torch import Tensor

from .._core import InputError
from ..measurements import Binomial, Gaussian, MeasurementModel, condensed
from ..states import FockBasis
from ._dealing import deal_cells, deal_shots
from ._errors import Errors
from ._interface import Record
from ._notes import NO_NOTES, Notes

# No value is taken as more exact than this: it would need a million shots. Exact values have no likelihood.
LEAST_DEVIATION = 1e-3
# A mean of outcomes may pass their range by this much, through rounding in a file or in single precision.
_ROUNDING = 1e-6


class Mirrors(NamedTuple):
    """The `names` of the mirrors that were used, and for each cell the first cell that has its value.

    `signs[cell]` is -1 where the copy is minus that first value.
    """

    names: tuple[str, ...]
    first: Tensor
    signs: Tensor

    @property
    def copies(self) -> Tensor:
        """For each cell, how many cells hold its value."""
        return self.first.bincount(minlength=len(self.first))[self.first]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ValueRecord(Record):
    """`values[cell]` as measured, with either their `shots` or their `variance` after calibration.

    The `measurement` is the ideal one, of these cells alone. `points` is what `len` counts.
    """

    measurement: Any
    values: Tensor
    shots: Tensor | None
    variance: Tensor | None
    points: int
    contrast: float = 1.0
    offset: float = 0.0
    mirrors: Mirrors | None = None
    _notes: Notes = NO_NOTES

    efficiency = 1.0
    counted = "points"
    numbers: ClassVar[tuple[str, ...]] = ("efficiency", "offset", "contrast")

    def __len__(self) -> int:
        return self.points

    @cached_property
    def copies(self) -> Tensor:
        return torch.ones_like(self.values) if self.mirrors is None else self.mirrors.copies.to(self.values)

    @property
    def _chances(self) -> Tensor:
        """The share of each cell's shots that had the higher outcome."""
        low, high = self.measurement.outcomes
        return ((self.values - low) / (high - low)).clamp(0, 1)

    @cached_property
    def noise(self) -> Binomial | Gaussian:
        """Copies of one value share its shots among them, so that it counts once."""
        if self.shots is None:
            assert self.variance is not None
            return Gaussian((self.values - self.offset) / self.contrast, self.variance, self.copies)
        low, high = self.measurement.outcomes
        shots = self.shots / self.copies
        return Binomial(
            self._chances * shots, shots, (self.offset - low) / (high - low), self.contrast / (high - low)
        )

    @property
    def total(self) -> float:
        """The shots where they are known, and otherwise the values."""
        return float(((1 if self.shots is None else self.shots) / self.copies).sum())

    def model(self, basis: FockBasis, coarseness: float = 1.0) -> MeasurementModel:
        model = MeasurementModel(self.measurement, basis, self.noise)
        return condensed(model) if coarseness > 1 else model

    def cells(
        self, basis: FockBasis, used: tuple[int, ...], like: MeasurementModel | None = None
    ) -> MeasurementModel:
        model = self.model(basis)
        model = model.replaced(model.table.explicit(float("inf")))
        model.shifts = partial(self._shifts, model)
        return model

    @property
    def errors(self) -> Errors:
        """Those of a contrast and an offset that were fitted, to a scan of vacuum or to these values."""
        if (calibration := self.notes.calibration) is None:
            return Errors()
        return Errors(contrast=calibration.scale_error, offset=calibration.offset_error)

    @property
    def unchecked(self) -> list[str]:
        return ["the noise is independent from point to point"] * (self.shots is None)

    def _shifts(self, model: MeasurementModel, rho: Tensor, errors: Errors) -> list[Tensor]:
        predicted = model.table.predicted(rho)
        directions = (errors.contrast, predicted), (errors.offset, torch.ones_like(predicted))
        return [sign * error * change for error, change in directions if error for sign in (1, -1)]

    def split(self, fraction: float, rng: torch.Generator) -> tuple[Self, Self]:
        """Deal the shots where they are known, and otherwise the values. Copies stay with their original."""
        cells = torch.arange(len(self.values), device=self.device)
        first = cells if self.mirrors is None else self.mirrors.first
        if self.shots is None:
            originals, group = first.unique(return_inverse=True)
            second = deal_cells(len(originals), fraction, rng)[group]
            return self._subset(~second), self._subset(second)
        successes, shots = deal_shots(self._chances * self.shots, self.shots, fraction, rng)
        low, high = self.measurement.outcomes
        sums = (high * successes + low * (shots - successes))[first]
        if self.mirrors is not None:
            sums = sums * self.mirrors.signs
        whole = self.shots[first]
        rest = self._with_shots(self.values * whole - sums, whole - shots[first])
        return rest, self._with_shots(sums, shots[first])

    def _with_shots(self, sums: Tensor, shots: Tensor) -> Self:
        return replace(self, values=sums / shots, shots=shots)._subset(shots > 0)

    def _subset(self, kept: Tensor) -> Self:
        if not kept.any():
            raise InputError(f"{self!r} is too little to be split in two. Measure more.")
        mirrors = self.mirrors
        if mirrors is not None:
            mirrors = mirrors._replace(
                first=(kept.cumsum(0) - 1)[mirrors.first[kept]], signs=mirrors.signs[kept]
            )
        return replace(
            self,
            measurement=self.measurement[kept],
            values=self.values[kept],
            shots=None if self.shots is None else self.shots[kept],
            variance=None if self.variance is None else self.variance[kept],
            points=round(self.points * float(kept.double().mean())),
            mirrors=mirrors,
        )


def require_outcomes(values: Tensor, shots: Tensor, outcomes: tuple[float, float]) -> None:
    """Refuse measured values that are no means of whole numbers of shots."""
    if not ((shots >= 1) & (shots == shots.round()) & shots.isfinite()).all():
        raise InputError(
            "shots must be whole numbers of at least 1 wherever a value was measured. Make the value NaN "
            "at a point that has no shots."
        )
    low, high = (float(end) for end in torch.aminmax(values))
    if low < outcomes[0] - _ROUNDING or high > outcomes[1] + _ROUNDING:
        raise InputError(
            f"With shots, each value is the mean of outcomes {outcomes[0]:g} and {outcomes[1]:g}, but the "
            f"values run from {low:.4g} to {high:.4g}. Give them uncorrected, with their contrast and "
            "offset; or leave shots out, and the noise is estimated."
        )
