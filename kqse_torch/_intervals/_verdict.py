"""The one rule for a certificate, of negativity or of entanglement."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..data import Finding


def _kinds(findings: list[Finding]) -> str:
    return ", ".join(dict.fromkeys(finding.kind for finding in findings))


def _listed(parts: list[str], last: str) -> str:
    return f" {last} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _error(name: str, size: float) -> str:
    """Say an error in words, rounded down."""
    if math.isinf(size):
        return f"any error in the {name}"
    digits = 10 ** (1 - math.floor(math.log10(size))) if size > 0 else 1
    size = math.floor(size * digits + 1e-9) / digits
    if name == "leak":
        return f"a leak of {100 * size:g}% between the modes"
    return f"an error of {f'{100 * size:g}% in the scale' if name == 'gain' else f'{size:g} in the {name}'}"


class Verdict(NamedTuple):
    """Whether a claim is certified; `None` if findings withhold that. Other findings are its conditions.

    Attributes:
        unchecked: Further conditions, which the data cannot check.
        margins: The error in each of the detector's numbers that the bound stands, if it shows the claim.
        voided_by: The number whose usual error keeps that bound from being a certificate.
    """

    certified: bool | None
    withheld_by: list[Finding]
    conditions: list[Finding]
    unchecked: tuple[str, ...] = ()
    margins: dict[str, float] | None = None
    voided_by: str = ""

    @property
    def clauses(self) -> list[str]:
        """All that the certificate rests on, each as a clause after "if"."""
        findings = [f"the data is sound despite its findings ({_kinds(self.conditions)})"]
        return [*self.unchecked, *(findings if self.conditions else [])]

    def sentence(self, claim: str, subject: str, level: float) -> str:
        """Say it, for a `claim` ("The modes are entangled") on a `subject` ("entanglement")."""
        percent = f"{100 * level:g}%"
        if self.certified is None:
            return (
                f"No verdict on {subject} is given, since the scale of the data or the independence of its "
                f"samples is in doubt ({_kinds(self.withheld_by)})."
            )
        margins = self.margins or {}
        if not self.certified:
            return f"No {subject} is certified at {percent} confidence.{self._near_miss(margins)}"
        conditions = f", if {_listed(self.clauses, 'and')}" if self.clauses else ""
        stood = _listed([_error(name, size) for name, size in margins.items()], "or")
        return (
            f"{claim}, with {percent} confidence{conditions}.{stood and f' This still holds with {stood}.'}"
        )

    def _near_miss(self, margins: dict[str, float]) -> str:
        if not (name := self.voided_by):
            return ""
        cause = _error(name, margins[name]) if name in margins else f"the usual error in the {name}"
        remedy = f" If it is known better, give --{name}-error." * (name in ("gain", "offset", "contrast"))
        return f" The bound alone shows it, but {cause} could void that.{remedy}"


def verdict(shown: bool, findings: Iterable[Finding]) -> Verdict:
    """Judge a claim that a bound has `shown`, or not, in the light of the data's findings."""
    findings = list(findings)
    withheld_by = [finding for finding in findings if finding.withholds]
    conditions = [finding for finding in findings if not finding.withholds]
    return Verdict(None if withheld_by else bool(shown), withheld_by, conditions)
