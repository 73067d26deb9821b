"""From the Gaussian state with the data's covariance to a Fock matrix, where the data asks for one."""

import math

import torch

from ..._core import MAX_PAIR_FIT, InputError, warn
from ...data import Finding, JointRecord, found, is_gaussian, of_mode
from ...states import GaussianPair, MatrixPair, TwoModeState
from .._kernel_estimate import coverage_finding
from ._bases import MOST_LEVELS, mode_basis

# A Gaussian state has 4 means and 10 covariances.
_GAUSSIAN_PARAMETERS = 14
# A matrix of up to this many levels takes under a second, and is tried even if the moments are a Gaussian's.
_FEW_LEVELS = 100


def gaussian_estimate(record: JointRecord) -> GaussianPair:
    """Return the likeliest Gaussian state."""
    moments = record.pair_moments
    return GaussianPair(torch.from_numpy(moments.mean), torch.from_numpy(moments.physical[0]))


def _estimate(record: JointRecord) -> tuple[TwoModeState, str | None]:
    """Return the estimate, and a warning if it is not what the data asks for."""
    gaussian = gaussian_estimate(record)
    first, second = (mode_basis(record, mode, gaussian) for mode in (0, 1))
    frames = first.frame, second.frame
    dims = first.levels, second.levels
    if math.prod(dims) > _FEW_LEVELS and is_gaussian(record.pair_moments):
        return gaussian, None
    if max(dims) > MOST_LEVELS or math.prod(dims) > MAX_PAIR_FIT:
        return gaussian, (
            f"The samples are not those of a Gaussian state, but a Fock matrix of them is past the limit of "
            f"{MAX_PAIR_FIT:,} levels in all and {MOST_LEVELS} a mode. The estimate is the Gaussian state "
            "with their covariance; its mean and covariance hold, but not its purity or log negativity."
        )
    # SciPy's optimisers take a second to import.
    from ._fit import fock_estimate

    model = record.pair_model(dims, frames)
    block = gaussian._matrix(frames, dims)
    block = block / block.trace().real
    fock = fock_estimate(model, block)
    # Akaike's criterion. The fit counts entries that only stand in for each other: what it gains over the
    # true state shows that about half are free.
    if model.score(block)[0] - _GAUSSIAN_PARAMETERS > fock.log_likelihood - fock.parameters / 2:
        return gaussian, None
    return MatrixPair(fock.rho, dims, frames), None


def pair_estimate(record: JointRecord) -> TwoModeState:
    """Return the estimate, with no warnings. It is made once for a record."""
    return record.once(_estimate)[0]


def mode_coverage(record: JointRecord) -> list[Finding]:
    """Say whether either mode's own phases are too few for its reduced state."""
    return [
        f for mode, own in enumerate(record.own_records) for f in of_mode(mode, found(coverage_finding(own)))
    ]


def fit_pair(record: JointRecord, direct: bool) -> TwoModeState:
    """Return what `KQSE.fit` does, with its warnings. `direct` asks for the kernel estimate alone."""
    if direct:
        raise InputError(
            "The kernel estimate alone (refine=False or physical=False) takes one mode, but this data has 2. "
            "Use KQSE() or MaxLik."
        )
    state, doubt = record.once(_estimate)
    for message in filter(None, [*mode_coverage(record), doubt]):
        warn(str(message))
    return state
