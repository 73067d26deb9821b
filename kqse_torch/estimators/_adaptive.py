"""The default estimator. docs/estimator.md derives it."""

from dataclasses import dataclass
from typing import Any

from .._core import InputError, warn
from .._numerics import untracked
from ..data import Data, Record, screened
from ..states import MatrixState
from ._groups import separate_groups
from ._harmonics import has_polar, with_polar
from ._kernel_estimate import coverage_finding, kernel_estimate, laboratory_levels
from ._likelihood import averaged_fit
from ._two_modes import fit_pair

_TOO_LARGE = (
    "The state spreads over too many Fock levels for a likelihood fit, so this is the kernel estimate."
)

# Purities that differ from the estimate's by this much tell another story of the state.
_OPEN_PURITY = 0.3


@dataclass(frozen=True)
class KQSE:
    """Adaptive kernel quantum state estimation, with no cutoff, window or bandwidth to choose.

    Args:
        physical: Return a positive state of trace 1. Without it, the result is the kernel estimate before
            its projection, which may have negative eigenvalues.
        refine: `None` gives the best estimate there is: the kernel estimate, averaged with likelihood fits
            that start from it. `False` gives the kernel estimate alone, which is quicker and suits live
            data. `True` is as `None`, but warns if the state is too large for the fits.

    >>> import kqse_torch as kq
    >>> truth = kq.states.cat(1 + 0.5j, legs=3)
    >>> state = kq.KQSE().fit(kq.simulate.homodyne(truth, phases=24, n=2000, seed=0))
    >>> bool(state.fidelity(truth) > 0.99)
    True
    """

    physical: bool = True
    refine: bool | None = None

    def __post_init__(self) -> None:
        if self.refine and not self.physical:
            raise InputError("refine=True needs physical=True: only a physical state has a likelihood.")

    @untracked
    def fit(self, data: Data) -> Any:
        """Estimate the state, before the detector's loss, from any kind of data.

        The result is a `State`, or for data of two modes a `TwoModeState`.
        """
        record = screened(data)
        direct = not self.physical or (self.refine is not None and not self.refine)
        if direct:
            with_polar(record)
        if record.modes == 2:
            return fit_pair(record)
        if finding := coverage_finding(record):
            warn(str(finding))
        if not self.physical:
            estimate = kernel_estimate(record)
            return MatrixState(record.resolved(estimate.linear()), estimate.frame)
        if direct:
            if finding := kernel_estimate(record).hidden():
                warn(str(finding))
            return _direct(record)
        state = likelihood_fit(record)
        if caveat := _caveat(record, insist=bool(self.refine)):
            warn(caveat)
        return state


def _caveat(record: Record, insist: bool) -> str | None:
    """Say what the default estimate leaves out. Unless they `insist`, users hear only of what does harm."""
    estimate = averaged_fit(record)
    if estimate is None:
        finding = kernel_estimate(record).hidden()
        return f"{_TOO_LARGE} {finding.evidence}" if finding else _TOO_LARGE if insist else None
    if groups := record.once(separate_groups):
        return (
            f"The outcomes fall into {len(groups)} separate groups. This detector cannot see any "
            "coherence between them, so the estimate is their mixture."
        )
    own = float(estimate.state.purity())
    if any(abs(other - own) > _OPEN_PURITY for other in estimate.purities):
        low, high = estimate.purities
        return (
            f"The data leaves the purity open: states from about {low:.1f} to {high:.1f} fit as well as this "
            f"one, of {own:.2f}. The detector hides their fringes, and with those their negativity. Quote "
            "the intervals of kq.confidence, not the estimate's own figures."
        )
    return None


def _direct(record: Record) -> MatrixState:
    frame, rho = kernel_estimate(record).state._own_matrix()
    return MatrixState(record.resolved(rho), frame)


def likelihood_fit(record: Record) -> MatrixState:
    """Return the default estimate, with no warnings. It is made once for a record."""
    estimate = averaged_fit(record)
    if estimate is None and not has_polar(record):
        raise InputError(
            f"These points spread over {laboratory_levels(record)} Fock levels, which at this number of "
            "points is too many for KQSE, and scattered points have no kernel estimate. Use MaxLik with a "
            "cutoff."
        )
    return estimate.state if estimate else _direct(record)
