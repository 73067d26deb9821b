"""All checks in one call, and the remedy for a constant offset."""

from .._numerics import untracked
from ..data import NO_ERRORS, Data, Errors, Finding, JointRecord, found, of_modes, prepared, record_of
from ..estimators import coverage_finding, mode_coverage
from ._misfit import misfit


@untracked
def diagnose(data: Data) -> list[Finding]:
    """Return what is doubtful about the data, each finding with its evidence and a remedy.

    The list is empty for sound data, except by chance in about 1 run of 100. Drift, repeats and correlation
    need the single samples, so they are not checked for accumulators, histograms or symplectic data.

    >>> import kqse_torch as kq
    >>> data = kq.simulate.homodyne(kq.states.fock(1), phases=12, n=2000, seed=0)
    >>> [finding.kind for finding in kq.diagnose(kq.HomodyneData(data.x + 0.2, data.theta))]
    ['offset', 'misfit']
    """
    return findings_of(data)


def findings_of(data: Data, errors: Errors = NO_ERRORS) -> list[Finding]:
    """Return the findings, where the fit may be off by as much as these errors explain."""
    record = record_of(data)
    errors = errors.plus(record.shown_errors)
    if isinstance(record, JointRecord):
        last = mode_coverage(record) + of_modes(found(misfit(own, errors)) for own in record.own_records)
    else:
        last = found(coverage_finding(record), misfit(record, errors))
    findings = *record.doubts, *record.faults, *record.once(data._sample_findings), *last
    return [finding.given(record.notes.given) for finding in findings]


def subtract_offset(data: Data) -> tuple[Data, float]:
    """Return homodyne data without its constant offset, and that offset at vacuum variance 1/2."""
    return prepared(data)._without_offset()
