"""What a check reports, and how sure it must be."""

import re
from dataclasses import dataclass, field, replace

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
        remedy: What to do about it. Each flag that it suggests has a sentence of its own.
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

    def given(self, flags: frozenset[str]) -> "Finding":
        """Return the finding for a user who has given these flags already."""
        sentences = re.split(r"(?<=\.) (?=[A-Z])", self.remedy)
        kept = [each for each in sentences if flags.isdisjoint(re.findall(r"--[a-z-]+", each))]
        if len(kept) == len(sentences):
            return self
        return replace(self, remedy=" ".join([*kept, "Check the calibration that was given."]))


def found(*findings: Finding | None) -> list[Finding]:
    """Return the results of those checks that found something."""
    return [finding for finding in findings if finding]
