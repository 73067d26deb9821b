"""A mode under homodyne detection. In the table its phases are folded to [0, pi), which may negate x."""

import math
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from ...measurements import QuadratureCells, Selected, coherence
from ...states import Frame
from .._homodyne import PHASE_BINS, QUADRATURE_WIDTH, HomodyneRecord, Rays
from ._detector import FEWEST_IN_RIM, Binning, Detector, OutcomeMap, flow

_HALF_TURN = PHASE_BINS // 2
# Moments pool scanned phases in this many groups, and allow for the spread within each.
_MOMENT_GROUPS = 90
# A model pools them in at least this many, and keeps up to the second number of fixed phases apart.
_FEWEST_SETTINGS, MOST_APART = 14, 64
# A cell is at most this wide, and at most this share of the period of the levels' finest fringe.
_WIDEST, _FRINGE_SHARE = 0.3, 0.4
# Behind a lossy detector a cell grows by this share of the blur, which adds 2% to the blur's variance.
_BLUR_SHARE = 0.5


def quadrature_cells(x: Tensor, theta: Tensor, scale: float) -> np.ndarray:
    """Return the (phase, x) cells [2, n] of the samples `scale * x`, on the mode's own lattice."""
    phases = (theta.double() * (PHASE_BINS / math.tau)).round() % PHASE_BINS
    bins = (x.double() * (scale / QUADRATURE_WIDTH)).floor()
    mirrored = phases >= _HALF_TURN
    return torch.stack([phases % _HALF_TURN, torch.where(mirrored, -1 - bins, bins)]).cpu().numpy()


