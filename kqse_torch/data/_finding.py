"""What a check reports, and how sure it must be."""

from dataclasses import dataclass, field

# Standard errors that make a finding: sound data passes this by chance in 1 of 30,000 tries.
SIGNIFICANT = 4.0

# A chi-squared test fires under this chance; there are few, so sound data rarely trips any.
CHANCE = 2e-4


@dataclass(frozen=True)
class Finding:
    """One doubt about the data.

    Attributes:
        kind: A fixed name for the check, such as "offset".
        evidence: What was seen, with its figures.
        remedy: What to do about it.
        values: The figures in `evidence`, by name.
        withholds: Whether it puts the scale or the samples' independence in doubt. No verdict is given then.
    """

    kind: str
    evidence: str
    remedy: str
    values: dict[str, float] = field(default_factory=dict, hash=False)
    withholds: bool = False

    def __str__(self) -> str:
        return f"{self.evidence} {self.remedy}"


def found(*findings: Finding | None) -> list[Finding]:
    """Return the results of those checks that found something."""
    return [finding for finding in findings if finding]
