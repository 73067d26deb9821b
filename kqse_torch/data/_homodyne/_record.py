"""The record of homodyne or symplectic samples, which joins this folder's parts to the interface."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...states import LABORATORY, Frame, State
from .._cells import Channel
from .._counts import clipping, digest_of, require_variation
from .._finding import Finding, found
from .._grid import Grid
from .._interface import Data, record_of
from .._linear import LinearEstimate, require_efficient
from .._marginals import draw_marginals
from .._moments import Moments
from .._noise import above_zero
from .._polar import KnownPart, Polar, Window
from .._source import before_detector
from ._bootstrap import ray_estimate
from ._cells import HomodyneCells, quadrature_channels
from ._checks import constant_offset, fitted_offset, impossible_moments
from ._dephasing import phase_assumptions
from ._grid import Groups, by_phase
from ._histogram import QuadratureHistogram
from ._model import HomodyneModel
from ._moments import fit_mean, quadrature_moments
from ._phases import phase_coverage, require_two_phases
from ._polar import RayPolar
from ._predictions import cell_probabilities, ray_marginals
from ._rays import Rays

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class HomodyneRecord(QuadratureHistogram):
    @property
    def any_frame(self) -> bool:  # type: ignore[override]
        return not self.phase_noise

    @property
    def assumptions(self) -> tuple[str, ...]:
        return super().assumptions + phase_assumptions(self.phase_noise)

    @cached_property
    def moments(self) -> Moments:
        return quadrature_moments(self)

    def digest(self) -> str:
        noise = [self.phases.new_tensor(self.phase_noise)] if self.phase_noise else []
        return digest_of(self.counts, self.phases, *noise)

    def require_usable(self) -> None:
        if not self.averaged:
            require_two_phases(self.phases)

    def require_signal(self) -> None:
        require_variation("signal", self.counts.sum(0))

    @cached_property
    def faults(self) -> list[Finding]:
        fit = fit_mean(self)
        marginal = self.counts.sum(0), self.centres
        return found(clipping(self, marginal), constant_offset(self, fit), impossible_moments(self, fit))

    def coverage(self, polar: Polar, harmonic: int, symmetry: int) -> Finding | None:
        return None if self.averaged else phase_coverage(self.phases, polar, harmonic, symmetry)

    def polar(self, frame: Frame, window: Window | None = None) -> RayPolar:
        return RayPolar(Rays.of(self, frame), window)

    def linear_estimate(
        self, frame: Frame, window: Window, known: KnownPart, draws: int, rng: torch.Generator
    ) -> LinearEstimate:
        return ray_estimate(self, frame, window, known, draws, rng)

    def require_bounded_noise(self) -> None:
        require_efficient(self.efficiency)

    def model(self, dim: int, frame: Frame = LABORATORY, coarseness: float = 1.0) -> HomodyneModel:
        return HomodyneModel(self, dim, frame, coarseness)

    def cells(self, dim: int, frame: Frame, used: int) -> HomodyneCells:
        return HomodyneCells(self, dim, frame, used)

    def uncertain_channels(self) -> list[Channel]:
        return quadrature_channels(self)

    def source_moments(self) -> Moments | None:
        if self.averaged:
            return None
        # On half a turn of phases, a constant offset passes for a displacement of 4 / pi times its size.
        offset = 0.0 if self.calibration is None else 4 / math.pi * self.calibration.offset_error
        return before_detector(self.moments, self.efficiency, self.phase_noise, offset)

    def resolved(self, matrix: Tensor) -> Tensor:
        return matrix.diagonal(0, -2, -1).diag_embed() if self.averaged else matrix

    def log_densities(self, state: State) -> Tensor:
        return (above_zero(cell_probabilities(state, Rays.of(self))) / self.width).log()

    def draw(self, state: State, ax: "Axes", groups: int) -> None:
        draw_marginals(ax, ray_marginals(state, self, groups))

    def _on_grid(self, grid: Grid, phase_bins: int | None) -> Groups:
        rows, bins = self.counts.nonzero().T
        return by_phase(
            self.centres[bins], self.counts[rows, bins], self.phases[rows], self, grid, phase_bins
        )

    def _without_offset(self) -> tuple[Data, float]:
        offset, notes = fitted_offset(self)
        # Without the samples, each bin is shared between the two that it overlaps after the shift.
        whole, part = divmod(-offset / self.width, 1)
        counts = pad(self.counts, (abs(int(whole)) + 1,) * 2).roll(int(whole), 1)
        return replace(self, counts=torch.lerp(counts, counts.roll(1, 1), part))._noted(notes), offset


def homodyne_record(data: Data) -> HomodyneRecord:
    """Return the record of data from this folder."""
    return cast(HomodyneRecord, record_of(data))
