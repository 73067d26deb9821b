"""What is known about data beside its values: how it was calibrated, and what was assumed."""

from dataclasses import dataclass

from ._calibration import Calibration
from ._finding import Finding

# `Notes.unbounded`, whether the phases were fitted here or read back from a report.
FITTED_PHASES = (
    "There are no intervals, since the phases were fitted to the same samples, and their errors are not "
    "allowed for. To get intervals, record the phase."
)


@dataclass(frozen=True)
class Notes:
    """These pass from data to its record, and to every part of either.

    Attributes:
        calibration: The vacuum record that set the scale and the offset, if one did.
        assumptions: Sentences for the summary, on what was taken for granted in making the data.
        findings: Doubts that arose then. Every method warns of them.
        unbounded: Why the data gets no intervals; or, for a fitted scan, only those of invariants.
        given: The flags with which it was read, which no remedy suggests.
    """

    calibration: Calibration | None = None
    assumptions: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    unbounded: str | None = None
    given: frozenset[str] = frozenset()

    def joined(self, other: "Notes") -> "Notes":
        """Return these notes with the other's added."""
        return Notes(
            calibration=other.calibration or self.calibration,
            assumptions=tuple(dict.fromkeys(self.assumptions + other.assumptions)),
            findings=tuple(dict.fromkeys(self.findings + other.findings)),
            unbounded=self.unbounded or other.unbounded,
            given=self.given | other.given,
        )


NO_NOTES = Notes()
