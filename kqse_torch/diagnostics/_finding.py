"""What a check reports."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Finding:
    """One doubt about the data.

    Attributes:
        kind: A fixed name for the check, such as "offset".
        evidence: What was seen, with its figures.
        remedy: What to do about it.
        values: The figures in `evidence`, by name.
    """

    kind: str
    evidence: str
    remedy: str
    values: dict[str, float] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        return f"{self.evidence} {self.remedy}"
