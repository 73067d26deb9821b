"""All checks in one call."""

import torch

from ..data._histograms import Data, QuadratureHistogram, histogram_of
from ..data._moments import detected_moments
from ._drift import drift
from ._finding import Finding
from ._phases import phase_coverage
from ._record import histogram_findings
from ._screening import screen


@torch.no_grad()
def diagnose(data: Data) -> list[Finding]:
    """Return what is doubtful about the data, each finding with its evidence and a remedy.

    The list is empty for sound data, except by chance in about 1 run of 100. Drift needs the samples in the
    order measured, so it is not checked for accumulators, histograms or symplectic data.

    >>> import kqse_torch as kq
    >>> data = kq.simulate.homodyne(kq.states.fock(1), phases=12, n=2000, seed=0)
    >>> [finding.kind for finding in kq.diagnose(kq.HomodyneData(data.x + 0.2, data.theta))]
    ['offset']
    """
    # The estimators import this package for their own screening.
    from ..estimators._kernel_estimate import best_spectrum

    histogram = histogram_of(data)
    moments = detected_moments(histogram)
    findings = [*screen(histogram, moments), *histogram_findings(histogram), drift(data, histogram)]
    if isinstance(histogram, QuadratureHistogram):
        findings.append(phase_coverage(histogram, best_spectrum(histogram, moments)))
    return [finding for finding in findings if finding]
