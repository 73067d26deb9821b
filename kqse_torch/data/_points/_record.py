"""The record of values at points, which joins this folder's parts to the interface."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import torch
from torch import Tensor

from ..._core import InputError
from ...states import LABORATORY, Frame, State
from .._counts import digest_of
from .._finding import Finding, found
from .._interface import Panel, Record
from .._model import MeasurementModel
from .._moments import Moments
from .._noise import Binomial, Gaussian
from .._notes import NO_NOTES, Notes
from .._polar import Window
from . import _checks
from ._condensed import CondensedModel, worth_condensing
from ._dealing import deal_cells, deal_shots
from ._image import Image, image_of
from ._mirrors import Mirrors, find_mirrors
from ._model import PointCells, PointModel
from ._observables import Observables
from ._panels import draw_against_fit, maps
from ._polar import ImagePolar
from ._regression import Regression, regression
from ._scatter import LEAST_DEVIATION, estimated_variance, grid_residuals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Values whose scatter is within this factor of the least deviation were computed, not measured.
_EXACT = 3.0
# The linear fit leaves out levels too faint to show by themselves, which hold about this much weight.
_FAINT_LEVELS = 0.02
# This many equal values are no accident of a few shots.
_STUCK = 20
_REAL_ONLY = (
    "Only the real part of the characteristic function was measured, so this is the equal mixture of the "
    "state and the state turned by pi."
)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PointRecord(Record):
    """`values[cell]` as measured, with either their `shots` or their `variance` after calibration."""

    observables: Observables
    values: Tensor
    shots: Tensor | None
    variance: Tensor | None
    contrast: float
    offset: float
    points: int
    mirrors: Mirrors | None = None
    _notes: Notes = NO_NOTES

    efficiency = 1.0
    counted = "points"

    def __len__(self) -> int:
        return self.points

    def __repr__(self) -> str:
        return f"{self.observables.name} data at {self.points} points"

    @cached_property
    def copies(self) -> Tensor:
        return torch.ones_like(self.values) if self.mirrors is None else self.mirrors.copies.to(self.values)

    @property
    def _chances(self) -> Tensor:
        """The share of each cell's shots that had the higher outcome."""
        lowest = self.observables.lowest
        return ((self.values - lowest) / (1 - lowest)).clamp(0, 1)

    @cached_property
    def noise(self) -> Binomial | Gaussian:
        """Copies of one value share its shots among them, so that it counts once."""
        if self.shots is None:
            assert self.variance is not None
            return Gaussian((self.values - self.offset) / self.contrast, self.variance * self.copies)
        lowest = self.observables.lowest
        shots = self.shots / self.copies
        base = (self.offset - lowest) / (1 - lowest)
        return Binomial(self._chances * shots, shots, base, self.contrast / (1 - lowest))

    @cached_property
    def image(self) -> Image | None:
        return image_of(self.observables, self.noise.observed, self.noise.variance)

    @cached_property
    def _regression(self) -> Regression:
        return regression(self.observables, self.noise.observed, self.noise.variance)

    # Summaries

    @property
    def total(self) -> float:
        """The shots where they are known, and otherwise the values."""
        return float(((1 if self.shots is None else self.shots) / self.copies).sum())

    @property
    def device(self) -> torch.device:
        return self.values.device

    @property
    def any_frame(self) -> bool:  # type: ignore[override]
        return not self.observables.even_only

    @property
    def has_polar(self) -> bool:  # type: ignore[override]
        return self.image is not None

    @cached_property
    def moments(self) -> Moments:
        return self.image.moments if self.image else self._regression.moments()

    def levels(self) -> int:
        return super().levels() if self.has_polar else self._regression.levels()

    def digest(self) -> str:
        observables = self.observables
        spread = self.values[:0] if self.shots is None else self.shots
        parts = (observables.points.real, observables.points.imag, observables.layers.double(), spread)
        return digest_of(
            *parts, self.noise.observed, reference=f"{observables.name} {self.contrast:g} {self.offset:g}"
        )

    # Checks

    def require_signal(self) -> None:
        if len(self.values) >= _STUCK and self.values.min() == self.values.max():
            raise InputError(
                f"All {len(self.values)} values are {float(self.values[0]):g}, so they show no state. Check "
                "the channel or column that was read, and that the points reach the state."
            )

    def screen(self, moments: Moments) -> list[Finding]:
        mirrored = self.mirrors and _checks.mirrored(self.mirrors, self.observables)
        if (image := self.image) is None:
            few = _checks.too_few(self.observables, self._regression)
            return found(few or _checks.weight(*self._weight(), cut_off=False), mirrored)
        extent = _checks.extent(image)
        weight = _checks.weight(*self._weight(), cut_off=bool(extent) and not image.periodic)
        contrast_error = self.calibration.scale_error if self.calibration else 0.0
        return found(
            weight or _checks.purity(image, contrast_error), extent, _checks.resolution(image), mirrored
        )

    def _weight(self) -> tuple[float, float]:
        """Return the trace that the values give with no constraint, and its standard error."""
        if (image := self.image) is None:
            total = float(self._regression.rho.trace().real)
            errors = [self._regression.trace_error, _FAINT_LEVELS]
        else:
            total = float(image.mass.sum())
            errors = [math.sqrt(image.variance.sum())]
        if self.calibration is not None:
            errors.append(total * self.calibration.scale_error)
            errors.append(self.calibration.offset_error * (image.weight_of_ones if image else 1))
        return total, math.hypot(*errors)

    @cached_property
    def faults(self) -> list[Finding]:
        if self.shots is None or (residuals := grid_residuals(self.observables, self.noise.observed)) is None:
            return []
        return found(_checks.excess_scatter(residuals, self.noise.variance / self.copies))

    # From the record to phi, and from a state to the record

    def polar(self, frame: Frame, window: Window | None = None) -> ImagePolar:
        if self.image is None:
            raise InputError(
                f"The kernel estimate needs one quantity on a regular grid, which {self!r} is not. "
                "Use KQSE() with its defaults, or MaxLik."
            )
        return ImagePolar(self.image, frame, window)

    def model(self, dim: int, frame: Frame = LABORATORY, coarseness: float = 1.0) -> MeasurementModel:
        if coarseness > 1 and worth_condensing(self.observables, self.noise, dim):
            return CondensedModel(self.observables, self.noise, dim, frame)
        return PointModel(self.observables, self.noise, dim, frame)

    def cells(self, dim: int, frame: Frame, used: int) -> PointCells:
        return PointCells(self.noise, self.observables.table(dim, frame), self.calibration)

    def resolved(self, matrix: Tensor) -> Tensor:
        if not self.observables.even_only:
            return matrix
        levels = torch.arange(matrix.shape[-1], device=matrix.device)
        return matrix * ((levels[:, None] + levels) % 2 == 0)

    def log_densities(self, state: State) -> Tensor:
        """With shots, return [2, cell] for a success and a failure."""
        predicted = self.observables.of_state(state).to(self.device)
        if isinstance(self.noise, Binomial):
            return torch.stack(self.noise.chances(predicted)).log()
        assert self.variance is not None
        return (
            -((predicted - self.noise.observed) ** 2 / self.variance + (math.tau * self.variance).log()) / 2
        )

    def mean_and_error(self, values: Tensor) -> tuple[float, float]:
        if isinstance(self.noise, Binomial):
            counts = torch.stack([self.noise.successes, self.noise.failures])
        else:
            counts = 1 / self.copies
        share = counts / self.total
        mean = (share * values).sum()
        # The points are fixed, so with shots only the outcomes at each point scatter.
        centre = mean if self.shots is None else (counts * values).sum(0) / counts.sum(0)
        return float(mean), math.sqrt((share * (values - centre) ** 2).sum() / self.total)

    def split(self, fraction: float, rng: torch.Generator) -> tuple[Self, Self]:
        """Deal the shots where they are known, and otherwise the values. Copies stay with their original."""
        cells = torch.arange(len(self.values), device=self.device)
        first = cells if self.mirrors is None else self.mirrors.first
        if self.shots is None:
            originals, group = first.unique(return_inverse=True)
            second = deal_cells(len(originals), fraction, rng)[group]
            return self._part(~second), self._part(second)
        successes, shots = deal_shots(self._chances * self.shots, self.shots, fraction, rng)
        sums = (successes + self.observables.lowest * (shots - successes))[first]
        if self.mirrors is not None:
            sums = sums * self.mirrors.signs
        whole = self.shots[first]
        rest = self._with_shots(self.values * whole - sums, whole - shots[first])
        return rest, self._with_shots(sums, shots[first])

    def _with_shots(self, sums: Tensor, shots: Tensor) -> Self:
        return replace(self, values=sums / shots, shots=shots)._part(shots > 0)

    def _part(self, kept: Tensor) -> Self:
        if not kept.any():
            raise InputError(f"{self!r} is too little to be split in two. Measure more.")
        mirrors = self.mirrors
        if mirrors is not None:
            mirrors = mirrors._replace(
                first=(kept.cumsum(0) - 1)[mirrors.first[kept]], signs=mirrors.signs[kept]
            )
        return replace(
            self,
            observables=self.observables[kept],
            values=self.values[kept],
            shots=None if self.shots is None else self.shots[kept],
            variance=None if self.variance is None else self.variance[kept],
            points=round(self.points * float(kept.double().mean())),
            mirrors=mirrors,
        )

    def draw(self, state: State, ax: "Axes", groups: int) -> None:
        draw_against_fit(ax, self.observables, self.noise.observed, self.observables.of_state(state))

    @torch.no_grad()
    def panels(self, state: State) -> list[Panel]:
        predicted = self.observables.of_state(state).to(self.device)
        deviation = (self.noise.precision(predicted) * self.copies).rsqrt()
        return list(maps(self.observables, self.noise.observed, predicted, deviation))


def point_record(
    observables: Observables,
    values: Tensor,
    shots: Tensor | None,
    contrast: float,
    offset: float,
    points: int,
) -> PointRecord:
    """Look for copies among the values, and estimate their noise if there are no shots to give it."""
    ideal = (values - offset) / contrast
    mirrors = find_mirrors(observables, values)
    variance = estimated_variance(observables, ideal) if shots is None or mirrors else None
    # The exact values of a symmetric state repeat too, but they have no noise to share.
    if variance is not None and variance.max() < (_EXACT * LEAST_DEVIATION) ** 2:
        mirrors = None
    return PointRecord(
        observables=observables,
        values=values,
        shots=shots,
        variance=variance if shots is None else None,
        contrast=contrast,
        offset=offset,
        points=points,
        mirrors=mirrors,
        _notes=Notes(assumptions=(_REAL_ONLY,)) if observables.even_only else NO_NOTES,
    )
