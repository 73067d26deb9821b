"""Paired samples of two modes: held in memory, or counted as they come."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
import torch
from torch import Tensor

from ..._core import InputError
from .._finding import Finding
from .._heterodyne import HeterodyneAccumulator, HeterodyneData
from .._homodyne import HomodyneAccumulator, HomodyneData
from .._interface import Data, Record, record_as
from .._table import chunks
from ._checks import of_modes
from ._plane import plane_cells
from ._quadrature import quadrature_cells
from ._record import JointRecord
from ._table import PairTable

Samples = HomodyneData | HeterodyneData


def _require_samples(name: str, data: object) -> Samples:
    if isinstance(data, HomodyneData) and data.phase_noise == math.inf:
        raise InputError(f"{name} is phase-averaged, but a state of two modes needs each sample's phases.")
    if isinstance(data, Samples) and data._singles:
        return data
    given = repr(data) if isinstance(data, Data) else f"a {type(data).__name__}"
    raise InputError(
        f"{name} must be HomodyneData or HeterodyneData with its single samples, but it is {given}. "
        "A histogram has lost which samples were taken together; for files, use kq.load on both modes."
    )


def _cells(data: Samples) -> Iterator[np.ndarray]:
    if isinstance(data, HomodyneData):
        return (quadrature_cells(x, theta, data._scale) for x, theta in chunks(data._x, data._theta))
    return (plane_cells(alpha) for (alpha,) in chunks(torch.as_tensor(data._source)))


class JointData(Data):
    """Samples of two modes, measured at the same moments and paired by their position.

    Args:
        first, second: `HomodyneData` or `HeterodyneData` of one length. Each has its own calibration.

    >>> import kqse_torch as kq
    >>> data = kq.simulate.joint(kq.states.two_mode_squeezed(6), phases=4, n=1000, seed=0)
    >>> kq.JointData(data.first, data.second)
    JointData(HomodyneData(16000 samples, efficiency=1), HomodyneData(16000 samples, efficiency=1))
    """

    def __init__(self, first: Data, second: Data) -> None:
        self.first = _require_samples("first", first)
        self.second = _require_samples("second", second)
        if len(first) != len(second):
            raise InputError(
                f"The two modes must have the same length, since their samples are paired by position, but "
                f"the first has {len(first)} and the second {len(second)}. Keep the shots that both recorded."
            )

    @property
    def efficiency(self) -> tuple[float, float]:  # type: ignore[override]
        """Each mode's own."""
        return self.first.efficiency, self.second.efficiency

    def __repr__(self) -> str:
        return f"JointData({self.first!r}, {self.second!r})"

    def __len__(self) -> int:
        return len(self.first)

    def _record(self) -> JointRecord:
        table = PairTable()
        for both in zip(_cells(self.first), _cells(self.second), strict=True):
            table.add(np.concatenate(both))
        return JointRecord.of((self.first, self.second), table)

    @property
    def _singles(self) -> int:
        return len(self)

    def _part(self, chosen: Tensor) -> Self:
        return self._with(first=self.first._part(chosen), second=self.second._part(chosen))

    def _sample_findings(self, record: Record) -> list[Finding]:
        both = zip((self.first, self.second), record_as(JointRecord, record).own_records, strict=True)
        return of_modes(data._sample_findings(own) for data, own in both)


class JointAccumulator(Data):
    """Pairs that are counted as they come, for files larger than memory.

    `first` and `second` are each mode's own empty accumulators, with their efficiencies and notes.
    """

    def __init__(
        self,
        first: HomodyneAccumulator | HeterodyneAccumulator,
        second: HomodyneAccumulator | HeterodyneAccumulator,
    ) -> None:
        self._own = first, second
        self._table = PairTable()

    @property
    def efficiency(self) -> tuple[float, ...]:  # type: ignore[override]
        return tuple(own.efficiency for own in self._own)

    def __repr__(self) -> str:
        return f"JointAccumulator({self._own[0]!r}, {self._own[1]!r})"

    def __len__(self) -> int:
        return len(self._own[0])

    def add(self, first: tuple[np.ndarray, ...], second: tuple[np.ndarray, ...]) -> Self:
        """Add a batch: for each mode (x, theta) or (alpha,), finite and of one length."""
        cells = []
        for own, columns in zip(self._own, (first, second), strict=True):
            tensors = [torch.tensor(column) for column in columns]
            own.add(*tensors)
            if isinstance(own, HomodyneAccumulator):
                cells.append(quadrature_cells(tensors[0], tensors[1], own._scale))
            else:
                cells.append(plane_cells(tensors[0]))
        self._table.add(np.concatenate(cells))
        return self

    def _record(self) -> JointRecord:
        return JointRecord.of(self._own, self._table)
