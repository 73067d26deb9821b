"""Intervals for the Wigner function, populations, overlaps and purity."""

import math
from functools import cached_property
from typing import NamedTuple

import torch
from scipy.special import ndtri
from torch import Tensor

from .._core import MAX_DIMENSION, InputError, warn
from .._numerics import ArrayLike, checks
from ..data import Data, NoIntervalError, Record, screened, uncertainty
from ..estimators import FockTable, best_spectrum, coverage_finding
from ..states import GaussianSum, State, require_state
from ._wigner_kernel import wigner_blocks
from ._window import BEYOND, flat_window

# Draws of the noise: enough for 3% on a deviation, and for this many to fall outside the band.
_DRAWS, _DRAWS_OUTSIDE, _MOST_DRAWS = 500, 20, 2000
# Every interval is widened by this factor, which pays for a bias of up to a third of a standard error.
_BIAS_ALLOWANCE = 1.05
# With fewer samples the errors are not near enough to normal.
_FEWEST_SAMPLES = 500

Interval = tuple[Tensor, Tensor]


class _OnGrid(NamedTuple):
    q: Tensor
    p: Tensor
    centre: Tensor
    deviation: Tensor
    # For each draw, the largest |error| / deviation over the grid.
    extremes: Tensor


def _require_usable(record: Record) -> None:
    record.require_bounded_noise()
    if record.total < _FEWEST_SAMPLES:
        raise NoIntervalError(
            f"No honest interval exists for {record.total:.0f} samples. Measure at least {_FEWEST_SAMPLES}."
        )


class Confidence:
    """Intervals at one `level`. Each method returns `(low, high)`, cut to the quantity's physical range.

    They are centred on the linear estimate, not on that of `KQSE()`, which is less noisy but biased.
    """

    @torch.no_grad()
    def __init__(self, data: Data, level: float, seed: int | None) -> None:
        self.level = checks.scalar("level", level).item()
        if not 0 < self.level < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.95, but it is {self.level:g}.")
        record = screened(data)
        _require_usable(record)
        if uncertainty(record.moments):
            raise NoIntervalError(
                "No honest interval exists: the data breaks the uncertainty relation, so no state gives it. "
                "Give its scale with --vacuum or --vacuum-variance."
            )
        spectrum = best_spectrum(record)
        if finding := coverage_finding(record):
            raise NoIntervalError(f"No honest interval exists. {finding}")
        window = flat_window(spectrum)
        if window.orders <= spectrum.highest_harmonic():
            raise NoIntervalError(
                "No honest interval exists: the phases are too uneven. Space them more evenly."
            )
        for finding in record.faults:
            warn(str(finding))
        draws = min(max(_DRAWS, math.ceil(_DRAWS_OUTSIDE / (1 - self.level))), _MOST_DRAWS)
        device, self._frame = record.device, spectrum.pilot.frame
        self._polar, self._harmonics, self._draws = record.linear_estimate(
            self._frame, window, spectrum.pilot.characteristic, draws, checks.generator(seed, device)
        )
        covariance = self._frame.matrix @ spectrum.pilot.covariance @ self._frame.matrix.T
        mean = torch.tensor([self._frame.q0, self._frame.p0], dtype=torch.float64, device=device)
        self._pilot = GaussianSum.gaussian(mean, torch.tensor(covariance, device=device))
        self._quantile = _BIAS_ALLOWANCE * float(ndtri((1 + self.level) / 2))
        # A part of the state this small can leave no sample at all, and then no trace in the draws.
        self._unseen = -math.log(1 - self.level) / record.total
        self._last: _OnGrid | None = None

    def __repr__(self) -> str:
        return f"Confidence(level={self.level:g})"

    @torch.no_grad()
    def wigner(self, q: ArrayLike, p: ArrayLike, simultaneous: bool = False) -> Interval:
        """Return bounds on W with shape [len(p), len(q)].

        With `simultaneous`, all points of this grid are covered at once, so `high.min() < 0` certifies
        negativity although the minimum was searched for.
        """
        q, p = checks.axis("q", q), checks.axis("p", p)
        grid = self._on_grid(q.to(self._pilot._device), p.to(self._pilot._device))
        half = grid.deviation * (self._band_quantile(grid) if simultaneous else self._quantile)
        low, high = ((grid.centre + side * half).clamp(-1 / math.pi, 1 / math.pi) for side in (-1, 1))
        return low.to(q.device), high.to(q.device)

    @torch.no_grad()
    def photon_distribution(self, dim: int) -> Interval:
        """Return bounds on the probabilities of 0 to dim - 1 photons, each on its own."""
        kets = self._frame.fock_overlaps(checks.dimension(dim), self._table.dim, self._pilot._device).conj()
        kernels = torch.stack([self._table.harmonics(torch.outer(ket, ket.conj())) for ket in kets])
        values, draws = self._traces(kernels)
        return self._interval(self._pilot.photon_distribution(dim) + values, draws.square().mean(0))

    @torch.no_grad()
    def overlap(self, target: State) -> Interval:
        """Return bounds on Tr(rho target), which is the fidelity if the target is pure."""
        value, draws = self._trace_with(require_state("target", target))
        return self._interval(value, draws.square().mean())

    @torch.no_grad()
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
        return (value - half).clamp(0, 1), (value + half).clamp(0, 1)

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
        bonferroni = _BIAS_ALLOWANCE * float(-ndtri(miss / (2 * grid.centre.numel())))
        if miss * draws < _DRAWS_OUTSIDE / 2:
            return bonferroni
        drawn = _BIAS_ALLOWANCE * float(grid.extremes.quantile(self.level, interpolation="higher"))
        return max(self._quantile, min(drawn, bonferroni))


def confidence(data: Data, level: float = 0.95, *, seed: int | None = 0) -> Confidence:
    """Return confidence intervals for the state behind homodyne, symplectic or heterodyne data.

    Raises:
        InputError: Where no honest interval exists: too few phases or samples, or efficiency at or below 1/2.

    >>> import kqse_torch as kq
    >>> data = kq.simulate.homodyne(kq.states.fock(1).with_loss(0.62), phases=12, n=4000, seed=0)
    >>> low, high = kq.confidence(data, 0.99).wigner([0], [0])
    >>> bool(high < 0)
    True
    """
    return Confidence(data, level, seed)
