"""Maximum likelihood (Lvovsky 2004), at a given Fock cutoff or at one that the data chooses."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Any, Self

import torch

from kqse_torch._core import MAX_DIMENSION, MAX_PAIR_FIT, InputError, warn
from kqse_torch._cutoffs import search_cutoff
from kqse_torch._numerics import checks, untracked
from kqse_torch.data import Data, PointRecord, Record, screened
from kqse_torch.functional import from_factor
from kqse_torch.measurements import MeasurementModel
from kqse_torch.states import MatrixPair, MatrixState

from ._ascent import Maximum, leading_factor, maximise
from ._fock import result

# Below this cutoff finer cells cost next to nothing, and bring the result nearer that of unbinned samples.
_CHEAP_DIMENSION = 15
# A fit that only starts another, or compares two cutoffs, stops here. The likelihood has settled by then.
_ROUGH_ITERATIONS = 300
# An eigenvalue over this counts towards an estimate's rank.
_OCCUPIED = 1e-3
# Up to this cutoff a fit of values at points takes minutes at most, however little they determine.
_AFFORDABLE = 128


class Fitted:
    """What the estimate has beyond a state: the `dim` and the `iterations` of its fit."""

    def _with_fit(self, dim: int, iterations: int) -> Self:
        self.dim, self.iterations = dim, iterations
        return self


class FittedState(Fitted, MatrixState):
    """The estimate for one mode."""


class FittedPair(Fitted, MatrixPair):
    """The estimate for two."""


@dataclass(frozen=True)
class MaxLik:
    """The density matrix of `dim` Fock levels under which the data is likeliest.

    `fit` returns a `State` that also has `dim` and `iterations`.

    Args:
        dim: The Fock cutoff. By default, levels are added for as long as they raise the likelihood by more
            than they would by chance.
        rank: The most eigenvalues that may differ from 0; 1 fits a pure state.
        max_iterations: Stop here, with a warning, if the tolerance has not been met.
        tolerance: Stop once no state can have a log-likelihood, summed over the samples, more than this above
            the estimate's. With 0, exactly `max_iterations` are run and convergence is not judged.
        progress: Whether a fit of over a second shows a bar, in a terminal or a notebook.

    >>> import baselines, kqse_torch as kq
    >>> truth = kq.states.coherent(1j)
    >>> state = baselines.MaxLik().fit(kq.simulate.homodyne(truth, phases=12, n=2000, seed=0))
    >>> bool(state.fidelity(truth) > 0.99)
    True
    """

    dim: int | None = None
    _: KW_ONLY
    rank: int | None = None
    max_iterations: int = 20_000
    tolerance: float = 1.0
    progress: bool = True

    def __post_init__(self) -> None:
        if self.dim is not None:
            object.__setattr__(self, "dim", checks.dimension(self.dim))
        if self.rank is not None:
            object.__setattr__(self, "rank", checks.integer("rank", self.rank))
        object.__setattr__(self, "max_iterations", checks.integer("max_iterations", self.max_iterations))
        checks.scalar("tolerance", self.tolerance, 0)

    @untracked
    def fit(self, data: Data) -> Any:
        """Estimate the state, before the detector's loss, from any kind of data."""
        record = screened(data)
        dim = self.dim or self._cutoff(record)
        self._require_determined(record, dim)
        model = _model(record, dim)
        factor, gap, iterations = self._maximum(model, self.max_iterations)
        if self.tolerance and gap > self.tolerance:
            warn(
                f"MaxLik has not converged in {self.max_iterations} iterations: the log-likelihood may "
                f"be up to {gap:.3g} below its maximum. Raise max_iterations, or lower dim."
            )
        # A cutoff that the data chose ends where the state does, so weight on its last levels is no sign.
        rho = result("MaxLik", record, model.basis, from_factor(factor), check=self.dim is not None)._rho
        state = FittedState(rho) if record.modes == 1 else FittedPair(rho, model.basis.dims)
        return state._with_fit(dim, iterations)

    def _maximum(self, model: MeasurementModel, iterations: int) -> Maximum:
        if self.rank is None or self.rank >= model.dim:
            return maximise(model, iterations, self.tolerance, progress=self.progress)
        # Below full rank the likelihood has local maxima, so the start is taken from the fit that has none.
        full = maximise(model, min(iterations // 2, _ROUGH_ITERATIONS), self.tolerance, None, self.progress)
        start = leading_factor(from_factor(full.factor), self.rank)
        low = maximise(model, iterations - full.iterations, self.tolerance, start, self.progress)
        return low._replace(iterations=full.iterations + low.iterations)

    def _cutoff(self, record: Record) -> int:
        """Return the cutoff d with the largest log L - k / 2, for the k = 2 d r - r^2 parameters of rank r.

        By Wilks's theorem, k parameters that fit only noise raise log L by k / 2. Akaike's k, with r = d,
        counts those that positivity pins to 0 as well, and cuts off too soon.
        """
        if record.dims:
            return max(record.dims)

        @cache
        def fitted(dim: int) -> tuple[MeasurementModel, Any, float]:
            model = _model(record, dim)
            rho = from_factor(self._maximum(model, min(self.max_iterations, _ROUGH_ITERATIONS)).factor)
            rank = int((torch.linalg.eigvalsh(rho) > _OCCUPIED).sum())
            return model, model.basis.state(rho), model.dim * rank - rank**2 / 2

        def better(new: int, best: int) -> bool:
            # The cells depend on the cutoff, so both are judged in those of the larger.
            model = fitted(max(new, best))[0]
            first, second = (
                float(model.log_likelihood(model.basis.matrix(state))) - penalty
                for _, state, penalty in map(fitted, (new, best))
            )
            return first > second

        most = MAX_DIMENSION if record.modes == 1 else math.isqrt(MAX_PAIR_FIT)
        return search_cutoff(_first_cutoff(record), most, better, record.modes)

    def _require_determined(self, record: Record, dim: int) -> None:
        """Refuse a fit of hours whose levels the values neither call for nor determine."""
        if (
            self.dim is None
            or not isinstance(record, PointRecord)
            or self.max_iterations <= _ROUGH_ITERATIONS
        ):
            return
        values = len(record.values)
        if dim > _AFFORDABLE and dim**2 > values and dim > 4 * (first := _first_cutoff(record)):
            raise InputError(
                f"dim = {dim} has {dim**2:,} unknowns for {values:,} values, of a state that fills about "
                f"{first} levels. Such a fit can take hours, and the data would not determine it. Lower dim, "
                f"or leave it out for the data to choose; max_iterations={_ROUGH_ITERATIONS} runs it briefly."
            )


def _model(record: Record, dim: int) -> MeasurementModel:
    return record.model(record.basis(dim), min(1.0, dim / _CHEAP_DIMENSION)).occupied()


def _first_cutoff(record: Any) -> int:
    """Return the levels that a coherent state of the data's mean photon number fills; 4 for two modes."""
    if record.modes == 2:
        return 4
    moments = record.moments
    photons = max(0.0, moments.shape[0] + moments.mean @ moments.mean / 2 - 0.5) / record.efficiency
    return math.ceil(photons + 3 * math.sqrt(photons) + 2)
