"""Intervals for one mode from witnesses."""

import math
from functools import cached_property
from typing import Any

import torch
from scipy.special import ndtri
from torch import Tensor

from .._core import NoIntervalError
from .._witnesses import Bound, Fitted, Witnesses
from ..data import SIGNIFICANT, Errors, Record
from ..merit import factorial_moments
from ..states import MatrixState, State, best_rotation
from ._certificate import Certificate, Judge
from ._expectation import mean_range, restricted
from ._minimum import Landscape
from ._operators import photon_kets, wigner_operators

Interval = tuple[Tensor, Tensor]
Range = tuple[Any, Any]

WIGNER_RANGE = (-1 / math.pi, 1 / math.pi)
PROBABILITY = (0.0, 1.0)

# Populations get their own witnesses, largest first, up to this number over the square of the levels.
_POPULATION_WORK = 2**17


def quantile(level: float, together: int = 1) -> float:
    """Return the standard errors on each side of an interval, by Bonferroni's rule for several `together`."""
    return float(-ndtri((1 - level) / (2 * together)))


def joined(lower: Bound, upper: Bound, limits: Range, z: float) -> tuple[Interval, Tensor]:
    """Return the interval between two bounds, never narrower than their errors, and where they cross.

    By chance the mean scores can pass each other or a limit, and are then moved back, which only widens.
    Where they do so by more than chance, no state fits, and nothing is known but the limits.
    """
    least, most = limits
    margin = SIGNIFICANT / z
    surely_above = (lower.mean - margin * lower.error).clamp(min=least)
    crossed = surely_above > (upper.mean + margin * upper.error).clamp(max=most)
    middle = ((lower.mean.clamp(least, most) + upper.mean.clamp(least, most)) / 2).clamp(least, most)
    low = (torch.minimum(lower.mean, middle) - lower.error).clamp(min=least)
    high = (torch.maximum(upper.mean, middle) + upper.error).clamp(max=most)
    return (torch.where(crossed, least, low), torch.where(crossed, most, high)), crossed


