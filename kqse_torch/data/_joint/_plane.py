"""A mode under heterodyne detection."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from ...measurements import Selected
from ...states import Frame
from .._heterodyne import PLANE_WIDTH, HeterodyneRecord, Plane
from ._detector import FEWEST_IN_RIM, Binning, Detector, OutcomeMap, flow

# A cell is at most this share of the vacuum's standard deviation wide, which adds 5% to that variance.
_WIDTH_SHARE = 0.76


def plane_cells(alpha: Tensor) -> np.ndarray:
    """Return the (p, q) cells [2, n] of the outcomes, on the lattice of the mode's own table."""
    outcomes = torch.stack([alpha.imag, alpha.real]).double()
    return (outcomes * (math.sqrt(2) / PLANE_WIDTH)).floor().cpu().numpy()


class PlaneDetector(Detector):
    record: HeterodyneRecord

    def __init__(self, record: HeterodyneRecord, doublings: tuple[int, ...]) -> None:
        self.record = record
        self.doublings = np.array(doublings)[:, None]
        self.widths = PLANE_WIDTH * 2.0**self.doublings

    @cached_property
    def plane(self) -> Plane:
        return Plane(self.record)

    @property
    def exact(self) -> bool:
        return self.plane.gaussian_noise

    def kept(self, cells: np.ndarray) -> np.ndarray:
        half = self.reach(len(self.record.q), PLANE_WIDTH)
        return ((cells >= -half >> self.doublings) & (cells <= half - 1 >> self.doublings)).all(0)

    @cached_property
    def outcome_map(self) -> OutcomeMap:
        identity = np.eye(2)
        bins = np.diag(self.widths[::-1, 0] ** 2) / (12 * self.record.efficiency)
        second = np.einsum("ia,jb->ijab", identity, identity)
        noise = self.plane.vacuum_covariance - identity / 2 + bins
        return OutcomeMap(identity[None], second[None], noise, np.zeros(1), np.zeros(1, np.int64), np.ones(1))

    def outcomes(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centres = ((cells + 0.5) * self.widths)[::-1] / math.sqrt(self.record.efficiency)
        return np.zeros(cells.shape[1], np.int64), centres - self.plane.vacuum_mean[:, None]

    def binning(self, levels: int, frame: Frame, joined: bool) -> Binning:
        return _PlaneBinning(self)


class _PlaneBinning(Binning):
    """The cells of a grid that hold a few samples each, and a last one for all other outcomes."""

    def __init__(self, detector: PlaneDetector) -> None:
        record = detector.record
        spread = math.sqrt(detector.plane.vacuum_covariance.diagonal().min() * record.efficiency)
        self._factors = np.maximum(1, _WIDTH_SHARE * spread // detector.widths).astype(int)
        fine = record.counts.cpu().numpy()
        occupied = np.stack(fine.nonzero())
        coarse = (occupied - len(fine) // 2 >> detector.doublings) // self._factors
        # An empty row and column all round take in whatever lies outside.
        self._corner = coarse.min(1, keepdims=True) - 1
        pooled = np.zeros(coarse.max(1) - self._corner[:, 0] + 2)
        np.add.at(pooled, tuple(coarse - self._corner), fine[tuple(occupied)])
        kept = pooled >= min(FEWEST_IN_RIM, pooled.max())
        if record.open_ends:
            # A cell that touches a rail joins the last one.
            rim = np.isin(occupied, (0, len(fine) - 1)).any(0)
            kept[tuple((coarse - self._corner)[:, rim])] = False
        size = int(kept.sum())
        self._numbers = np.full(pooled.shape, size)
        self._numbers[kept] = np.arange(size)

        self._widths = widths = (self._factors * detector.widths)[:, 0]
        p, q = (
            (torch.arange(n).double() + self._corner[i, 0] + 0.5) * widths[i]
            for i, n in enumerate(pooled.shape)
        )
        counts, q, p, used = (torch.as_tensor(part).to(record.device) for part in (pooled, q, p, kept))
        self.measurement = Selected(
            replace(record, counts=counts, q=q, p=p, open_ends=False).measurement, used, rest=True
        )
        self.settings = torch.zeros(size + 1, dtype=torch.int64)
        self.areas = torch.full((size + 1,), widths.prod(), dtype=torch.float64)

    def index(self, cells: np.ndarray) -> np.ndarray:
        last = np.array(self._numbers.shape)[:, None] - 1
        return self._numbers[tuple((cells // self._factors - self._corner).clip(0, last))]

    def outcomes(self) -> tuple[Tensor, Tensor]:
        """The last cell takes no part."""
        size = len(self.areas)
        numbers = torch.from_numpy(self._numbers)
        places = np.stack((self._numbers < size - 1).nonzero()) + self._corner + 0.5
        centres = torch.from_numpy(np.pad(places * self._widths[:, None], ((0, 0), (0, 1)))).flip(0)
        flows = []
        for table, width in ((numbers.T, self._widths[1]), (numbers, self._widths[0])):
            inner = torch.maximum(table[:-1], table[1:]) < size - 1
            flows.append(flow(table[:-1][inner], table[1:][inner], torch.tensor(1 / width), size))
        return centres, torch.stack(flows)
