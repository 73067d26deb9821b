"""A Bayesian estimate: the mean of posterior samples, which it keeps."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from .._core import MAX_DIMENSION, InputError
from .._numerics import ArrayLike, checks, pack
from ._basis import FockBasis
from ._matrix import MatrixState, after_rotation
from ._state import State
from ._storage import Arrays
from ._two_modes import MatrixPair

# Split R-hat needs two draws in each half of a chain.
FEWEST_DRAWS = 4


class Draws:
    """What a posterior has beyond its mean: `draws[chain, draw, dim, dim]`, and their credible intervals."""

    _draws: Tensor
    _levels: FockBasis

    def __repr__(self) -> str:
        chains, draws, dim, _ = self._draws.shape
        return f"State(mean of {chains * draws} posterior samples, {dim} Fock levels)"

    @property
    def samples(self) -> Tensor:
        """The density matrices, as [sample, dim, dim], one chain after the other."""
        return self._draws.flatten(0, 1).clone()

    @property
    def r_hat(self) -> float:
        """The largest split R-hat over the matrix elements and the purity; near 1 where the chains agree."""
        purity = self._draws.abs().square().sum((2, 3))
        elements = pack(self._draws).flatten(2)
        return float(split_r_hat(torch.cat([elements, purity[..., None]], 2)).max())

    def credible_interval(
        self, quantity: Callable[[Any], ArrayLike], level: float = 0.95
    ) -> tuple[Tensor, Tensor]:
        """Return the equal-tailed (low, high) of a real function of the state, element by element.

        For example `posterior.credible_interval(lambda state: state.photon_distribution(5))`.
        """
        if not callable(quantity):
            raise InputError(
                f"quantity must be a function of a State, such as kq.State.purity, but it is {quantity!r}."
            )
        tail = (1 - checks.positive("level", level, 1)) / 2
        values = [
            checks.real("quantity", quantity(self._levels.state(rho))) for rho in self._draws.flatten(0, 1)
        ]
        low, high = torch.stack(values).quantile(values[0].new_tensor([tail, 1 - tail]), dim=0)
        return low, high


class PairPosterior(Draws, MatrixPair):
    """The posterior mean for two systems."""

    _kind = "two-mode-posterior"

    def __init__(self, draws: Tensor, dims: tuple[int, ...]) -> None:
        super().__init__(draws.mean((0, 1)), dims)
        self._draws, self._levels = draws, FockBasis.of(*dims)

    def _arrays(self) -> dict[str, Tensor | str]:
        return {"draws": self._draws.reshape(*self._draws.shape[:2], *self._dims, *self._dims)}

    @classmethod
    def _from_arrays(cls, arrays: Arrays) -> MatrixPair:
        draws = arrays.take("draws", complex, *[None] * 6)
        if draws.shape[1] < FEWEST_DRAWS or draws.shape[2:4] != draws.shape[4:]:
            raise ValueError(f"draws has shape {list(draws.shape)}")
        return cls(draws.flatten(4).flatten(2, 3), tuple(draws.shape[4:]))


class Posterior(Draws, MatrixState):
    """The posterior mean for one mode."""

    _kind = "posterior"

    def __init__(self, draws: Tensor) -> None:
        super().__init__(draws.mean((0, 1)))
        self._draws, self._levels = draws, FockBasis.of(draws.shape[-1])

    def _rotated(self, angle: Tensor) -> State:
        return Posterior(after_rotation(self._draws, angle))

    def _arrays(self) -> dict[str, Tensor | str]:
        return {"draws": self._draws}

    @classmethod
    def _from_arrays(cls, arrays: Arrays) -> State:
        draws = arrays.take("draws", complex, None, None, None, None)
        if draws.shape[1] < FEWEST_DRAWS or not draws.shape[2] == draws.shape[3] <= MAX_DIMENSION:
            raise ValueError(f"draws has shape {list(draws.shape)}")
        return cls(draws)


def split_r_hat(values: Tensor) -> Tensor:
    """Return Gelman and Rubin's statistic for `values[chain, draw, ...]`, with each chain cut in two."""
    half = values.shape[1] // 2
    halves = torch.cat([values[:, :half], values[:, -half:]])
    within, between = halves.var(1).mean(0), halves.mean(1).var(0)
    # The floor is rounding noise: a quantity that cannot vary, as at dimension 1, shows no disagreement.
    return ((half - 1) / half + between / within.clamp(min=1e-24)).sqrt()