class QuadratureDetector(Detector):
    record: HomodyneRecord

    def __init__(self, record: HomodyneRecord, doublings: tuple[int, ...]) -> None:
        self.record = record
        self._doublings = doublings
        self.width = record.width * 2 ** doublings[1]
        self.rays = Rays.of(record)
        # For each of the record's rows: whether it was folded, its phase then, and its cell in the table.
        phases = record.phases.cpu().numpy()
        bins = np.round(phases * (PHASE_BINS / math.tau)).astype(int)
        self.mirrored = bins % PHASE_BINS >= _HALF_TURN
        self.angles = phases - math.pi * (bins // _HALF_TURN)
        self.row_cells = bins % _HALF_TURN >> doublings[0]
        self.sizes = record.counts.sum(1).cpu().numpy()

    def kept(self, cells: np.ndarray) -> np.ndarray:
        half = self.reach(self.record.counts.shape[1], self.record.width)
        seen = np.bincount(self.row_cells, minlength=_HALF_TURN) > 0
        doubled = self._doublings[1]
        return (cells[1] >= -half >> doubled) & (cells[1] <= half - 1 >> doubled) & seen[cells[0]]

    def grouping(self, count: int, apart: int) -> tuple[np.ndarray, np.ndarray]:
        """Pool the phases in `count` settings if they are more than `apart`.

        Returns the setting of each phase cell of the table, and each row's share [setting, row] of its own.
        """
        seen = np.unique(self.row_cells)
        labels = seen if len(seen) <= apart else (seen << self._doublings[0]) * count // _HALF_TURN
        settings = np.zeros(_HALF_TURN, np.int64)
        settings[seen] = np.unique(labels, return_inverse=True)[1]
        share = (settings[self.row_cells] == np.arange(settings.max() + 1)[:, None]) * self.sizes
        return settings, share / share.sum(1, keepdims=True)

    @cached_property
    def _moment_settings(self) -> tuple[np.ndarray, np.ndarray]:
        return self.grouping(_HALF_TURN, _HALF_TURN)

    @cached_property
    def outcome_map(self) -> OutcomeMap:
        share = self._moment_settings[1]
        damping = coherence(torch.arange(3), self.record.phase_noise).numpy()
        once, twice = (damping[m] * (share @ np.exp(1j * m * self.angles)) for m in (1, 2))
        second = np.array([[1 + twice.real, twice.imag], [twice.imag, 1 - twice.real]]) / 2
        eta = self.record.efficiency
        return OutcomeMap(
            first=np.stack([once.real, once.imag], 1)[:, None],
            second=second.transpose(2, 0, 1)[:, None, None],
            noise=np.full((1, 1), ((1 - eta) / 2 + self.width**2 / 12 + self.record.added) / eta),
            angles=share @ self.angles,
            groups=self.grouping(_MOMENT_GROUPS, _MOMENT_GROUPS)[0][np.unique(self.row_cells)],
            signs=share @ (1 - 2.0 * self.mirrored),
        )

    def outcomes(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = (cells[1:] + 0.5) * (self.width / math.sqrt(self.record.efficiency))
        return self._moment_settings[0][cells[0]], x

    @cached_property
    def folded_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The record's counts [row, x] after folding, and the table's cell of each x."""
        counts = self.record.counts.cpu().numpy()
        cells = np.arange(counts.shape[1]) - counts.shape[1] // 2 >> self._doublings[1]
        return np.where(self.mirrored[:, None], counts[:, ::-1], counts), cells

    def binning(self, levels: int, frame: Frame, joined: bool) -> Binning:
        count = max(_FEWEST_SETTINGS, levels)
        return _QuadratureBinning(self, *self.grouping(count, count if joined else MOST_APART), levels, frame)


class _QuadratureBinning(Binning):
    """For each setting, even bins over its samples; the first and the last are open-ended."""

    def __init__(
        self, detector: QuadratureDetector, settings: np.ndarray, share: np.ndarray, levels: int, frame: Frame
    ) -> None:
        self._detector = detector
        self._settings = settings
        self._share = share
        eta = detector.record.efficiency
        angles = torch.from_numpy(share @ detector.angles)
        scale = torch.hypot(*frame.own(angles.cos(), angles.sin())).numpy()
        fine = min(_WIDEST, _FRINGE_SHARE * math.pi / math.sqrt(2 * levels + 1))
        widths = np.hypot(fine * scale * math.sqrt(eta), _BLUR_SHARE * math.sqrt((1 - eta) / 2))
        self._factors = np.maximum(1, np.round(widths / detector.width)).astype(int)

        counts, cells = detector.folded_counts
        below = ((share > 0) @ counts).cumsum(1)
        rim = np.minimum(FEWEST_IN_RIM, below[:, -1:] / 2)
        ends = (below >= rim).argmax(1), (below > below[:, -1:] - rim).argmax(1)
        self._low, self._high = (cells[end] // self._factors for end in ends)
        sizes = self._high - self._low + 1
        self._starts = sizes.cumsum() - sizes
        self.settings = torch.arange(len(sizes)).repeat_interleave(torch.from_numpy(sizes))
        self.areas = torch.from_numpy(self._factors * detector.width)[self.settings]
        # The settings differ in their number of cells. Edges at infinity fill the table up, with empty ones.
        numbers = np.arange(sizes.max() + 1)
        edges = (
            (self._low[:, None] + numbers[1:]) * self._factors[:, None] * (detector.width / math.sqrt(eta))
        )
        parts = (
            detector.angles,
            np.where(numbers[1:] < sizes[:, None], edges, np.inf),
            share,
            numbers < sizes[:, None],
        )
        folded, bounds, weights, kept = (torch.from_numpy(part).to(detector.record.device) for part in parts)
        rows = detector.rays.rows(weights)._replace(angles=folded, edges=bounds, open_ends=True)
        self.measurement = Selected(QuadratureCells(rows), kept, rest=False)

    def index(self, cells: np.ndarray) -> np.ndarray:
        setting = self._settings[cells[0]]
        low = self._low[setting]
        return (
            self._starts[setting] + (cells[1] // self._factors[setting]).clip(low, self._high[setting]) - low
        )

    def outcomes(self) -> tuple[Tensor, Tensor]:
        """Both run the other way where a phase was folded."""
        signs = torch.from_numpy(self._share @ (1 - 2.0 * self._detector.mirrored))[self.settings]
        numbers = torch.arange(len(signs)) + torch.from_numpy(self._low - self._starts)[self.settings]
        lower = (self.settings.diff() == 0).nonzero()[:, 0]
        flows = flow(lower, lower + 1, (signs / self.areas)[lower], len(signs))
        return (signs * (numbers + 0.5) * self.areas)[None], flows[None]
