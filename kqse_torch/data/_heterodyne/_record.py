"""The record of heterodyne samples, which joins this folder's parts to the interface."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Self, cast

import torch
from torch import Tensor

from ...states import LABORATORY, Frame, State
from .._cells import Cells, Channel
from .._counts import clipping, digest_of, require_variation
from .._finding import Finding, found
from .._grid import Grid
from .._interface import Data, record_of
from .._linear import LinearEstimate
from .._marginals import draw_marginals
from .._moments import Moments
from .._noise import above_zero
from .._polar import KnownPart, Window
from .._source import before_detector
from ._bootstrap import plane_estimate, require_known_tails
from ._cells import HeterodyneCells, plane_channels
from ._checks import reference_findings
from ._grid import PlaneSamples
from ._groups import separate_groups
from ._histogram import PlaneHistogram
from ._model import HeterodyneModel
from ._plane import Plane
from ._polar import PlanePolar
from ._predictions import plane_marginals, plane_probabilities

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class HeterodyneRecord(PlaneHistogram):
    def digest(self) -> str:
        reference = "" if self.reference is None else self.reference.digest()
        return digest_of(self.counts, self.q, self.p, reference=reference)

    def require_signal(self) -> None:
        require_variation("signal's real part", self.counts.sum(0))
        require_variation("signal's imaginary part", self.counts.sum(1))

    def screen(self, moments: Moments) -> list[Finding]:
        return super().screen(moments) + (
            [] if self.reference is None else reference_findings(self.reference)
        )

    @cached_property
    def faults(self) -> list[Finding]:
        return found(clipping(self, (self.counts.sum(0), self.q), (self.counts.sum(1), self.p)))

    def polar(self, frame: Frame, window: Window | None = None) -> PlanePolar:
        return PlanePolar(self, frame, window)

    def linear_estimate(
        self, frame: Frame, window: Window, known: KnownPart, draws: int, rng: torch.Generator
    ) -> LinearEstimate:
        return plane_estimate(self.polar(frame, window), known, draws, rng)

    def require_bounded_noise(self) -> None:
        require_known_tails(self)

    @cached_property
    def groups(self) -> list[Self]:
        return separate_groups(self)

    def model(self, dim: int, frame: Frame = LABORATORY, coarseness: float = 1.0) -> HeterodyneModel:
        return HeterodyneModel(self, dim, frame, coarseness)

    def cells(self, dim: int, frame: Frame, used: int) -> Cells:
        return HeterodyneCells(self, dim, frame)

    def cells_like(self, whole: Cells) -> Cells | None:
        return whole.recounted(self) if isinstance(whole, HeterodyneCells) else None

    def uncertain_channels(self) -> list[Channel]:
        return plane_channels(self)

    def source_moments(self) -> Moments:
        # A reference's error is among the uncertain channels.
        seen = self.outcome_moments
        own = self.moments._replace(mean_error=seen.mean_error, shape_error=seen.shape_error)
        return before_detector(own, self.efficiency)

    def log_densities(self, state: State) -> Tensor:
        return (above_zero(plane_probabilities(state, Plane(self))) / math.prod(self.widths)).log()

    def draw(self, state: State, ax: "Axes", groups: int) -> None:
        draw_marginals(ax, plane_marginals(state, self))

    def _on_grid(self, grid: Grid, phase_bins: int | None) -> PlaneSamples:
        return PlaneSamples(self, grid)


def heterodyne_record(data: Data) -> HeterodyneRecord:
    """Return the record of data from this folder."""
    return cast(HeterodyneRecord, record_of(data))
