"""From the Gaussian state with the data's covariance to a Fock matrix, where the data asks for one."""

import math

import torch

from ..._core import MAX_PAIR_FIT, warn
from ..._numerics import identity
from ...data import Finding, JointRecord, Record, found, of_modes
from ...states import FockBasis, GaussianPair, MatrixPair, TwoModeState
from .._kernel_estimate import coverage_finding
from ._bases import MOST_LEVELS, mode_basis
from ._fit import fock_estimate
from ._gaussianity import is_gaussian

# A Gaussian state has 4 means and 10 covariances.
_GAUSSIAN_PARAMETERS = 14
# A matrix of up to this many levels takes under a second, and is tried even if the moments are a Gaussian's.
_FEW_LEVELS = 100


def _estimate(record: Record) -> tuple[TwoModeState, str | None]:
    """Return the estimate, and a warning if it is not what the data asks for."""
    if not isinstance(record, JointRecord):
        assert record.dims is not None
        model = record.model(FockBasis.of(*record.dims), coarseness=2)
        mixed = identity(model.dim, record.device) / model.dim
        return MatrixPair(fock_estimate(model, mixed).rho, record.dims), None
    moments = record.pair_moments
    gaussian = GaussianPair(
        *(torch.from_numpy(part).to(record.device) for part in (moments.mean, moments.physical[0]))
    )
    first, second = (mode_basis(record, mode, gaussian) for mode in (0, 1))
    frames = first.frame, second.frame
    dims = first.dim, second.dim
    if math.prod(dims) > _FEW_LEVELS and is_gaussian(moments):
        return gaussian, None
    if max(dims) > MOST_LEVELS or math.prod(dims) > MAX_PAIR_FIT:
        return gaussian, (
            f"The samples are not those of a Gaussian state, but a Fock matrix of them is past the limit of "
            f"{MAX_PAIR_FIT:,} levels in all and {MOST_LEVELS} a mode. The estimate is the Gaussian state "
            "with their covariance; its mean and covariance hold, but not its purity or log negativity."
        )
    model = record.model(FockBasis(dims, frames)).occupied()
    block = gaussian._matrix(frames, dims)
    block = block / block.trace().real
    fock = fock_estimate(model, block)
    # Akaike's criterion. The fit counts entries that only stand in for each other: what it gains over the
    # true state shows that about half are free.
    if model.log_likelihood(block) - _GAUSSIAN_PARAMETERS > fock.log_likelihood - fock.parameters / 2:
        return gaussian, None
    return MatrixPair(fock.rho, dims, frames), None


def pair_estimate(record: Record) -> TwoModeState:
    """Return the estimate, with no warnings. It is made once for a record."""
    return record.once(_estimate)[0]


def mode_coverage(record: Record) -> list[Finding]:
    """Say whether either mode's own phases are too few for its reduced state."""
    own = record.own_records if isinstance(record, JointRecord) else []
    return of_modes(found(coverage_finding(part)) for part in own)


def fit_pair(record: Record) -> TwoModeState:
    """Return what `KQSE.fit` does, with its warnings."""
    state, doubt = record.once(_estimate)
    for message in filter(None, [*mode_coverage(record), doubt]):
        warn(str(message))
    return state
