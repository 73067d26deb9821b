"""The record of paired samples, which joins this folder's parts to the interface."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Self, cast

import numpy as np
import torch
from torch import Tensor

from ..._core import MAX_PAIR_FIT, InputError
from ...states import (
    LABORATORIES,
    LABORATORY,
    Dims,
    Frame,
    Frames,
    MatrixPair,
    TwoModeState,
    holding_levels,
    require_levels,
)
from .._counts import digest_of
from .._finding import Finding, found
from .._interface import Data, Panel, Record
from .._noise import above_zero
from .._notes import NO_NOTES, Notes
from ._checks import MODE_NAMES, joint_uncertainty, of_mode, pair_coverage
from ._correlations import POWERS, Side, covariances, power_covariances
from ._detector import Binning, Detector
from ._model import JointModel
from ._moments import PairMoments
from ._plane import PlaneDetector
from ._plots import draw_correlations
from ._quadrature import MOST_APART, QuadratureDetector
from ._table import PairCounts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Pairs of cells in a model, which holds several tables of them: 130 MB each.
_MOST_CELLS = 2**24
# Held-out samples are scored in the cells that suit this many levels.
_SCORED_LEVELS = 16


def one_mode_only() -> NoReturn:
    raise InputError("This method takes one mode, but this data has 2. Use KQSE or MaxLik.")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class JointRecord(Record):
    """`counts[n]` in the table's cells `occupied[4, n]`. A part has the whole record's detectors."""

    detectors: tuple[Detector, Detector]
    occupied: np.ndarray
    counts: np.ndarray
    outliers: int = 0
    _notes: Notes = NO_NOTES

    modes = 2
    has_polar = False

    @classmethod
    def of(cls, first: Record, second: Record, table: PairCounts) -> Self:
        """Join each mode's own record with the table of their pairs, leaving out the outliers of either."""
        left, right = (
            (QuadratureDetector if hasattr(record, "phases") else PlaneDetector)(cast(Any, record), doublings)
            for record, doublings in ((first, table.doublings[:2]), (second, table.doublings[2:]))
        )
        kept = left.kept(table.cells[:2]) & right.kept(table.cells[2:])
        outliers = round(table.counts[~kept].sum())
        return cls(
            detectors=(left, right),
            occupied=table.cells[:, kept],
            counts=table.counts[kept],
            outliers=outliers,
        )

    @property
    def own_records(self) -> list[Record]:
        return [detector.record for detector in self.detectors]

    @property
    def efficiency(self) -> tuple[float, ...]:  # type: ignore[override]
        return tuple(record.efficiency for record in self.own_records)

    def __repr__(self) -> str:
        return f"JointRecord({len(self)} pairs of samples)"

    def __len__(self) -> int:
        return round(self.total) + self.outliers

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    @property
    def device(self) -> torch.device:
        return torch.device("cpu")

    def digest(self) -> str:
        own = "".join(record.digest() for record in self.own_records)
        return digest_of(
            torch.from_numpy(self.occupied).double(), torch.from_numpy(self.counts), reference=own
        )

    @cached_property
    def pair_moments(self) -> PairMoments:
        """The moments of the state before the detectors' loss."""
        return PairMoments(self.detectors, self.occupied, self.counts)

    @property
    def moments(self) -> NoReturn:
        one_mode_only()

    def polar(self, *arguments: object, **keywords: object) -> NoReturn:
        one_mode_only()

    def _on_grid(self, *arguments: object, **keywords: object) -> NoReturn:
        one_mode_only()

    def _without_offset(self) -> tuple[Data, float]:
        raise InputError(
            "Two modes have an offset each. Take them from vacuum records, with --vacuum; or in Python use "
            "kq.diagnostics.subtract_offset on each mode's data before pairing them."
        )

    # How it was made

    @property
    def assumptions(self) -> tuple[str, ...]:
        named = zip(MODE_NAMES, self.own_records, strict=True)
        return (*super().assumptions, *(f"{name}: {text}" for name, own in named for text in own.assumptions))

    @property
    def unbounded(self) -> str | None:
        return super().unbounded or next(filter(None, (own.unbounded for own in self.own_records)), None)

    # Checks

    def _require(self, check: str) -> None:
        for name, record in zip(MODE_NAMES, self.own_records, strict=True):
            try:
                getattr(record, check)()
            except InputError as error:
                raise InputError(f"{name}: {error}") from error

    def require_usable(self) -> None:
        self._require("require_usable")

    def require_signal(self) -> None:
        self._require("require_signal")

    def screen(self, moments: object = None) -> list[Finding]:
        findings = [f for mode, record in enumerate(self.own_records) for f in of_mode(mode, record.doubts)]
        if not any(finding.kind == "uncertainty" for finding in findings):
            errors = [own.calibration.scale_error for own in self.own_records if own.calibration]
            findings += found(
                joint_uncertainty(self.pair_moments, min(self.efficiency), max(errors, default=0))
            )
        return findings + found(pair_coverage(self.pair_moments))

    @cached_property
    def doubts(self) -> list[Finding]:
        return [*self._notes.findings, *self.screen()]

    @cached_property
    def faults(self) -> list[Finding]:
        return [f for mode, record in enumerate(self.own_records) for f in of_mode(mode, record.faults)]

    # From a state to the record

    def binnings(self, levels: Dims, frames: Frames) -> list[Binning]:
        """Return each mode's cells, as fine as these levels need."""
        # Pooled phases are taken to be independent, which is exact if every pairing occurs.
        joined = self.pair_moments.complete
        return [
            d.binning(n, frame, joined) for d, n, frame in zip(self.detectors, levels, frames, strict=True)
        ]

    @property
    def locked_scans(self) -> bool:
        """Whether a model pools the phases of both modes, although they do not vary independently."""
        pooled = all(len(detector.response.angles) > MOST_APART for detector in self.detectors)
        return pooled and pair_coverage(self.pair_moments) is not None

    def pair_model(self, dims: Dims, frames: Frames, binnings: list[Binning] | None = None) -> JointModel:
        """Return the model for these levels of these frames, by default in the cells that they need."""
        first, second = binnings or self.binnings(dims, frames)
        shape = len(first.settings), len(second.settings)
        if math.prod(shape) > _MOST_CELLS:
            raise InputError(
                f"The samples fill {shape[0]:,} x {shape[1]:,} cells, past the limit of {_MOST_CELLS:,} "
                "for a Fock matrix of two modes. Use fewer levels, or KQSE."
            )
        index = first.index(self.occupied[:2]) * shape[1] + second.index(self.occupied[2:])
        counts = torch.from_numpy(np.bincount(index, self.counts, math.prod(shape)).reshape(shape))
        left, right = (torch.nn.functional.one_hot(side.settings).double() for side in (first, second))
        shares = (left.T @ counts @ right / self.total)[first.settings][:, second.settings]
        return JointModel(
            counts, shares, (first.operators(dims[0], frames[0]), second.operators(dims[1], frames[1]))
        )

    def model(self, dim: int, frame: Frame = LABORATORY, coarseness: float = 1.0) -> JointModel:
        """Return the model for `dim` levels a mode."""
        return self.pair_model(require_levels((dim, dim), MAX_PAIR_FIT, "a fit of two modes"), (frame, frame))

    def _predictions(self, state: TwoModeState) -> tuple[list[Binning], Tensor, Tensor]:
        """Return cells that are the same for every state, their counts, and this state's probabilities."""
        frames, dims = holding_levels(state, (self.own_records[0].any_frame, self.own_records[1].any_frame))
        binnings = self.binnings((_SCORED_LEVELS,) * 2, LABORATORIES)
        model = self.pair_model(dims, frames, binnings)
        return binnings, model.counts, model.probabilities(state._matrix(frames, dims).detach())

    def log_densities(self, state: Any) -> Tensor:
        (first, second), _, chances = self._predictions(state)
        densities = above_zero(chances) / torch.outer(first.areas, second.areas)
        return densities[first.index(self.occupied[:2]), second.index(self.occupied[2:])].log()

    def mean_and_error(self, values: Tensor) -> tuple[float, float]:
        share = torch.from_numpy(self.counts / self.total)
        mean = share @ values
        return float(mean), math.sqrt(share @ (values - mean) ** 2 / self.total)

    def split(self, fraction: float, rng: torch.Generator) -> tuple[Self, Self]:
        counts = torch.from_numpy(self.counts)
        second = torch.binomial(counts, torch.full_like(counts, fraction), generator=rng).numpy()
        first, last = (
            replace(self, occupied=self.occupied[:, part > 0], counts=part[part > 0], outliers=0)
            for part in (self.counts - second, second)
        )
        return first, last

    def draw(self, state: Any, ax: "Axes", groups: int) -> None:
        """Draw the correlations of that power of the outcomes which shows the phases most clearly."""
        options = [covariances(self.pair_moments, state)]
        if isinstance(state, MatrixPair):
            binnings, counts, chances = self._predictions(state)
            first, second = (
                Side(detector, binning, cells, self.counts)
                for detector, binning, cells in zip(
                    self.detectors, binnings, np.split(self.occupied, 2), strict=True
                )
            )
            options += [power_covariances(first, second, counts.numpy(), chances.numpy(), k) for k in POWERS]
        draw_correlations(max(options, key=lambda option: option.contrast), ax)

    def panels(self, state: Any) -> list[Panel]:
        own = [
            Panel(f"{name}: data and fit", record.panels(state.reduced(mode))[0].draw)
            for mode, (name, record) in enumerate(zip(MODE_NAMES, self.own_records, strict=True))
        ]
        return [*own, Panel("Correlations of the quadratures", lambda ax: self.draw(state, ax, 0))]
