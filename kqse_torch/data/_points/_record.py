"""The record of values at points, which joins this folder's parts to the interface."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import torch
from torch import Tensor

from ..._core import InputError
from ...measurements import MeasurementModel, Points, Pools, condensed
from ...states import FockBasis
from .._errors import USUAL_OFFSET, Errors
from .._finding import SIGNIFICANT, Finding, found
from .._interface import digest_of
from .._moments import Moments
from .._values import ValueRecord
from . import _checks
from ._image import Image, image_of
from ._pooling import pooled
from ._readout import least_trace
from ._regression import Regression, regression
from ._scatter import grid_residuals

# The linear fit leaves out levels too faint to show by themselves, which hold about this much weight.
_FAINT_LEVELS = 0.02
# What a certificate must stand: twice these are 2% in the displacements and 10% in the contrast.
_USUAL_GAIN, _USUAL_CONTRAST = 0.01, 0.05
# The standard error of a contrast, over what the weight is off by. A 95% interval then spans 1.5 times that.
_SHOWN_SHARE = 0.75
# This many equal values are no accident of a few shots.
_STUCK = 20


class PointRecord(ValueRecord):
    """Its checks know where the points lie."""

    measurement: Points
    numbers = ("gain", *ValueRecord.numbers)

    def __repr__(self) -> str:
        return f"{self.measurement.name} data at {self.points} points"

    @cached_property
    def image(self) -> Image | None:
        return image_of(self.measurement, self.noise.observed, self.noise.variance)

    @cached_property
    def regression(self) -> Regression:
        return regression(self.measurement, self.noise.observed, self.noise.variance)

    @property
    def any_frame(self) -> bool:
        return not self.measurement.even_only

    @cached_property
    def moments(self) -> Moments:
        return self.image.moments if self.image else self.regression.moments()

    @property
    def outcome_moments(self) -> Moments:
        return self.moments

    def digest(self) -> str:
        measurement = self.measurement
        spread = self.values[:0] if self.shots is None else self.shots
        parts = (measurement.points.real, measurement.points.imag, measurement.layers.double(), spread)
        return digest_of(
            *parts, self.noise.observed, reference=f"{measurement.name} {self.contrast:g} {self.offset:g}"
        )

    def require_usable(self, signal: bool) -> None:
        if signal and len(self.values) >= _STUCK and self.values.min() == self.values.max():
            raise InputError(
                f"All {len(self.values)} values are {float(self.values[0]):g}, so they show no state. Check "
                "the channel or column that was read, and that the points reach the state."
            )

    def screen(self) -> list[Finding]:
        mirrored = self.mirrors and _checks.mirrored(self.mirrors, self.measurement)
        weight = _checks.weight(*self._weight)
        if (image := self.image) is None:
            return found(_checks.too_few(self.measurement, self.regression) or weight, mirrored)
        extent = _checks.extent(image)
        # A wrong contrast does not explain a purity that is too high for the values' own weight.
        contrast, error = self._weight if weight and not extent else (1.0, self.errors.contrast)
        purity = None if weight and weight.withholds else _checks.purity(image, contrast, error / contrast)
        return found(weight, purity, extent, _checks.resolution(image), mirrored)

    @cached_property
    def seen_weight(self) -> float:
        """The trace of what the values show, where that is surely not 1. A window may cut off no more."""
        total, error = self._weight
        kinds = {finding.kind: finding for finding in self.doubts}
        if "coverage" in kinds or not (abs(total - 1) > 2 * error or "window" in kinds):
            return 1.0
        trace, noise = least_trace(
            self.measurement, self.noise.observed, self.noise.variance, self.regression
        )
        if trace - 1 > SIGNIFICANT * math.hypot(noise, self.errors.contrast):
            return max(trace, total if "weight" in kinds else 0.0)
        if "weight" not in kinds or kinds["weight"].withholds:
            return 1.0
        # That fit leaves out faint parts, which the sum of the values has.
        seen = max(trace, total)
        return seen if abs(seen - 1) > _checks.CALIBRATION else 1.0

    def seen_part(self) -> Self:
        """Return the record at the contrast that makes a whole state of what it shows."""
        variance = None if self.variance is None else self.variance / self.seen_weight**2
        return replace(self, contrast=self.contrast * self.seen_weight, variance=variance)

    @property
    def shown_errors(self) -> Errors:
        """Missing weight is no doubt on a contrast that was given, or where the window explains it."""
        explained = self.contrast != 1 or any(finding.kind == "window" for finding in self.doubts)
        doubtful = self.seen_weight > 1 or not explained
        return Errors(contrast=min(_SHOWN_SHARE * abs(self.seen_weight - 1), 0.5) * doubtful)

    @cached_property
    def _weight(self) -> tuple[float, float]:
        """Return the trace that the values give with no constraint, and its standard error."""
        if (image := self.image) is None:
            total = float(self.regression.rho.trace().real)
            errors = [self.regression.trace_error, _FAINT_LEVELS]
        else:
            total = float(image.mass.sum())
            errors = [math.sqrt(image.variance.sum())]
        if self.notes.calibration is not None:
            errors.append(total * self.notes.calibration.scale_error)
            errors.append(self.notes.calibration.offset_error * (image.weight_of_ones if image else 1))
        return total, math.hypot(*errors)

    @cached_property
    def faults(self) -> list[Finding]:
        unsaid = all(finding.kind != "weight" for finding in self.doubts)
        faults = [_checks.excess(self.seen_weight)] if self.seen_weight > 1 and unsaid else []
        if self.shots is None or (residuals := grid_residuals(self.measurement, self.noise.observed)) is None:
            return faults
        return faults + found(_checks.excess_scatter(residuals, self.noise.variance / self.copies))

    @property
    def guards(self) -> Errors:
        low, high = self.measurement.outcomes
        return Errors(gain=_USUAL_GAIN, offset=USUAL_OFFSET * (high - low) / 2, contrast=_USUAL_CONTRAST)

    def model(self, basis: FockBasis, coarseness: float = 1.0) -> MeasurementModel:
        if coarseness == 1 or (pools := pooled(self.measurement, self.noise, basis.dim)) is None:
            return super().model(basis, coarseness)
        return condensed(MeasurementModel(pools[0], basis, pools[1]))

    def cells(
        self, basis: FockBasis, used: tuple[int, ...], like: MeasurementModel | None = None
    ) -> MeasurementModel:
        if (pools := pooled(self.measurement, self.noise, basis.dim)) is None:
            return super().cells(basis, used)
        model = MeasurementModel(pools[0], basis, pools[1])
        model.shifts = partial(self._shifts, model)
        return model

    def _shifts(self, model: MeasurementModel, rho: Tensor, errors: Errors) -> list[Tensor]:
        """A gain moves the points, and is no change of the state: a parity keeps its height."""
        rows = super()._shifts(model, rho, errors)
        points = model.measurement.nodes if isinstance(model.measurement, Pools) else self.measurement
        for gain in (errors.gain, -errors.gain) if errors.gain else ():
            moved = points._of_cells((1 + gain) * points.points, points.layers)._implicit(model.basis)
            rows.append(moved.predicted(rho).view(-1, model.table.cells).mean(0) - model.table.predicted(rho))
        return rows

    def resolved(self, matrix: Tensor) -> Tensor:
        if not self.measurement.even_only:
            return matrix
        levels = torch.arange(matrix.shape[-1], device=matrix.device)
        return matrix * ((levels[:, None] + levels) % 2 == 0)
