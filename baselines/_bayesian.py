"""The Bayesian mean under the Bures prior (Chapman, Lukens et al. 2022)."""

import math
from dataclasses import KW_ONLY, dataclass

import torch
from torch import Tensor

from kqse_torch._core import InputError, warn
from kqse_torch._numerics import checks, untracked
from kqse_torch.data import Data
from kqse_torch.states import FEWEST_DRAWS, PairPosterior, Posterior

from ._chains import Chains
from ._fock import one_mode, result
from ._progress import progress_bar

# Gelman and Rubin's customary limit.
_AGREED = 1.1
# Steps between kept samples in the first round; each further round doubles them.
_FIRST_THINNING = 8
# Proposals that open each round: they tune the step length, and are not kept.
_BURN_IN = 100
# Entries in the kept samples: 1 GB.
_MAX_ENTRIES = 2**26


@dataclass(frozen=True)
class Bayesian:
    """The posterior over density matrices of `dim` Fock levels, sampled by several Markov chains.

    `fit` returns the posterior mean, a `State` that also has `samples`, `credible_interval` and `r_hat`.

    Args:
        dim: The Fock cutoff.
        samples: Posterior samples to keep, a multiple of `chains`.
        chains: Independent chains, each started at its own draw from the prior.
        max_thinning: The steps between kept samples are doubled until the chains agree, up to this many.
        seed: Makes the result repeatable.
        progress: Whether to show a bar where standard error is a terminal or a notebook.
    """

    dim: int
    _: KW_ONLY
    samples: int = 1024
    chains: int = 4
    max_thinning: int = 64
    seed: int | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", checks.dimension(self.dim))
        for name in ("samples", "chains", "max_thinning"):
            object.__setattr__(self, name, checks.integer(name, getattr(self, name)))
        checks.generator(self.seed)
        if self.samples % self.chains or self.samples < FEWEST_DRAWS * self.chains:
            raise InputError(
                f"samples must be a multiple of chains = {self.chains}, and at least "
                f"{FEWEST_DRAWS * self.chains}, but it is {self.samples}."
            )
        self._require_room(self.dim)

    def _require_room(self, dim: int) -> None:
        if self.samples * dim**2 > _MAX_ENTRIES:
            raise InputError(
                f"{self.samples} samples of dim = {dim} need more than 1 GB. Lower samples or dim."
            )

    @untracked
    def fit(self, data: Data) -> Posterior | PairPosterior:
        """Estimate the state, before the detector's loss, from any kind of data."""
        record = one_mode("Bayesian", data)
        model = record.model(record.basis(self.dim))
        self._require_room(model.dim)
        rng = checks.generator(self.seed, model.observed.device)
        # The posterior's width goes as 1 / sqrt(samples); the burn-in tunes the step from this start.
        chains = Chains(model.log_likelihood, self.chains, model.dim, 0.1 / math.sqrt(model.noise.total), rng)
        thinning = min(_FIRST_THINNING, self.max_thinning)
        while True:
            draws = record.resolved(self._round(chains, thinning))
            posterior = Posterior(draws) if record.modes == 1 else PairPosterior(draws, model.basis.dims)
            if posterior.r_hat <= _AGREED or thinning == self.max_thinning:
                break
            thinning = min(2 * thinning, self.max_thinning)
        if posterior.r_hat > _AGREED:
            warn(
                f"Bayesian has not converged: the chains disagree (R-hat = {posterior.r_hat:.2f}, over "
                f"{_AGREED}), so the credible intervals are unreliable. Raise max_thinning, or lower dim."
            )
        result("Bayesian", record, model.basis, draws.mean((0, 1)))
        return posterior

    def _round(self, chains: Chains, thinning: int) -> Tensor:
        """Return the kept samples, as [chain, sample, dim, dim]."""
        draws, label = [], f"Bayesian, thinning {thinning}"
        with progress_bar(self.progress) as bar:
            for proposal in bar.track(range(-_BURN_IN, self.samples // self.chains), description=label):
                chains.advance(thinning, adaptation=max(0, -proposal / _BURN_IN))
                if proposal >= 0:
                    draws.append(chains.states)
        return torch.stack(draws, 1)
