"""The one rule for a certificate, of negativity or of entanglement."""

from collections.abc import Iterable
from typing import NamedTuple

from ..data import Finding


def _kinds(findings: list[Finding]) -> str:
    return ", ".join(dict.fromkeys(finding.kind for finding in findings))


class Verdict(NamedTuple):
    """Whether a claim is certified; `None` if findings withhold that. Other findings are its conditions."""

    certified: bool | None
    withheld_by: list[Finding]
    conditions: list[Finding]

    def sentence(self, claim: str, subject: str, level: float) -> str:
        """Say it in one line, for a `claim` ("The modes are entangled") on a `subject` ("entanglement")."""
        percent = f"{100 * level:g}%"
        if self.certified is None:
            return (
                f"No verdict on {subject} is given, since the scale of the data or the independence of its "
                f"samples is in doubt ({_kinds(self.withheld_by)})."
            )
        if not self.certified:
            return f"No {subject} is certified at {percent} confidence."
        condition = f", if the data is sound despite its findings ({_kinds(self.conditions)})"
        return f"{claim}, with {percent} confidence{condition if self.conditions else ''}."


def verdict(shown: bool, findings: Iterable[Finding]) -> Verdict:
    """Judge a claim that a bound has `shown`, or not, in the light of the data's findings."""
    findings = list(findings)
    withheld_by = [finding for finding in findings if finding.withholds]
    conditions = [finding for finding in findings if not finding.withholds]
    return Verdict(None if withheld_by else bool(shown), withheld_by, conditions)
