"""Simulated measurements as a torch Dataset, for training and for benchmarks."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from ._core import InputError, warn
from ._numerics import ArrayLike, checks
from .measurements import Measurement
from .states import AnyState, from_density_matrix, random, require_family, require_state

__all__ = ["Simulated"]

# With less than this share of a state on the levels, what is left is no longer a state of its family.
_LEAST_HELD = 0.5


class Simulated(Dataset[tuple[Tensor, Tensor]]):
    """Items `(values, rho)`: a random state's matrix, and what the measurement gives for it.

    An item depends only on `seed` and its index, so any number of loader workers gives the same ones. A state
    is cut to `dim` levels and normalised, and the values are those of that matrix. Both have the precision
    that is torch's default when the Dataset is made.

    Args:
        states: A family of `kq.states.random`, or a function from a seed to a `State`, a matrix or a ket.
        shots: One number, or one for each setting. With `None` the values are exact.
        size: The number of items.

    >>> import numpy as np, kqse_torch as kq
    >>> m = kq.measurements.Homodyne(np.arange(12) * np.pi / 12, np.linspace(-6, 6, 97))
    >>> values, rho = kq.datasets.Simulated("lab", m, dim=24, shots=1000)[7]
    >>> values.shape, rho.dtype
    (torch.Size([12, 98]), torch.complex64)
    """

    def __init__(
        self,
        states: str | Callable[[int], Any],
        measurement: Measurement,
        dim: int,
        shots: ArrayLike | None = None,
        size: int = 10000,
        seed: int = 0,
    ) -> None:
        if not isinstance(measurement, Measurement) or measurement._modes != 1:
            raise InputError(
                f"measurement must be one of kq.measurements, of one mode, but it is {measurement!r}."
            )
        self.states = states if callable(states) else require_family(states)
        self.measurement = measurement
        self.dim = checks.dimension(dim)
        if shots is not None:
            measurement._shots(shots, measurement.shape)
        self.shots = shots
        self.size = checks.integer("size", size)
        self.seed = checks.integer("seed", seed, 0)
        self._single = torch.get_default_dtype() != torch.float64

    def __len__(self) -> int:
        return self.size

    @torch.no_grad()
    def __getitem__(self, index: int) -> tuple[Tensor, Tensor]:
        index = range(self.size)[operator.index(index)]
        # Under 2^32, which every library takes as a seed.
        for_state, for_noise = np.random.SeedSequence([self.seed, index]).generate_state(2).tolist()
        rho = self._matrix(
            self.states(for_state) if callable(self.states) else random(self.states, for_state)
        )
        values = self.measurement.sample(rho, self.shots, for_noise)
        if not self._single:
            return values, rho
        return values.to(torch.complex64 if values.is_complex() else torch.float32), rho.to(torch.complex64)

    def _matrix(self, state: Any) -> Tensor:
        state = state if isinstance(state, AnyState) else from_density_matrix(state)
        rho = require_state("The result of states(seed)", state).density_matrix(self.dim)
        held = float(rho.trace().real)
        if held < torch.finfo(torch.float32).eps:
            raise InputError(f"A state has no weight on the first {self.dim} levels. Raise dim.")
        if held < _LEAST_HELD:
            warn(f"dim = {self.dim} levels hold under half of some states. Raise dim.")
        return rho / held
