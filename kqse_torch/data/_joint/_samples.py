"""Paired samples of two modes: held in memory, or counted as they come."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from ..._core import InputError
from ..._numerics import ArrayLike
from .._finding import Finding
from .._heterodyne import HeterodyneAccumulator, HeterodyneData, heterodyne_column
from .._homodyne import HomodyneAccumulator, HomodyneData, homodyne_columns
from .._interface import Data, Record, record_as
from .._table import chunks
from ._checks import of_modes
from ._plane import plane_cells
from ._quadrature import quadrature_cells
from ._record import JointRecord
from ._references import SharedNoise, shared_noise
from ._table import PairTable

Samples = HomodyneData | HeterodyneData
# Not a seed that a simulation of the samples themselves is likely to have.
_NOISE_SEED = 0x9E3779B97F4A7C15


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


def _columns(data: Samples) -> Iterator[tuple[Tensor, ...]]:
    return (
        chunks(data._x, data._theta)
        if isinstance(data, HomodyneData)
        else chunks(torch.as_tensor(data._source))
    )


def _shared_noise(first: Samples, second: Samples) -> SharedNoise | None:
    references: list[Any] = [getattr(data, "_reference_outcomes", None) for data in (first, second)]
    if any(outcomes is None for outcomes in references):
        return None
    return shared_noise(
        *((part.cpu().resolve_conj().numpy() for (part,) in chunks(each)) for each in references)
    )


class JointData(Data):
    """Samples of two modes, measured at the same moments and paired by their position.

    Args:
        first, second: `HomodyneData` or `HeterodyneData` of one length. Each has its own calibration.
            Two references of one length are paired too, for the noise that the amplifiers share.

    >>> import kqse_torch as kq
    >>> data = kq.simulate.joint(kq.states.two_mode_squeezed(6), phases=4, n=1000, seed=0)
    >>> kq.JointData(data.first, data.second)
    JointData(HomodyneData(16000 samples, efficiency=1), HomodyneData(16000 samples, efficiency=1))
    """

    def __init__(self, first: Data, second: Data) -> None:
        self.first = _require_samples("first", first)
        self.second = _require_samples("second", second)
        self._watch(first, second)
        if len(first) != len(second):
            raise InputError(
                f"The two modes must have the same length, since their samples are paired by position, but "
                f"the first has {len(first)} and the second {len(second)}. Keep the shots that both recorded."
            )
        self._shared = _shared_noise(self.first, self.second)

    @property
    def efficiency(self) -> tuple[float, float]:  # type: ignore[override]
        """Each mode's own."""
        return self.first.efficiency, self.second.efficiency

    def __repr__(self) -> str:
        return f"JointData({self.first!r}, {self.second!r})"

    def __len__(self) -> int:
        return len(self.first)

    def _record(self) -> JointRecord:
        binned = JointAccumulator(self.first._accumulator(), self.second._accumulator(), self._shared)
        for both in zip(_columns(self.first), _columns(self.second), strict=True):
            binned.add(*both)
        return binned._record()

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
        shared: SharedNoise | None = None,
    ) -> None:
        self._own = first, second
        self._shared = shared
        self._rng = np.random.default_rng(_NOISE_SEED)
        self._table = PairTable()

    @property
    def efficiency(self) -> tuple[float, ...]:  # type: ignore[override]
        return tuple(own.efficiency for own in self._own)

    def __repr__(self) -> str:
        return f"JointAccumulator({self._own[0]!r}, {self._own[1]!r})"

    def __len__(self) -> int:
        return len(self._own[0])

    def add(self, first: tuple[ArrayLike, ...], second: tuple[ArrayLike, ...]) -> Self:
        """Add a batch: for each mode (x, theta) or (alpha,), finite and of one length."""
        noises, variance = np.zeros((2, 2, 1)), 0.0
        if self._shared is not None and self._shared.seen:
            noises, variance = self._shared.cancelling(len(first[0]), self._rng)
        cells = []
        for own, columns, noise in zip(self._own, (first, second), noises, strict=True):
            if isinstance(own, HomodyneAccumulator):
                x, theta = homodyne_columns(*columns)
                (x,) = own._table.dithered([x], own._scale)
                own._table.count(x, theta, own._scale)
                cells.append(quadrature_cells(x, theta, own._scale))
            else:
                alpha = heterodyne_column("alpha", columns[0])
                parts = own._table.dithered([alpha.real, alpha.imag], math.sqrt(2))
                re, im = torch.stack([part.double() for part in parts]) + torch.tensor(
                    noise, device=alpha.device
                )
                own._table.count(re, im)
                own._table.added += variance * len(alpha)
                cells.append(plane_cells(torch.complex(re, im)))
        self._table.add(np.concatenate(cells))
        return self

    def _record(self) -> JointRecord:
        return replace(JointRecord.of(self._own, self._table), shared=self._shared)