class Witnessed:
    """The intervals of one record. `crossed` names the quantities whose bounds no state can meet."""

    def __init__(
        self, record: Record, whole: Fitted, level: float, rng: torch.Generator, errors: Errors
    ) -> None:
        self.record = record
        self.basis = whole.cells.basis
        self._used = whole.used[0]
        self._level = level
        self._z = quantile(level)
        self.crossed: list[str] = []
        parts = record.split(0.5, rng)
        if min(part.total for part in parts) < 1:
            raise NoIntervalError(f"{record!r} is too little to deal into two halves. Measure more.")
        halves = [part.cells(self.basis, whole.used, whole.cells) for part in parts]
        self._witnesses = Witnesses(record, halves, errors, self._z)
        self.folds = self._witnesses.folds
        self.pilots = torch.stack([fold.pilot for fold in self.folds])
        self._samples = whole.cells.noise.total

    def _unseen(self, z: float) -> float:
        """Return the weight that can lie beyond the basis and leave no sample, as in Wilson's interval."""
        return max(z, 1) ** 2 / (self._samples + max(z, 1) ** 2)

    def _lower(self, operators: Tensor, z: float, size: Tensor | float) -> Bound:
        """Bound `operators[K, dim, dim]`, or one set for each fold, whose norm on all levels is `size`."""
        operators = self.record.resolved(operators).expand(len(self.folds), -1, -1, -1)
        mean, error = self._witnesses.lower(operators, z)
        return Bound(mean, error + size * self._unseen(z))

    def _joined(self, name: str, lower: Bound, upper: Bound, limits: Range, z: float) -> Interval:
        """As `joined`, and note the names of bounds that cross. A `{}` in `name` stands for the index."""
        interval, crossed = joined(lower, upper, limits, z)
        names = [name.format(index) for index in crossed.flatten().nonzero()[:, 0].tolist()]
        self.crossed = list(dict.fromkeys(self.crossed + names))
        return interval

    def _between(
        self, name: str, low: Tensor, high: Tensor, limits: Range, z: float, size: Tensor | float
    ) -> Interval:
        """Return intervals from below the operators `low` to above `high`, in one search."""
        low, high = torch.broadcast_tensors(low, high)
        means, errors = (part.chunk(2) for part in self._lower(torch.cat([low, -high], -3), z, size))
        return self._joined(name, Bound(means[0], errors[0]), Bound(-means[1], errors[1]), limits, z)

    def together(self, name: str, operators: Tensor, limits: Range) -> Interval:
        """Return intervals that hold at once, for `operators[K, dim, dim]` or one set for each fold."""
        count = operators.shape[-3]
        sizes = torch.linalg.eigvalsh(operators).abs().amax(-1).reshape(-1, count).amax(0)
        return self._between(
            name, operators, operators, limits, quantile(self._level, count), sizes.repeat(2)
        )

    def wigner(self, q: Tensor, p: Tensor, simultaneous: bool) -> Interval:
        points = self.basis.frame.point(q, p[:, None])
        operators = wigner_operators(points.flatten(), self.basis.dim)
        z = quantile(self._level, len(operators) if simultaneous else 1)
        low, high = self._between("W", operators, operators, WIGNER_RANGE, z, 1 / math.pi)
        return low.reshape(points.shape), high.reshape(points.shape)

    @cached_property
    def _landscape(self) -> Landscape:
        return Landscape(self.record, self._used, self.folds)

    def wigner_min(self) -> Interval:
        """W at any point is above the minimum, and the minimum is above the bound at its own point."""
        surest = wigner_operators(self._landscape.surest(), self.basis.dim)[:, None]
        valleys = wigner_operators(self._landscape.lowest(self._z), self.basis.dim)
        operators = torch.cat([-surest, valleys.expand(len(surest), -1, -1, -1)], 1)
        means, errors = self._lower(operators, self._z, 1 / math.pi)
        lowest = 1 + (means - errors)[1:].argmin()
        # Far from the state W is 0.
        lower = Bound(means[lowest].clamp(max=0), errors[lowest])
        return self._joined("min W", lower, Bound(-means[0], errors[0]), WIGNER_RANGE, self._z)

    def negativity(self, judge: Judge, sound: bool) -> Certificate | None:
        """Judge the upper end of `wigner_min`."""
        operators = -wigner_operators(self._landscape.surest(), self.basis.dim)
        return self.positive(operators, 1 / math.pi, judge, sound)

    def positive(self, operators: Tensor, size: float, judge: Judge, sound: bool) -> Certificate | None:
        """Judge the claim that `operators[fold]`, of norm `size`, have a positive mean."""
        operators = self.record.resolved(operators)[:, None]
        plain = self._witnesses.scored(operators, self._z)
        unseen = size * self._unseen(self._z)
        return judge.witnessed(self._witnesses, operators, plain, sound, lambda error: error + unseen)

    def minimum_at(self) -> tuple[float, float]:
        """Return the (q, p) of one of the two points whose mean W is the upper end of `wigner_min`."""
        frame = self.basis.frame
        point = complex(self._landscape.surest()[0])
        q, p = frame.matrix @ [point.real, point.imag]
        return float(frame.q0 + q), float(frame.p0 + p)

    def photon_distribution(self, levels: int) -> Interval:
        """Small populations have the lower end 0. Past the work allowed, they share one upper bound too."""
        z = self._z
        unseen = self._unseen(z)
        kets = photon_kets(self.basis, levels, self.pilots.device)
        expected = ((kets.conj() @ self.pilots.mean(0)) * kets).sum(1).real
        # No state within the basis has more than this.
        within = kets.abs().square().sum(1)
        order = expected.argsort(descending=True)
        order = order[within[order] > unseen]
        own = order[: _POPULATION_WORK // self.basis.dim**2]
        shared = order[len(own) :]
        large = expected[own] > unseen
        projectors = kets[own, :, None] * kets[own, None].conj()
        operators = torch.cat([-(kets[shared].T @ kets[shared].conj())[None], -projectors, projectors[large]])
        means, errors = self._lower(operators, z, 1.0)
        lower = Bound(torch.zeros_like(within), torch.full_like(within, unseen))
        upper = Bound(within.clone(), lower.error.clone())
        upper.mean[shared] = -means[0]
        upper.error[shared] = errors[0]
        upper.mean[own] = -means[1 : len(own) + 1]
        upper.error[own] = errors[1 : len(own) + 1]
        lower.mean[own[large]] = means[len(own) + 1 :]
        lower.error[own[large]] = errors[len(own) + 1 :]
        return self._joined("p{}", lower, upper, PROBABILITY, z)

    def overlap(self, target: State, align: bool = False) -> Interval:
        """With `align`, each fold's own angle gives the lower end, and that of both pilots the upper one."""
        frame, dim = self.basis.frame, self.basis.dim
        targets = [target]
        if align:
            pilots = (MatrixState(pilot, frame) for pilot in (*self.pilots, self.pilots.mean(0)))
            targets = [target.rotated(best_rotation(pilot, target)) for pilot in pilots]
        matrices = torch.stack([each._matrix(frame, dim).to(self.pilots) for each in targets])
        below = matrices[:2, None]
        above = matrices[-1:]
        low, high = self._between("the overlap", below, above, PROBABILITY, self._z, 1.0)
        return low[0], high[0]

    def expectation(self, operators: Tensor) -> Interval:
        """Bound the means of `operators[K, D, D]` on the laboratory's levels."""
        unseen = self._unseen(self._z)
        blocks, beyond = restricted(operators, operators.shape[-1:], self.basis, self.pilots.mean(0), unseen)
        limits = mean_range(operators)
        return self._between("an expectation", blocks, blocks, limits, self._z, beyond.repeat(2) / unseen)

    def least_purity(self) -> Tensor:
        """Tr(rho^2) is at least 2 Tr(rho sigma) - Tr(sigma^2) for any sigma, here the pilot."""
        mean, error = self._lower(2 * self.pilots[:, None], self._z, 2.0)
        lower = Bound(mean[0] - self.pilots.abs().square().sum((1, 2)).mean(), error[0])
        one = Bound(torch.ones_like(lower.mean), torch.zeros_like(lower.mean))
        return self._joined("the purity", lower, one, PROBABILITY, self._z)[0]

    def mean_photon_number(self) -> Interval:
        number = factorial_moments(self.basis.frame, self.basis.dim, self.pilots.device)[:1]
        name = "the mean photon number"
        low, high = self._between(name, number, number, (0, math.inf), self._z, self.basis.dim)
        return low[0], high[0]
