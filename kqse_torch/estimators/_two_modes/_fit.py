"""The Fock matrix of two modes, as a weighted mean of two fits that err in different ways.

One explains the state's mixing by loss and dephasing as far as it can, and has few parameters. The other
starts with no channel, and finds what the first misses where the mixing has another cause.
"""

import math
from itertools import islice
from typing import NamedTuple

import torch
from torch import Tensor

from ..._numerics import checks
from ...measurements import MeasurementModel
from .._ascent import SPREAD, ascent
from .._starts import Start, leading
from ._likelihood import Likelihood
from ._posterior import maximised
from ._prior import flat_prior, learnt_prior

# Columns to start with, which makes false maxima rare, and the weight with which a later one starts.
_RANK, _NEW_WEIGHT = 6, 0.003
# The loss, as -log(transmission), from which the fit of one column starts.
_FIRST_LOSS = 0.1
# Steps of L-BFGS, and turns of maximising and of learning the prior, up to this many samples. The ways to go
# are longer in standard errors for more samples, and the steps grow with the logarithm of their excess.
_STEPS, _TURNS, _USUAL_SAMPLES = 14, 2, 3e4
# Draws of the gradient's noise that measure the Fisher matrix.
_DRAWS = 3
# The first fit has up to this many columns.
_WIDEST_RANK = 128


class Estimate(NamedTuple):
    """A density matrix, its log-likelihood, and the number of parameters that the data has set in it."""

    rho: Tensor
    log_likelihood: float
    parameters: float


def _squared_distance(rho: Tensor, other: Tensor) -> float:
    return float((rho - other).abs().square().sum())


class _Fitter:
    def __init__(self, model: MeasurementModel, smooth: Tensor) -> None:
        self.model = model
        self.dims = dims = model.basis.dims
        self.total = model.noise.total
        self.steps = round(_STEPS * (1 + math.log10(max(1, self.total / _USUAL_SAMPLES))))
        self.rng = checks.generator(0, smooth.device)
        populations = smooth.diagonal().real.view(dims)
        photons = torch.stack(
            [populations.sum(1 - k) @ torch.arange(dims[k]).to(populations) for k in (0, 1)]
        )
        # Rough standard errors of each mode's loss and dephasing.
        self.units = (self.total * (0.1 + torch.stack([photons / 4, photons**2], 1))).rsqrt()

    def likeliest(self, fit: Start, steps: int) -> Start:
        """Maximise with no prior."""
        return maximised(self.model, fit, flat_prior(fit.factor, self.dims, self.total), self.units, steps)

    def widened(self, fit: Start, rank: int) -> Start:
        """Add columns up to this rank, in the directions in which the likelihood rises fastest."""
        columns = min(rank, self.model.dim) - fit.factor.shape[1]
        vectors = leading(Likelihood(self.model, fit).gradients()[0], columns)[1]
        factor = torch.cat([fit.factor, vectors * math.sqrt(_NEW_WEIGHT)], 1)
        return Start(factor / factor.norm(), fit.strengths)

    def unpruned(self, smooth: Tensor) -> tuple[Tensor, float]:
        """Return a fit of high rank from the smooth state, and its squared error by one bootstrap draw.

        A start of low rank would favour some fringes, and keep them where the data hardly sees them.
        """
        weights, vectors = leading(smooth, _WIDEST_RANK)
        start = vectors * (weights + SPREAD / len(weights)).sqrt()
        models = self.model, self.model.replaced(noise=self.model.noise.redrawn(self.rng))
        rho, other = (next(islice(ascent(model, start), self.steps, None)).rho for model in models)
        return rho, _squared_distance(rho, other)

    def without_channels(self, unpruned: Tensor) -> Start:
        """Start from the main columns of that fit, and double them while the data shows all."""
        weights, vectors = leading(unpruned, _RANK)
        factor = vectors * weights.sqrt()
        fit = Start(factor / factor.norm(), None)
        while True:
            fit = self.likeliest(fit, self.steps)
            weights = torch.linalg.svdvals(fit.factor).square()
            # A weight w changes the log-likelihood by about N w^2 / 2.
            if len(weights) == self.model.dim or self.total * weights[-1] ** 2 < len(weights):
                return fit
            fit = self.widened(fit, 2 * len(weights))

    def from_one_column(self, wide: Start) -> Start:
        first = torch.linalg.svd(wide.factor, full_matrices=False)[0][:, :1]
        fit = self.likeliest(Start(first, self.units.new_tensor([[_FIRST_LOSS, 0.0]] * 2)), 2 * self.steps)
        return self.likeliest(self.widened(fit, _RANK), self.steps // 3)

    def settled(self, fit: Start) -> Estimate:
        """Learn the prior and maximise under it, in turns. The channels are free from here on."""
        fit = Start(fit.factor, 0 * self.units if fit.strengths is None else fit.strengths)
        for _ in range(_TURNS):
            prior = learnt_prior(fit.factor, self.dims, Likelihood(self.model, fit).noise(_DRAWS, self.rng))
            fit = maximised(self.model, fit, prior, self.units, self.steps)
        last = Likelihood(self.model, fit)
        return Estimate(last.rho, last.value, 2 * float(prior.determined.sum()))


def fock_estimate(model: MeasurementModel, smooth: Tensor) -> Estimate:
    """Return the estimate on the model's levels, from the matrix of a state with no fringes."""
    fitter = _Fitter(model, smooth)
    with torch.inference_mode():
        unpruned, noise = fitter.unpruned(smooth)
        wide = fitter.without_channels(unpruned)
        lean = fitter.settled(fitter.from_one_column(wide))
        free = fitter.settled(wide)
    # Each further parameter gains half a unit by chance. The two count alike if that is all that was gained.
    gain = max(free.log_likelihood - lean.log_likelihood, 1.0)
    share = gain / (gain + max(free.parameters - lean.parameters, 2.0) / 2)
    # The free fit's squared error is about `noise`. Any further difference is the lean fit's bias.
    share = max(share, 1 - noise / max(_squared_distance(lean.rho, free.rho), noise, 1e-300))
    rho = torch.lerp(lean.rho, free.rho, share)
    return Estimate(
        rho, float(model.log_likelihood(rho)), lean.parameters + share * (free.parameters - lean.parameters)
    )
