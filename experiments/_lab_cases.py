"""Lab cases drawn at random: a state, and a way of measuring it. A list of named states invites tuning.

>>> case = lab_cases(3, seed=0)[2]
>>> case == LabCase.draw(seed=0, index=2)
True
>>> truth, data, dim = case.state(), case.data(seed=5), case.cutoff()
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

import kqse_torch as kq
from kqse_torch import State
from kqse_torch.states import described_state

from ._benchmark_states import careful_cutoff

_PHASES = (6, 8, 12, 24, None)
# A scan's densities are tabulated at this many phases on [0, pi), which blurs the phase by 0.005 rad.
_SCAN_STEPS = 256


@dataclass(frozen=True)
class Homodyne:
    """`samples` in all, shared among even `phases` on [0, pi); with None, each has a phase of its own."""

    samples: int
    phases: int | None
    efficiency: float

    def __call__(self, state: State, seed: int) -> kq.HomodyneData:
        if self.phases is None:
            return self._scanned(state, seed)
        return kq.simulate.homodyne(state, self.phases, self.samples // self.phases, self.efficiency, seed)

    def _scanned(self, state: State, seed: int) -> kq.HomodyneData:
        """Interpolate linearly between tabulated phases; half a turn on, the quadrature changes sign."""
        rng = np.random.default_rng(seed)
        theta = rng.uniform(0, math.tau, self.samples)
        step = np.floor(theta * (_SCAN_STEPS / math.pi) + rng.random(self.samples))
        turns, step = np.divmod(step, _SCAN_STEPS)
        x = kq.simulate.homodyne(state, step * (math.pi / _SCAN_STEPS), 1, self.efficiency, seed).x.numpy()
        return kq.HomodyneData(x * (-1) ** turns, theta, efficiency=self.efficiency)

    def __str__(self) -> str:
        phases = "scanned" if self.phases is None else f"{self.phases} phases"
        return f"homodyne, {phases}, {self.samples:,} samples, efficiency {self.efficiency:.2f}"


@dataclass(frozen=True)
class Heterodyne:
    """`samples` outcomes of a detector with this efficiency."""

    samples: int
    efficiency: float

    def __call__(self, state: State, seed: int) -> kq.HeterodyneData:
        return kq.simulate.heterodyne(state, self.samples, self.efficiency, seed)

    def __str__(self) -> str:
        return f"heterodyne, {self.samples:,} samples, efficiency {self.efficiency:.2f}"


@dataclass(frozen=True)
class Amplified:
    """`samples` outcomes behind an amplifier's `noise` photons, and as many of vacuum for a reference."""

    samples: int
    noise: float

    def __call__(self, state: State, seed: int) -> kq.HeterodyneData:
        rng = np.random.default_rng(seed)
        added, vacuum = (
            rng.normal(0, math.sqrt(photons / 2), (self.samples, 2)) @ [1, 1j]
            for photons in (self.noise, self.noise + 1)
        )
        signal = kq.simulate.heterodyne(state, self.samples, seed=seed).alpha.numpy() + added
        return kq.HeterodyneData(signal, reference=vacuum)

    def __str__(self) -> str:
        return f"heterodyne, {self.samples:,} samples, {self.noise:g} noise photon(s) and a reference"


Measurement = Homodyne | Heterodyne | Amplified


def random_measurement(rng: np.random.Generator) -> Measurement:
    """Draw homodyne detection three times in four, and otherwise heterodyne, half of it amplified."""

    def samples(fewest: float, most: float) -> int:
        return round(fewest * (most / fewest) ** rng.random())

    if rng.random() < 3 / 4:
        efficiency = 1.0 if rng.random() < 1 / 3 else rng.uniform(0.45, 1)
        return Homodyne(samples(1e3, 2e5), _PHASES[rng.integers(len(_PHASES))], efficiency)
    if rng.random() < 1 / 2:
        return Heterodyne(samples(1e4, 3e5), rng.uniform(0.7, 1))
    return Amplified(samples(3e5, 2e6), int(rng.integers(1, 3)))


@lru_cache(maxsize=16)
def _state(seed: int, index: int, mixed: bool) -> tuple[State, str]:
    return described_state("mixed" if mixed else "lab", np.random.default_rng([seed, index, 0]))


@dataclass(frozen=True)
class LabCase:
    """Case number `index` of those drawn from `seed`. It does not depend on how many others are drawn."""

    seed: int
    index: int
    measurement: Measurement
    # Whether the state is of the family "mixed".
    mixed: bool = False

    @classmethod
    def draw(cls, seed: int, index: int) -> "LabCase":
        """Return the case with its own random measurement."""
        return cls(seed, index, random_measurement(np.random.default_rng([seed, index, 1])))

    def state(self) -> State:
        """Return the true state, before the detector's loss."""
        return _state(self.seed, self.index, self.mixed)[0]

    def data(self, seed: int) -> kq.HomodyneData | kq.HeterodyneData:
        """Simulate one data set. Cases share no random numbers, even at one `seed`."""
        stirred = np.random.SeedSequence([self.seed, self.index, 2, seed]).generate_state(1)
        return self.measurement(self.state(), int(stirred[0]))

    def cutoff(self) -> int:
        """Return the cutoff that a careful user would pick for maximum likelihood."""
        return careful_cutoff(self.state())

    def __str__(self) -> str:
        return f"{_state(self.seed, self.index, self.mixed)[1]}; {self.measurement}"


def lab_cases(count: int, seed: int) -> list[LabCase]:
    """Return the first `count` cases of this seed."""
    return [LabCase.draw(seed, index) for index in range(count)]
