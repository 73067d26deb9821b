"""The default estimator. docs/estimator.md derives it."""

from dataclasses import dataclass

import torch

from .._core import InputError, warn
from ..data import Data, screened
from ..states import MatrixState, State
from ._kernel_estimate import KernelEstimate, best_spectrum, coverage_finding


@dataclass(frozen=True)
class KQSE:
    """Adaptive kernel quantum state estimation, with no cutoff, window or bandwidth to choose.

    Args:
        physical: Project onto positive states of trace 1. Without it the estimate may have negative
            eigenvalues.
        refine: Then raise the likelihood, at a dimension and rank taken from the data. Slower, and more
            accurate for nearly pure states and for lossy or heterodyne detection.

    >>> import kqse_torch as kq
    >>> truth = kq.states.cat(1 + 0.5j, legs=3)
    >>> state = kq.KQSE().fit(kq.simulate.homodyne(truth, phases=24, n=2000, seed=0))
    >>> bool(state.fidelity(truth) > 0.99)
    True
    """

    physical: bool = True
    refine: bool = False

    def __post_init__(self) -> None:
        if self.refine and not self.physical:
            raise InputError("refine=True needs physical=True: only a physical state has a likelihood.")

    @torch.no_grad()
    def fit(self, data: Data) -> State:
        """Estimate the state, before the detector's loss, from any kind of data."""
        record = screened(data)
        if finding := coverage_finding(record):
            warn(str(finding))
        estimate = KernelEstimate(best_spectrum(record))
        if not self.physical:
            return MatrixState(estimate.linear(), estimate.frame)
        if self.refine:
            # SciPy's optimisers take a second to import.
            from ._refinement import refined

            factor = refined(estimate, record)
        else:
            factor = estimate.physical()
        return MatrixState(factor @ factor.mH, estimate.frame)
