"""The value at each point, as a linear function of a Fock matrix."""

import torch
from torch import Tensor

from ...states import Frame
from .._calibration import Calibration
from .._cells import DenseCells
from .._model import MeasurementModel
from .._noise import Noise
from ._observables import Observables
from ._operators import Expectations

# A table of operators up to this size (8 MB) stays near the processor, and then beats every other way.
_TABLE_ENTRIES = 2**20


class PointModel(MeasurementModel):
    """`observed` holds the measured values with their contrast and offset undone, real parts first."""

    def __init__(self, observables: Observables, noise: Noise, dim: int, frame: Frame) -> None:
        super().__init__(noise, (len(observables),), dim)
        self._observables = observables
        self._frame = frame
        self._expectations: Expectations | None = None
        self._table: Tensor | None = None
        # Made now, since a tensor first made while predicting would take on that call's autograd mode.
        if len(observables) * dim**2 <= _TABLE_ENTRIES:
            self._table = observables.table(dim, frame).flatten(1)
        else:
            self._expectations = observables.expectations(dim, frame)

    def _predicted(self, rho: Tensor) -> Tensor:
        if self._table is not None:
            return (rho.real + rho.imag).flatten(-2) @ self._table.T
        assert self._expectations is not None
        return self._expectations(rho)

    def _packed(self) -> Tensor:
        if self._table is None:
            return self._observables.table(self.dim, self._frame)
        return self._table.unflatten(1, (self.dim, self.dim))


class PointCells(DenseCells):
    """The operators for witnesses, with the errors of a contrast and an offset that a vacuum scan gave."""

    def __init__(self, noise: Noise, packed: Tensor, calibration: Calibration | None) -> None:
        super().__init__(noise, packed)
        self._calibration = calibration

    def shifts(self, rho: Tensor) -> Tensor:
        if self._calibration is None:
            return super().shifts(rho)
        predicted = self.predicted(rho)
        offset = torch.full_like(predicted, self._calibration.offset_error)
        return torch.stack([self._calibration.scale_error * predicted, offset])
