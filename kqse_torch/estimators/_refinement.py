"""Likelihood refinement of the kernel estimate, over density matrices A A^H of low rank.

Plain maximum likelihood would put back the noise that the filter took out. So the filter's model stays on as
a prior: each harmonic is Gaussian about the pilot's, with the power that the kernel estimate shows.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import minimize
from threadpoolctl import ThreadpoolController
from torch import Tensor

from .._core import warn
from ..data import Record
from ._fock_table import FockTable
from ._kernel_estimate import POWER_MARGIN, KernelEstimate

# Beyond this many levels a refinement takes minutes, and a state so spread out gains little from it.
MAX_LEVELS = 160
# The prior counts at half strength, since its power was estimated from the same data.
_PRIOR_WEIGHT = 0.5
# Where no signal was seen, the prior still allows this share of the noise's power.
_POWER_FLOOR = 0.015
# A state is nearly pure if at most _LOW_RANK eigenvalues pass _MAIN_WEIGHT.
_LOW_RANK, _MAIN_WEIGHT = 3, 0.015
# L-BFGS stops when a step gains this share of the gain so far, or the slope is a thousandth of a deviation.
_OPTIONS = {"maxiter": 300, "ftol": 1e-5, "gtol": 1e-3}
_THREADS = ThreadpoolController()


class _Fit(NamedTuple):
    cost: float
    factor: Tensor


class _Posterior:
    """Minus the log-posterior, in nats."""

    def __init__(self, estimate: KernelEstimate, record: Record) -> None:
        self._estimate = estimate
        polar = estimate.spectrum.polar
        self.model = record.model(estimate.dim, estimate.frame)
        self._table = FockTable(polar, estimate.dim, torch.arange(polar.orders, device=polar.r.device))

    def expect(self, factor: Tensor | None) -> None:
        """Set the prior's power from a state, or drop the prior."""
        spectrum = self._estimate.spectrum
        if factor is None:
            self._stiffness = torch.zeros_like(spectrum.noise)
            return
        power = POWER_MARGIN * self._table.harmonics(factor @ factor.mH - self._estimate.pilot).abs().square()
        # Amplified noise counts only by its root: a wide prior where the data is blind would admit anything.
        floor = _POWER_FLOOR * spectrum.noise * spectrum.polar.attenuation.sqrt()
        # Smoothing fills the nodes of phi, whose positions are uncertain.
        power = (power + spectrum.smoothed(power)) / 2 + floor
        length = spectrum.correlation_length
        self._stiffness = _PRIOR_WEIGHT * spectrum.area / (2 * spectrum.polar.r * length * power)

    def _cost(self, rho: Tensor) -> Tensor:
        harmonics = torch.view_as_real(self._table.harmonics(rho - self._estimate.pilot))
        return (self._stiffness * harmonics.square().sum(-1)).sum() - self.model.log_likelihood(rho)

    def minimise(self, start: Tensor) -> _Fit:
        # In these units a step of 1 changes the cost by about 1.
        scale = math.sqrt(4 * self.model.noise.total)
        start = start / start.norm()
        first = self._cost(start @ start.mH).item()

        def unpack(x: np.ndarray) -> Tensor:
            return torch.view_as_complex(
                torch.tensor(x / scale, device=start.device).reshape(*start.shape, 2)
            )

        @torch.enable_grad()
        def cost_and_slope(x: np.ndarray) -> tuple[float, np.ndarray]:
            factor = unpack(x).requires_grad_()
            rho = factor @ factor.mH
            cost = self._cost(rho / rho.trace().real)
            (slope,) = torch.autograd.grad(cost, factor)
            return cost.item() - first, torch.view_as_real(slope.resolve_conj()).cpu().numpy().ravel() / scale

        x = torch.view_as_real(start).cpu().numpy().ravel() * scale
        # SciPy's idle threads would spin on the cores that torch needs between its steps.
        with _THREADS.limit(limits=1, user_api="blas"):
            found = minimize(cost_and_slope, x, jac=True, method="L-BFGS-B", options=_OPTIONS)
        left, singular, _ = torch.linalg.svd(unpack(found.x), full_matrices=False)
        return _Fit(first + found.fun, left * (singular / singular.norm()))

    def widened(self, factor: Tensor) -> Tensor:
        """Add a faint column in the direction that lowers the cost fastest."""
        with torch.enable_grad():
            rho = (factor @ factor.mH).requires_grad_()
            (slope,) = torch.autograd.grad(self._cost(rho), rho)
        return torch.cat([factor, 0.03 * torch.linalg.eigh(slope + slope.mH).eigenvectors[:, :1]], 1)


def _main_rank(factor: Tensor) -> int:
    """Return how many eigenvalues matter; in a state with only small ones, all do."""
    return int((factor.abs().square().sum(0) > _MAIN_WEIGHT).sum()) or factor.shape[1]


def _populated(factor: Tensor, samples: float) -> int:
    """Return how many levels the samples see: up to the last that they expect a sample from, and one more."""
    return int((factor.abs().square().sum(1) * samples >= min(1, samples / len(factor))).nonzero().max()) + 2


def _with_rank_raised(posterior: _Posterior, start: Tensor) -> Tensor:
    """Akaike's rule: a further column must gain a nat for each populated level."""
    posterior.expect(start)
    best = posterior.minimise(start)
    price = _populated(best.factor, posterior.model.noise.total)
    while best.factor.shape[1] < len(start):
        higher = posterior.minimise(posterior.widened(best.factor))
        if higher.cost > best.cost - price:
            break
        best = higher
    return best.factor


def _unless_outdone(posterior: _Posterior, factor: Tensor) -> Tensor:
    """The filter can miss a nearly pure state's structure. A fit with no prior wins if it pays for itself."""
    rank = _main_rank(factor)
    if rank > _LOW_RANK:
        return factor
    posterior.expect(None)
    free = posterior.minimise(factor[:, :rank])
    gain = -free.cost - posterior.model.log_likelihood(factor @ factor.mH).item()
    parameters = rank * (2 * _populated(free.factor, posterior.model.noise.total) - rank) - 1
    return free.factor if gain > parameters else factor


def refined(estimate: KernelEstimate, record: Record) -> Tensor:
    """Return the factor A of the refined density matrix."""
    start = estimate.physical()
    # With no certain signal beyond a broad Gaussian pilot, the likelihood could only add noise.
    if not estimate.spectrum.certain.any() and _main_rank(start) > _LOW_RANK:
        return start
    if estimate.dim > MAX_LEVELS:
        warn(
            f"The state spreads over {estimate.dim} Fock levels, more than the {MAX_LEVELS} that refinement "
            "handles, so this is the kernel estimate. Leave refinement off for such states."
        )
        return start
    posterior = _Posterior(estimate, record)
    factor = _unless_outdone(posterior, _with_rank_raised(posterior, start))
    # Loss and heterodyne noise hide the outer part of phi from the filter, but not from the likelihood.
    posterior.expect(factor)
    return posterior.minimise(factor).factor
