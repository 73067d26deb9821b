"""All checks in one call."""

from .._numerics import untracked
from ..data import Data, Finding, JointRecord, found, of_mode, record_of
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


def findings_of(data: Data, efficiency_error: float = 0.0) -> list[Finding]:
    """Return the findings, where the fit may be off by as much as an uncertain efficiency explains."""
    record = record_of(data)
    if isinstance(record, JointRecord):
        fits = [found(misfit(own, efficiency_error)) for own in record.own_records]
        last = [*mode_coverage(record), *of_mode(0, fits[0]), *of_mode(1, fits[1])]
    else:
        last = found(coverage_finding(record), misfit(record, efficiency_error))
    return [*record.doubts, *record.faults, *record.once(data._sample_findings), *last]
