"""The search for scores: find the state with the least Tr(A rho) that the data cannot tell from a pilot.

    minimise Tr(A rho)  over  rho >= 0,  Tr rho = 1,  |whitened (predicted(rho) - predicted(pilot))| <= radius

The scores are the multipliers of the last constraint. Nothing here has to converge for a bound to hold.
The unknown is X in rho = S X S^H, where S is a power of the pilot. X >= 0 still, and the steps that it
needs are alike in size on full and on empty levels, so that tens of steps do the work of hundreds.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor

from .._numerics import hermitian, pack
from ..measurements import MeasurementModel

# S = (pilot + _EMPTY)^_POWER. These, and the step sizes below, converged fastest on random lab cases.
_POWER, _EMPTY, _DOUBTFUL = 1 / 3, 1e-3, 0.2
_RELAXATION = 1.7
# Every few steps, until this share of them, ADMM's penalty makes the slack 1 / _BALANCE of the change.
_REBALANCE, _SETTLING, _BALANCE = 3, 0.7, 0.2
# It moves by at most this factor, and stays above this size, under which single precision loses the change.
_JUMP, _LEAST_PENALTY = 5.0, 0.03


class Whitener:
    """Takes changes of the cells to units of their noise, diag(variances) + shifts^T shifts."""

    def __init__(self, variances: Tensor, shifts: Tensor) -> None:
        self._scale = variances.rsqrt()
        self.shifts = shifts
        _, sizes, self._axes = torch.linalg.svd(shifts * self._scale, full_matrices=False)
        self._shrinkage = 1 - (1 + sizes**2).rsqrt()

    def _shrunk(self, values: Tensor) -> Tensor:
        axes = self._axes.to(values)
        return values - (values @ axes.T * self._shrinkage.to(values)) @ axes

    def __call__(self, changes: Tensor) -> Tensor:
        return self._shrunk(changes * self._scale.to(changes))

    def transposed(self, multipliers: Tensor) -> Tensor:
        return self._shrunk(multipliers) * self._scale


def eigh(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """In single precision LAPACK can fail on many equal eigenvalues; it is then given double."""
    try:
        return torch.linalg.eigh(matrices)
    except torch.linalg.LinAlgError:
        values, vectors = torch.linalg.eigh(matrices.to(torch.promote_types(matrices.dtype, torch.float64)))
        return values.float(), vectors.to(matrices)


def _positive_part(packed: Tensor, dim: int) -> Tensor:
    values, vectors = eigh(hermitian(packed.unflatten(1, (dim, dim))))
    return pack((vectors * values.clamp(min=0)[:, None]) @ vectors.mH).flatten(1)


class Nearest(NamedTuple):
    """The `change` that minimises |change - wanted|^2 + pull |whitened change of the cells|^2.

    `seen` is that change of the cells, in the form that the search finds handiest.
    """

    change: Tensor
    pull: Tensor
    seen: Tensor


class Search(ABC):
    """The problem for one pilot, in packed matrices X. Many operators are solved for at once."""

    # Steps of ADMM. More narrow the bounds by about 1%.
    _steps = 36

    def __init__(self, cells: MeasurementModel, pilot: Tensor, whitener: Whitener) -> None:
        self._cells = cells
        self._whitener = whitener
        weights, vectors = torch.linalg.eigh(pilot)
        # An uncertain calibration can fill empty levels by about the share by which it moves the cells.
        doubt = whitener.shifts.norm() / cells.table.predicted(pilot).norm().clamp(min=1e-100)
        sizes = (weights.clamp(min=0) + _EMPTY + _DOUBTFUL * doubt) ** _POWER
        self._scaling = vectors * sizes
        self._start = (weights / sizes**2).diag().flatten()
        self._trace = (sizes**2).diag().flatten()

    def _scaled(self, operators: Tensor) -> Tensor:
        """Return the packed S^H A S, in the precision of the operators."""
        scaling = self._scaling.to(operators)
        return pack(scaling.mH @ operators @ scaling).flatten(1)

    def _traceless(self, packed: Tensor) -> Tensor:
        """Return the nearest changes of X that keep the trace of rho."""
        unit = (self._trace / self._trace.norm()).to(packed)
        return torch.addr(packed, packed @ unit, unit, alpha=-1)

    def _centred(self, operators: Tensor) -> Tensor:
        """Return the scaled operators less their mean in the pilot, which does not change the scores."""
        scaled = self._scaled(operators)
        return scaled - (scaled @ self._start.to(scaled))[:, None] * self._trace.to(scaled)

    def _solve(self, operators: Tensor, radius: float, steps: int) -> tuple[Tensor, Tensor]:
        """Return the states X[K] and the scores[K, cells], by ADMM between X >= 0 and the ellipsoid."""
        targets = self._centred(operators)
        sizes = targets.norm(dim=1, keepdim=True)
        targets = (targets / sizes.clamp(min=1e-100)).float()
        start = self._start.float()
        state = start.expand_as(targets)
        slack = torch.zeros_like(targets)
        penalty = targets.new_ones(len(targets), 1)
        nearest = None
        for step in range(steps):
            nearest = self._nearest(
                self._traceless(state - slack - targets / penalty - start), radius, nearest
            )
            if step == steps - 1:
                break
            mixed = torch.lerp(state, start + nearest.change, _RELAXATION) + slack
            state = _positive_part(mixed, self._cells.dim)
            slack = mixed - state
            if step % _REBALANCE == _REBALANCE - 1 and step < _SETTLING * steps:
                moved = (state - start).norm(dim=1, keepdim=True).clamp(min=1e-9)
                factor = (_BALANCE * slack.norm(dim=1, keepdim=True) / moved).clamp(1 / _JUMP, _JUMP)
                factor = torch.maximum(factor, _LEAST_PENALTY / penalty)
                penalty = penalty * factor
                slack = slack / factor
                nearest = nearest._replace(pull=nearest.pull / factor)
        assert nearest is not None
        multipliers = self._residuals(nearest) * (-penalty * nearest.pull * sizes)
        return state, self._whitener.transposed(multipliers)

    def spread(self, operators: Tensor) -> Tensor:
        """Return a rough standard error for each operator's mean, which costs no search."""
        return self._centred(operators).norm(dim=1) / self._cells.noise.total**0.5

    def scores(self, operators: Tensor, radius: float) -> Tensor:
        """Return scores[K, cells] whose operator is nearly under `operators[K]`, but for a constant."""
        return self._solve(operators, radius, self._steps)[1]

    def least_states(self, operators: Tensor, radius: float) -> Tensor:
        """Return roughly, as [K, dim, dim], the states in which the operators have their least mean."""
        packed = self._solve(operators, radius, self._steps // 2)[0].double()
        return self._scaling @ hermitian(packed.unflatten(1, self._scaling.shape)) @ self._scaling.mH

    @abstractmethod
    def _nearest(self, wanted: Tensor, radius: float, last: Nearest | None) -> Nearest:
        """Project changes of X onto the ellipsoid, starting from the last step's result."""

    def _residuals(self, nearest: Nearest) -> Tensor:
        """Return the whitened change of the cells, [K, cells]."""
        return nearest.seen
