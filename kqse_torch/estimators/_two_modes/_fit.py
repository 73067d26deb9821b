"""The Fock matrix of two modes, as a weighted mean of two fits that err in different ways.

One explains the state's mixing by loss and dephasing as far as it can, and has few parameters. The other
starts with no channel, and finds what the first misses where the mixing has another cause.
"""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np
import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from ..._numerics import checks
from ...data import JointModel
from ._climb import climbed
from ._likelihood import Fit, Likelihood
from ._prior import flat_prior, learnt_prior

# Columns to start with, which makes false maxima rare, and the weight with which a later one starts.
_RANK, _NEW_WEIGHT = 6, 0.003
# The loss, as -log(transmission), from which the fit of one column starts.
_FIRST_LOSS = 0.1
# Steps of a climb, and turns of climbing and learning the prior, up to this many samples. The ways to go are
# longer in standard errors for more samples, and the steps grow with the logarithm of their excess.
_STEPS, _TURNS, _USUAL_SAMPLES = 14, 2, 3e4
# Draws of the slope's noise that measure the Fisher matrix.
_DRAWS = 3
# The first fit has up to this many columns, and starts with this much weight shared among all of them.
_WIDEST_RANK, _SPREAD = 128, 0.1
_THREADS = ThreadpoolController()


class Estimate(NamedTuple):
    """A density matrix, its log-likelihood, and the number of parameters that the data has set in it."""

    rho: Tensor
    log_likelihood: float
    parameters: float


def _leading(matrix: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Return the sizes of a Hermitian matrix's highest eigenvalues, and their vectors as columns."""
    weights, vectors = torch.linalg.eigh(matrix)
    return weights.flip(0)[:count].abs(), vectors.flip(1)[:, :count]


def _squared_distance(rho: Tensor, other: Tensor) -> float:
    return float((rho - other).abs().square().sum())


class _Fitter:
    def __init__(self, model: JointModel, gaussian: Tensor) -> None:
        self.model = model
        self.likelihood = Likelihood(model)
        self.total = model.noise.total
        self.steps = round(_STEPS * (1 + math.log10(max(1, self.total / _USUAL_SAMPLES))))
        self.rng = checks.generator(0)
        populations = gaussian.diagonal().real.view(model.dims).numpy()
        photons = np.array([populations.sum(1 - mode) @ np.arange(model.dims[mode]) for mode in (0, 1)])
        # Rough standard errors of each mode's loss and dephasing.
        self.units = 1 / np.sqrt(self.total * np.stack([0.1 + photons / 4, 0.1 + photons**2], 1))

    def climbed(self, fit: Fit, units: np.ndarray, steps: int) -> Fit:
        """Climb with no prior."""
        return climbed(
            self.likelihood, fit, flat_prior(fit.factor, self.model.dims, self.total), units, steps
        )

    def widened(self, fit: Fit, rank: int) -> Fit:
        """Add columns up to this rank, in the directions in which the likelihood rises fastest."""
        columns = min(rank, self.model.dim) - fit.factor.shape[1]
        vectors = _leading(self.likelihood.slopes(fit).operator, columns)[1]
        factor = torch.cat([fit.factor, vectors * math.sqrt(_NEW_WEIGHT)], 1)
        return Fit(factor / factor.norm(), fit.channels)

    def unpruned(self, gaussian: Tensor) -> tuple[Tensor, float]:
        """Return a fit of high rank from the Gaussian state, and its squared error by one bootstrap draw.

        A start of low rank would favour some fringes, and keep them where the data hardly sees them.
        """
        weights, vectors = _leading(gaussian, _WIDEST_RANK)
        start = vectors * (weights + _SPREAD / len(weights)).sqrt()
        rho, other = (
            next(islice(self.model.climb(start / start.norm(), rng), self.steps, None)).rho
            for rng in (None, self.rng)
        )
        return rho, _squared_distance(rho, other)

    def without_channels(self, unpruned: Tensor) -> Fit:
        """Start from the main columns of that fit, and double them while the data shows all."""
        weights, vectors = _leading(unpruned, _RANK)
        factor = vectors * weights.sqrt()
        fit = Fit(factor / factor.norm(), np.zeros((2, 2)))
        while True:
            fit = self.climbed(fit, 0 * self.units, self.steps)
            weights = torch.linalg.svdvals(fit.factor).square()
            # A weight w changes the log-likelihood by about N w^2 / 2.
            if len(weights) == self.model.dim or self.total * weights[-1] ** 2 < len(weights):
                return fit
            fit = self.widened(fit, 2 * len(weights))

    def from_one_column(self, wide: Fit) -> Fit:
        leading = torch.linalg.svd(wide.factor, full_matrices=False)[0][:, :1]
        fit = self.climbed(Fit(leading, np.full((2, 2), [_FIRST_LOSS, 0.0])), self.units, 2 * self.steps)
        return self.climbed(self.widened(fit, _RANK), self.units, self.steps // 3)

    def settled(self, fit: Fit) -> Estimate:
        """Learn the prior and climb under it, in turns."""
        for _ in range(_TURNS):
            prior = learnt_prior(fit.factor, self.model.dims, self.likelihood.noise(fit, _DRAWS, self.rng))
            fit = climbed(self.likelihood, fit, prior, self.units, self.steps)
        rho = self.likelihood.state(fit)
        return Estimate(rho, self.model.score(rho)[0], 2 * float(prior.determined.sum()))


def fock_estimate(model: JointModel, gaussian: Tensor) -> Estimate:
    """Return the estimate on the model's levels, given the Gaussian state's matrix there."""
    fitter = _Fitter(model, gaussian)
    # SciPy's idle threads would spin on the cores that torch needs between its steps.
    with _THREADS.limit(limits=1, user_api="blas"):
        unpruned, noise = fitter.unpruned(gaussian)
        wide = fitter.without_channels(unpruned)
        lean = fitter.settled(fitter.from_one_column(wide))
        free = fitter.settled(wide)
    # Each further parameter gains half a unit by chance. The two count alike if that is all that was gained.
    gain = max(free.log_likelihood - lean.log_likelihood, 1.0)
    share = gain / (gain + max(free.parameters - lean.parameters, 2.0) / 2)
    # The lean fit can take out no more than the noise. Whatever else sets the two apart is its own error.
    share = max(share, 1 - noise / max(_squared_distance(lean.rho, free.rho), noise, 1e-300))
    rho = torch.lerp(lean.rho, free.rho, share)
    return Estimate(rho, model.score(rho)[0], lean.parameters + share * (free.parameters - lean.parameters))
