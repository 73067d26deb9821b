"""The rules under which a report certifies a claim, such as negativity or entanglement."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..data import Finding

# Outliers are left out of the record. Every other finding breaks an assumption behind the intervals.
_HARMLESS = ("outliers",)


class Verdict(NamedTuple):
    """`certified` is `None` where the verdict is withheld."""

    certified: bool | None
    text: str


def kinds_of(findings: Iterable[Finding]) -> str:
    return ", ".join(dict.fromkeys(finding.kind for finding in findings))


def judge(claim: str, denial: str, shown: bool, level: float, findings: Sequence[Finding]) -> Verdict:
    """Say what an interval proves, given the doubts about the data.

    Args:
        claim: Such as "The Wigner function is negative".
        denial: Such as "No negativity of the Wigner function".
        shown: Whether the interval excludes every state for which the claim is false.
        level: The interval's confidence level.
        findings: A doubt about scale or independence withholds the verdict. Others are its conditions.
    """
    if fatal := kinds_of(finding for finding in findings if finding.withholds):
        return Verdict(None, f"The verdict is withheld: the intervals cannot be trusted, given: {fatal}.")
    confidence = f"{100 * level:g}% confidence"
    if not shown:
        return Verdict(False, f"{denial} is certified at {confidence}.")
    doubts = kinds_of(finding for finding in findings if finding.kind not in _HARMLESS)
    condition = f", if the data is sound in spite of: {doubts}" if doubts else ""
    return Verdict(True, f"{claim}, with {confidence}{condition}.")
