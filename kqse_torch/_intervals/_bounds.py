"""What the intervals of one mode and of two have in common: the level, and the data's right to have any."""

import numpy as np
import torch

from .._core import InputError, NoIntervalError, warn
from .._numerics import checks
from .._witnesses import perturbation_ranges
from ..data import Data, Finding, beyond_any_state, prepared, screened
from ..diagnostics import findings_of
from ._witnessed import Interval, quantile


class Bounds:
    """Refuses data that admits no interval, and warns of the findings that bear on one."""

    def __init__(self, data: Data, level: float, efficiency_error: float) -> None:
        self.level = checks.scalar("level", level).item()
        if not 0 < self.level < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.95, but it is {self.level:g}.")
        self._z = quantile(self.level)
        self._efficiency_error = checks.scalar("efficiency_error", efficiency_error, 0, 1).item()
        data = prepared(data)
        self._record = record = screened(data)
        if any(map(beyond_any_state, record.doubts)):
            raise NoIntervalError(
                "No honest interval exists: the data breaks the uncertainty relation, so no state gives it. "
                "Give its scale with --vacuum or --vacuum-variance."
            )
        if record.notes.unbounded is not None:
            raise NoIntervalError(record.notes.unbounded)
        self._ranges = perturbation_ranges(record, self._efficiency_error, self._z)
        self._data_findings = findings_of(data, self._efficiency_error)
        for finding in self._data_findings:
            serious = finding.withholds or finding.kind == "misfit" or finding in record.faults
            if serious and finding not in record.doubts:
                warn(str(finding))

    def __repr__(self) -> str:
        return f"Confidence(level={self.level:g}{', two modes' * (self._record.modes == 2)})"

    def _findings(self) -> list[Finding]:
        return self._data_findings

    def _tensors(self, low: object, high: object) -> Interval:
        ends = torch.tensor(np.array([low, high]), dtype=torch.float64, device=self._record.device)
        return ends[0], ends[1]

    @property
    def _withheld(self) -> bool:
        return any(finding.withholds for finding in self._data_findings)
