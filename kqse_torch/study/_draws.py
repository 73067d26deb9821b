"""The suites' ways of measuring a state. Each is called as `draw(state, seed=seed)`, and returns `Data`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import simulate
from ..data import Data, HeterodyneData, HomodyneData
from ..states import State

# Each grid reaches this far in alpha or beta, which holds all but the faint tails of the lab states.
REACH = {"parity": 4.0, "characteristic": 6.0, "Husimi": 4.5}
# A scan's densities are tabulated at this many phases on [0, pi), which blurs the phase by 0.005 rad.
_SCAN_STEPS = 256


@dataclass(frozen=True)
class Homodyne:
    """`samples` in all, shared among even `phases` on [0, pi); with None, each has a phase of its own."""

    samples: int
    phases: int | None
    efficiency: float

    def __call__(self, state: State, seed: int) -> HomodyneData:
        if self.phases is None:
            return self._scanned(state, seed)
        return simulate.homodyne(state, self.phases, self.samples // self.phases, self.efficiency, seed)

    def _scanned(self, state: State, seed: int) -> HomodyneData:
        """Interpolate linearly between tabulated phases; half a turn on, the quadrature changes sign."""
        rng = np.random.default_rng(seed)
        theta = rng.uniform(0, math.tau, self.samples)
        step = np.floor(theta * (_SCAN_STEPS / math.pi) + rng.random(self.samples))
        turns, step = np.divmod(step, _SCAN_STEPS)
        x = simulate.homodyne(state, step * (math.pi / _SCAN_STEPS), 1, self.efficiency, seed).x.numpy()
        return HomodyneData(x * (-1) ** turns, theta, efficiency=self.efficiency)

    def __str__(self) -> str:
        phases = "scanned" if self.phases is None else f"{self.phases} phases"
        return f"homodyne, {phases}, {self.samples:,} samples, efficiency {self.efficiency:.2f}"


@dataclass(frozen=True)
class Heterodyne:
    """`samples` outcomes of a detector with this efficiency."""

    samples: int
    efficiency: float

    def __call__(self, state: State, seed: int) -> HeterodyneData:
        return simulate.heterodyne(state, self.samples, self.efficiency, seed)

    def __str__(self) -> str:
        return f"heterodyne, {self.samples:,} samples, efficiency {self.efficiency:.2f}"


@dataclass(frozen=True)
class Amplified:
    """`samples` outcomes behind an amplifier's `noise` photons, and as many of vacuum for a reference."""

    samples: int
    noise: float

    def __call__(self, state: State, seed: int) -> HeterodyneData:
        rng = np.random.default_rng(seed)
        added, vacuum = (
            rng.normal(0, math.sqrt(photons / 2), (self.samples, 2)) @ [1, 1j]
            for photons in (self.noise, self.noise + 1)
        )
        signal = simulate.heterodyne(state, self.samples, seed=seed).alpha.numpy() + added
        return HeterodyneData(signal, reference=vacuum)

    def __str__(self) -> str:
        return f"heterodyne, {self.samples:,} samples, {self.noise:g} noise photon(s) and a reference"


@dataclass(frozen=True)
class Grid:
    """One of the quantities in `REACH` on `side` x `side` points, with `shots` at each."""

    quantity: str
    side: int
    shots: int

    def __call__(self, state: State, seed: int) -> Data:
        axis = np.linspace(-REACH[self.quantity], REACH[self.quantity], self.side)
        measure: Any = {
            "parity": simulate.parity,
            "characteristic": simulate.characteristic,
            "Husimi": partial(simulate.photon_counts, r=0),
        }[self.quantity]
        return measure(state, axis + 1j * axis[:, None], shots=self.shots, seed=seed)

    def __str__(self) -> str:
        return f"{self.quantity}, {self.side} x {self.side} points, {self.shots:,} shots each"


@dataclass(frozen=True)
class Keyed:
    """`draw` at a seed that is mixed with `key`, so that cases share no random numbers even at one seed."""

    draw: Callable[..., Data]
    key: tuple[int, ...]

    def __call__(self, state: Any, seed: int) -> Data:
        return self.draw(state, seed=int(np.random.SeedSequence([*self.key, seed]).generate_state(1)[0]))

    def __str__(self) -> str:
        return str(self.draw)
