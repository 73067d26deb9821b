"""Simulated runs of a plan, with the guess as the truth."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import geometric_mean

import torch
from torch import Tensor

from .._core import InputError, KQSEWarning
from .._witnesses import basis_of
from ..data import Data, Finding, found, record_of
from ..estimators import KQSE, coverage_finding
from ..measurements import Measurement
from ..metrics import ise
from ..states import AnyState, FockBasis
from ._settings import settings_shape

# One fit's squared error scatters by about half of itself, so their mean is good to about a fifth.
_FITS = 6
# The law of 1 / shots is not followed from further back than this share of them.
_LEAST_SHARE = 0.05
# An ISE is a difference of traces, and no more exact than this.
_ROUNDING = 1e-16
_OF_SETTINGS = ("window", "coarse", "coverage")


@contextmanager
def quietly() -> Iterator[None]:
    """Findings in simulated data are not about the user's own."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KQSEWarning)
        yield


def simulated(state: AnyState, m: Measurement, shots: Tensor, run: int) -> Data:
    # Far from the small seeds that users simulate with, so that no forecast has seen their noise.
    return m.data(m.sample(state, shots, seed=2**40 + run), shots)


def fitted_error(state: AnyState, m: Measurement, shots: Tensor, known: float) -> float:
    """Return the typical Wigner ISE of `KQSE()`, whose gain on simple states no formula has.

    The spent shots hold the share `known` of the final information. What is finer than that in a first
    estimate is its noise, which the fits would take for the state's. So they get only that share of the
    shots, and the error is taken to fall as 1 / shots from there.
    """
    share = max(known, _LEAST_SHARE)
    fewer = (share * shots).round().clamp(min=1)
    with quietly():
        fits = (KQSE().fit(simulated(state, m, fewer, run)) for run in range(_FITS))
        # The errors are skewed, and their geometric mean is near their median.
        return share * geometric_mean(max(float(ise(fit, state)), _ROUNDING) for fit in fits)


def witness_basis(state: AnyState, m: Measurement, shots: Tensor) -> FockBasis:
    """Return the levels on which the intervals will be checked."""
    with quietly():
        fit = basis_of(record_of(simulated(state, m, shots, 0)))
    if isinstance(fit, str):
        raise InputError(f"There is no interval to plan for. {fit} Plan for the whole state instead.")
    return fit.cells.basis


def shortcomings(state: AnyState, m: Measurement, total: int) -> list[Finding]:
    """Return the findings that the settings themselves will cause, which no sharing of the shots mends."""
    shape = settings_shape(m)
    with quietly():
        record = record_of(simulated(state, m, torch.full(shape, -(-total // shape.numel())), 0))
        return found(coverage_finding(record), *(f for f in record.doubts if f.kind in _OF_SETTINGS))
