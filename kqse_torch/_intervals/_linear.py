"""Intervals from the linear estimate: a band on a large grid, the purity's upper end, and large states.

They assume that phi does not come back, unseen, outside a window. Where that or a normal error is in
doubt, `Linear` refuses.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._core import MAX_DIMENSION
from .._summaries import band_axis, wigner_window
from .._witnesses import changed, efficiency_range, perturbation_ranges
from ..data import Errors, NoIntervalError, Record
from ..estimators import FockTable, best_spectrum, coverage_finding, has_polar, kernel_estimate
from ..states import LABORATORY, GaussianSum, MatrixState, State
from ._bootstrap import linear_estimate, require_known_error
from ._certificate import Certificate, Judge
from ._expectation import mean_range
from ._wigner_kernel import wigner_blocks
from ._window import BEYOND, fewest_orders, flat_window
from ._witnessed import PROBABILITY, WIGNER_RANGE, Interval, Range, quantile

# Draws of the noise: enough for 3% on a deviation, and for this many to fall outside the band.
_DRAWS, _DRAWS_OUTSIDE, _MOST_DRAWS = 500, 20, 2000
# For one deviation alone, this many leave an error of 7%, which costs a quarter of a percent of coverage.
FEW_DRAWS = 100
# Every interval is widened by this factor, which pays for a bias of up to a third of a standard error.
_BIAS_ALLOWANCE = 1.05
# With fewer samples the errors are not near enough to normal.
_FEWEST_SAMPLES = 500
# The step of a finite difference of W. The finest fringe of 256 levels is ten times as long.
_STEP = 0.014


class _OnGrid(NamedTuple):
    q: Tensor
    p: Tensor
    centre: Tensor
    deviation: Tensor
    # For each draw, the largest |error| / deviation over the grid.
    extremes: Tensor


def band_draws(level: float) -> int:
    return min(max(_DRAWS, math.ceil(_DRAWS_OUTSIDE / (1 - level))), _MOST_DRAWS)


def _require_usable(record: Record) -> None:
    if not has_polar(record):
        raise NoIntervalError("It needs samples, or points that form a grid.")
    if record.total < _FEWEST_SAMPLES:
        raise NoIntervalError(
            f"With under {_FEWEST_SAMPLES} samples its errors are not near enough to normal."
        )
    if finding := coverage_finding(record):
        raise NoIntervalError(finding.evidence)


def _around(centre: Tensor, half: Tensor, limits: Range) -> Interval:
    """An estimate beyond the limits is moved to them first, so that no interval shrinks to a point."""
    centre = centre.clamp(*limits)
    return (centre - half).clamp(*limits), (centre + half).clamp(*limits)


class Linear:
    """Normal intervals about the linear estimate, whose error a multiplier bootstrap draws.

    Raises:
        NoIntervalError: With the reason, where they would not hold.
    """

    def __init__(
        self, record: Record, level: float, draws: int, rng: torch.Generator, errors: Errors
    ) -> None:
        self.level = level
        self._record = record
        _require_usable(record)
        record = require_known_error(record)
        errors = errors.plus(record.errors)
        spectrum = best_spectrum(record)
        window = flat_window(spectrum)
        # Phase-averaged data speaks of harmonic 0 alone, and has that.
        averaged = not record.resolved(torch.ones(2, 2, dtype=torch.complex128, device=record.device))[0, 1]
        if window.orders < fewest_orders(spectrum) and not averaged:
            raise NoIntervalError(
                "The phases are too few or too uneven for the fainter harmonics of this state."
            )
        device, self._frame = record.device, spectrum.pilot.frame
        self._polar, self._harmonics, self._draws = linear_estimate(
            record, self._frame, window, spectrum.pilot.characteristic, errors.offset, draws, rng
        )
        covariance = self._frame.matrix @ spectrum.pilot.covariance @ self._frame.matrix.T
        mean = torch.tensor([self._frame.q0, self._frame.p0], dtype=torch.float64, device=device)
        self._pilot = GaussianSum.gaussian(mean, torch.tensor(covariance, device=device))
        self._quantile = _BIAS_ALLOWANCE * quantile(level)
        # A part of the state this small can leave no sample at all, and then no trace in the draws.
        self._unseen = -math.log(1 - self.level) / record.total
        self._last: _OnGrid | None = None
        self._draw_calibration(rng, errors)

    def _draw_calibration(self, rng: torch.Generator, errors: Errors) -> None:
        """Add to the draws what errors of the calibration and efficiency do to the kernel estimate."""
        z = quantile(self.level)
        # A low efficiency changes the state more than a high one.
        changes = [change.times(1 / z) for change in efficiency_range(self._record, errors.efficiency, z)]
        for change in changes[:1] + self._record.perturbations(errors):
            _, rho = kernel_estimate(self._record).state._own_matrix()
            moved = changed(rho, self._frame, change) - rho
            harmonics = self._table.harmonics(MatrixState(moved)._matrix(LABORATORY, self._table.dim))
            sizes = torch.randn(len(self._draws), 1, 1, generator=rng, dtype=torch.float64, device=rng.device)
            self._draws += sizes * harmonics

    def wigner(self, q: Tensor, p: Tensor, simultaneous: bool) -> Interval:
        grid = self._on_grid(q, p)
        half = grid.deviation * (self._band_quantile(grid) if simultaneous else self._quantile)
        return _around(grid.centre, half.clamp(min=self._unseen / math.pi), WIGNER_RANGE)

    def wigner_min(self) -> Interval:
        """Return the least ends of the band over all that is visible of the state."""
        q, p = map(band_axis, wigner_window(kernel_estimate(self._record).state))
        low, high = self.wigner(q.to(self._record.device), p.to(self._record.device), simultaneous=True)
        return low.min(), high.min()

    def negativity(self, judge: Judge) -> Certificate | None:
        """Judge the upper end of `wigner_min`, just after it was found.

        The band follows a minimum that moves, so an error counts only by the noise that it adds: a covariance
        S lifts W by Tr(S H) / 2, for its Hessian H. An offset b blurs no more than a variance b^2 does.
        """
        grid = self._last
        assert grid is not None
        high = self.wigner(grid.q, grid.p, simultaneous=True)[1]
        row, column = divmod(int(high.argmin()), len(grid.q))
        near = _STEP * torch.arange(-1, 2).to(grid.q)
        w = (
            kernel_estimate(self._record)
            .state.wigner(grid.q[column] + near, grid.p[row] + near)
            .cpu()
            .numpy()
        )
        mixed = (w[2, 2] + w[0, 0] - w[0, 2] - w[2, 0]) / 4
        hessian = np.array([[np.diff(w[1], 2)[0], mixed], [mixed, np.diff(w[:, 1], 2)[0]]]) / _STEP**2

        def effects(errors: Errors) -> np.ndarray:
            noises = [
                change.covariance for change in perturbation_ranges(self._record, errors, 1.0, False)[0]
            ]
            noises += [errors.offset**2 * np.eye(2), np.zeros((2, 2))]
            return np.tensordot(np.array(noises), hessian).reshape(-1, 2) / 2

        centre = float(grid.centre[row, column])
        return judge.certificate(-centre, float(high[row, column]) - centre, effects)

    def photon_distribution(self, dim: int) -> Interval:
        """Return bounds on the probabilities of 0 to dim - 1 photons, each on its own."""
        kets = self._frame.fock_overlaps(dim, self._table.dim, self._pilot._device).conj()
        kernels = torch.stack([self._table.harmonics(torch.outer(ket, ket.conj())) for ket in kets])
        values, draws = self._traces(kernels)
        return self._interval(self._pilot.photon_distribution(dim) + values, draws.square().mean(0))

    def overlap(self, target: State) -> Interval:
        """Return bounds on Tr(rho target), which is the fidelity if the target is pure."""
        value, draws = self._trace_with(target)
        return self._interval(value, draws.square().mean())

    def expectation(self, operators: Tensor) -> Interval:
        """Bound the means of `operators[K, D, D]` on the laboratory's levels."""
        values, draws = map(
            torch.stack, zip(*(self._trace_with(MatrixState(a)) for a in operators), strict=True)
        )
        least, most = mean_range(operators)
        half = (self._quantile**2 * draws.square().mean(1) + (self._unseen * (most - least)) ** 2).sqrt()
        return _around(values, half, (least, most))

    def purity(self) -> Interval:
        """Return bounds on Tr(rho^2), with the noise's own contribution to the square taken out."""
        with_pilot, pilot_draws = self._trace_with(self._pilot)
        (square,), own_draws = self._traces(self._harmonics[None])
        noise = (self._draws.abs().square() * self._polar.area).sum((1, 2))
        value = 2 * with_pilot - self._pilot.purity() + square - noise.mean()
        # The slope is taken at a noisy estimate, which counts the variance of the square twice.
        variance = 4 * (pilot_draws + own_draws[:, 0]).square().mean() - noise.var()
        return self._interval(value, torch.maximum(variance, noise.var()))

    def _interval(self, value: Tensor, variance: Tensor) -> Interval:
        half = (self._quantile**2 * variance + self._unseen**2).sqrt()
        return _around(value, half, PROBABILITY)

    @cached_property
    def _table(self) -> FockTable:
        """Levels well past the samples' extent, outside which the state has no weight to overlap with."""
        dim = min(math.ceil((self._polar.extent + 3) ** 2 / 2), MAX_DIMENSION)
        return FockTable(self._polar, dim, torch.arange(self._polar.orders, device=self._pilot._device))

    def _traces(self, kernels: Tensor) -> tuple[Tensor, Tensor]:
        """Return the traces of `kernels[operator, m, r]` against the estimate and each draw."""
        weighted = torch.view_as_real(kernels * self._polar.area).flatten(1).T
        estimate, draws = (torch.view_as_real(part).flatten(-3) for part in (self._harmonics, self._draws))
        return estimate @ weighted, draws @ weighted

    def _trace_with(self, state: State) -> tuple[Tensor, Tensor]:
        matrix = state._matrix(self._frame, self._table.dim).to(self._harmonics)
        (value,), draws = self._traces(self._table.harmonics(matrix)[None])
        return self._pilot.overlap(state).to(value) + value, draws[:, 0]

    def _on_grid(self, q: Tensor, p: Tensor) -> _OnGrid:
        if self._last is None or not (torch.equal(self._last.q, q) and torch.equal(self._last.p, p)):
            centre, extremes = self._pilot.wigner(q, p).contiguous(), q.new_zeros(len(self._draws))
            deviation, sets = torch.empty_like(centre), torch.cat([self._harmonics[None], self._draws])
            farthest = self._polar.extent + BEYOND
            for index, values in wigner_blocks(sets, self._polar, self._frame, farthest, q, p):
                spread = values[:, 1:].square().mean(1).sqrt().clamp(min=1e-300)
                centre.view(-1)[index] += values[:, 0]
                deviation.view(-1)[index] = spread
                extremes = torch.maximum(extremes, (values[:, 1:].abs() / spread[:, None]).amax(0))
            self._last = _OnGrid(q.clone(), p.clone(), centre, deviation, extremes)
        return self._last

    def _band_quantile(self, grid: _OnGrid) -> float:
        draws, miss = len(grid.extremes), 1 - self.level
        bonferroni = _BIAS_ALLOWANCE * quantile(self.level, grid.centre.numel())
        if miss * draws < _DRAWS_OUTSIDE / 2:
            return bonferroni
        drawn = _BIAS_ALLOWANCE * float(grid.extremes.quantile(self.level, interpolation="higher"))
        return max(self._quantile, min(drawn, bonferroni))
