"""What the intervals of one mode and of two have in common: the level, and the data's right to have any."""

import math

import numpy as np
import torch

from .._core import InputError, NoIntervalError, warn
from .._numerics import checks
from .._witnesses import perturbation_ranges
from ..data import Data, Errors, Finding, Histogram, JointRecord, Record, beyond_any_state, prepared, screened
from ..diagnostics import findings_of
from ._certificate import Certificate, Judge
from ._verdict import Verdict, verdict
from ._witnessed import Interval, quantile

# Twice this is as far as a change of scale is followed.
_LARGEST_GAIN_ERROR = 0.1


def _in_record_units(stated: Errors, record: Record) -> Errors:
    """Check a user's errors. Those of a contrast and an offset come in the units of the values."""
    contrast = abs(getattr(record, "contrast", 1.0))
    checked = {}
    for name, error in stated._asdict().items():
        unit = contrast if name in ("contrast", "offset") else 1.0
        checked[name] = (
            checks.scalar(f"{name}_error", error, 0, math.inf if name == "offset" else unit).item() / unit
        )
        if checked[name] and name not in record.numbers:
            others = ", ".join(f"{other}_error" for other in record.numbers)
            raise InputError(
                f"{name}_error (--{name}-error) does not apply to this kind of data, which takes {others}. "
                "Leave it out."
            )
    if checked["gain"] > _LARGEST_GAIN_ERROR:
        raise InputError(
            f"gain_error (--gain-error) is relative, such as 0.01 for 1%, and at most "
            f"{_LARGEST_GAIN_ERROR:g}, but it is {checked['gain']:g}. Calibrate the scale with vacuum."
        )
    return Errors(**checked)


class Bounds:
    """Refuses data that admits no interval, and warns of the findings that bear on one."""

    def __init__(self, data: Data, level: float, stated: Errors) -> None:
        self.level = checks.scalar("level", level).item()
        if not 0 < self.level < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.95, but it is {self.level:g}.")
        self._z = quantile(self.level)
        data = prepared(data)
        record = screened(data)
        if any(map(beyond_any_state, record.doubts)):
            raise NoIntervalError(
                "No honest interval exists: the data breaks the uncertainty relation, so no state gives it. "
                "Give its scale with --vacuum or --vacuum-variance."
            )
        warned, faults = record.doubts, {finding.kind for finding in record.faults}
        self._record = record = self._bounded(record)
        self._stated = stated = _in_record_units(stated, record)
        # Where the values show that the contrast is off, the intervals allow for that.
        self._errors = stated.plus(record.shown_errors)
        self._judge = Judge(record, self._errors, self._z)
        self._ranges = perturbation_ranges(record, self._errors, self._z)
        self._data_findings = findings_of(data, stated)
        streamed = isinstance(record, Histogram | JointRecord) and not data._singles
        self._unchecked = record.unchecked + ["the samples are independent"] * streamed
        for finding in self._data_findings:
            serious = finding.withholds or finding.kind == "misfit" or finding.kind in faults
            if serious and finding not in warned:
                warn(str(finding))

    def __repr__(self) -> str:
        return f"Confidence(level={self.level:g}{', two modes' * (self._record.modes == 2)})"

    def _bounded(self, record: Record) -> Record:
        """Return the record that the intervals are made from."""
        if record.notes.unbounded is not None:
            raise NoIntervalError(record.notes.unbounded)
        return record

    def _findings(self) -> list[Finding]:
        return self._data_findings

    def _verdict(self, shown: bool, certificate: Certificate | None) -> Verdict:
        """Judge a claim that the public bound has `shown`, or not. Margins are in the user's units."""
        margins = dict(certificate.margins) if certificate else {}
        if "offset" in margins:
            margins["offset"] *= abs(getattr(self._record, "contrast", 1.0))
        etas = np.atleast_1d(self._record.efficiency)
        stated = " and ".join(dict.fromkeys(f"{eta:.3g}" for eta in etas))
        matters = etas.min() < 1 and math.isfinite(margins.get("efficiency", 0))
        assumed = [f"the efficiency is {stated}"] if matters and not self._errors.efficiency else []
        weakest = certificate.weakest if certificate and certificate.spare <= 0 else ""
        judged = verdict(shown, self._findings())
        return judged._replace(unchecked=(*assumed, *self._unchecked), margins=margins, voided_by=weakest)

    def _tensors(self, low: object, high: object) -> Interval:
        ends = torch.tensor(np.array([low, high]), dtype=torch.float64, device=self._record.device)
        return ends[0], ends[1]

    @property
    def _withheld(self) -> bool:
        return any(finding.withholds for finding in self._data_findings)
