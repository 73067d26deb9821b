"""The record of values at points, which joins this folder's parts to the interface."""

import math
from functools import cached_property

import torch
from torch import Tensor

from ..._core import InputError
from ...measurements import Points
from .._finding import Finding, found
from .._interface import digest_of
from .._moments import Moments
from .._values import ValueRecord
from . import _checks
from ._image import Image, image_of
from ._regression import Regression, regression
from ._scatter import grid_residuals

# The linear fit leaves out levels too faint to show by themselves, which hold about this much weight.
_FAINT_LEVELS = 0.02
# This many equal values are no accident of a few shots.
_STUCK = 20


class PointRecord(ValueRecord):
    """Its checks know where the points lie."""

    measurement: Points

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
        if (image := self.image) is None:
            few = _checks.too_few(self.measurement, self.regression)
            return found(few or _checks.weight(*self._weight(), cut_off=False), mirrored)
        extent = _checks.extent(image)
        weight = _checks.weight(*self._weight(), cut_off=bool(extent) and not image.periodic)
        contrast_error = self.notes.calibration.scale_error if self.notes.calibration else 0.0
        return found(
            weight or _checks.purity(image, contrast_error), extent, _checks.resolution(image), mirrored
        )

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
        if self.shots is None or (residuals := grid_residuals(self.measurement, self.noise.observed)) is None:
            return []
        return found(_checks.excess_scatter(residuals, self.noise.variance / self.copies))

    def resolved(self, matrix: Tensor) -> Tensor:
        if not self.measurement.even_only:
            return matrix
        levels = torch.arange(matrix.shape[-1], device=matrix.device)
        return matrix * ((levels[:, None] + levels) % 2 == 0)
