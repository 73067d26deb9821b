"""The cases of the coverage benchmark: random lab cases, and the records on which intervals tend to fail."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import kqse_torch as kq
from kqse_torch import State, states
from kqse_torch.data import Data, calibration_of

from ._benchmark_states import holding_dimension
from ._lab_cases import Homodyne, LabCase, lab_cases

# Phases in radians. The last of the rounded ones is all but the first again.
PHASES = {
    "rounded": (0, 0.45, 0.9, 1.35, 1.8, 2.24, 2.69, 3.14),
    "repeated": tuple(math.radians(angle) for angle in (0, 0, 0, 30, 60, 60, 90, 120, 150, 180, 210, 360)),
    "clustered": (0, 0.02, 0.05, 0.09, 1.0, 1.03, 1.1, 2.1, 2.11, 2.2),
}


class Case(NamedTuple):
    """`measure(state, seed=)` draws the data, and the intervals are held against `truth`, or else `state`."""

    state: State
    measure: Callable[..., Data]
    efficiency_error: float = 0.0
    truth: State | None = None


def _dephased(state: State, spread: float) -> State:
    """Return the state turned by a normal angle of this deviation, to be sampled in place of each turn."""
    rho = state.density_matrix(holding_dimension(state) + 20).numpy()
    lag = np.subtract.outer(*[np.arange(len(rho))] * 2)
    return states.from_density_matrix(rho / rho.trace() * math.exp(-(spread**2) / 2) ** lag**2)


@dataclass(frozen=True)
class AtPhases:
    """`samples` in all, shared among these phases."""

    samples: int
    phases: tuple[float, ...]
    efficiency: float = 1.0
    phase_noise: float = 0.0

    def __call__(self, state: State, seed: int) -> Data:
        each = self.samples // len(self.phases)
        seen = _dephased(state, self.phase_noise) if self.phase_noise else state
        drawn = kq.simulate.homodyne(seen, self.phases, each, self.efficiency, seed)
        return kq.HomodyneData(drawn.x, drawn.theta, self.efficiency, phase_noise=self.phase_noise)


@dataclass(frozen=True)
class ShortVacuum:
    """Twelve phases, whose scale and offset come from `vacuum` samples, and dark noise from as many."""

    samples: int
    vacuum: int
    efficiency: float = 1.0
    dark_share: float = 0.0

    def __call__(self, state: State, seed: int) -> Data:
        rng = np.random.default_rng([seed, 1])
        # Dark noise is exactly a further loss.
        true = kq.simulate.homodyne(
            state, 12, self.samples // 12, self.efficiency * (1 - self.dark_share), seed
        )
        found = calibration_of("vacuum", rng.normal(0, math.sqrt(0.5), self.vacuum))
        if self.dark_share:
            dark = calibration_of(
                "dark", rng.normal(0, math.sqrt(self.dark_share / 2), self.vacuum), what="dark"
            )
            found = found.with_dark(dark, "dark")
        x = true.x - found.offset.real
        return kq.HomodyneData(x, true.theta, self.efficiency, found.variance)._calibrated(found)


@dataclass(frozen=True)
class ShortReference:
    """Heterodyne outcomes behind `noise` photons, with a reference of only `reference` outcomes."""

    samples: int
    reference: int
    noise: float

    def __call__(self, state: State, seed: int) -> Data:
        rng = np.random.default_rng([seed, 1])
        added = rng.normal(0, math.sqrt(self.noise / 2), (self.samples, 2)) @ [1, 1j]
        vacuum = rng.normal(0, math.sqrt((self.noise + 1) / 2), (self.reference, 2)) @ [1, 1j]
        signal = kq.simulate.heterodyne(state, self.samples, seed=seed).alpha.numpy() + added
        return kq.HeterodyneData(signal, reference=vacuum)


@dataclass(frozen=True)
class UncertainEfficiency:
    """Twelve phases, at an efficiency that is drawn about the `stated` one for each run."""

    samples: int
    stated: float
    error: float

    def __call__(self, state: State, seed: int) -> Data:
        efficiency = min(np.random.default_rng([seed, 1]).normal(self.stated, self.error), 1)
        true = kq.simulate.homodyne(state, 12, self.samples // 12, efficiency, seed)
        return kq.HomodyneData(true.x, true.theta, self.stated)


@dataclass(frozen=True)
class Averaged:
    """Quadratures whose phases were not recorded."""

    samples: int
    efficiency: float

    def __call__(self, state: State, seed: int) -> Data:
        drawn = kq.simulate.homodyne(_dephased(state, math.inf), 2, self.samples // 2, self.efficiency, seed)
        return kq.HomodyneData.phase_averaged(drawn.x, self.efficiency)


@dataclass(frozen=True)
class OnGrid:
    """41 x 41 points with 200 shots each. Unless `shots_known`, the noise is estimated from the values."""

    kind: str
    shots_known: bool = True

    def __call__(self, state: State, seed: int) -> Data:
        axis = np.linspace(-1, 1, 41) * {"parity": 3.5, "characteristic": 5.0}[self.kind]
        data = getattr(kq.simulate, self.kind)(state, axis + 1j * axis[:, None], 200, seed=seed)
        return data if self.shots_known else data._with(shots=None)


@dataclass(frozen=True)
class PhotonCounts:
    """The chance of one photon at 100 scattered displacements, with 500 shots each."""

    def __call__(self, state: State, seed: int) -> Data:
        alpha = np.random.default_rng(0).normal(0, 1.2, (100, 2)) @ [1, 1j]
        return kq.simulate.photon_counts(state, alpha, 1, 500, seed=seed)


def _diagonal(populations: np.ndarray) -> State:
    return states.from_density_matrix(np.diag(populations / populations.sum()))


def _even(count: int) -> tuple[float, ...]:
    return tuple(k * math.pi / count for k in range(count))


def lab(count: int, seed: int) -> dict[str, Case]:
    """Return random states under random measurements."""
    return {str(case): Case(case.state(), case.measurement) for case in lab_cases(count, seed)}


def hard(seed: int) -> dict[str, dict[str, Case]]:
    """Return, by kind of record, random states under each way of measuring them."""
    recipes: dict[str, list[Callable[..., Data]]] = {
        "300 to 2,000 samples": [
            Homodyne(samples, phases, efficiency)
            for samples, phases, efficiency in (
                (300, 6, 1.0),
                (300, 12, 0.7),
                (300, None, 1.0),
                (600, 8, 0.9),
                (1000, None, 0.5),
                (2000, 12, 1.0),
            )
        ],
        **{
            f"{name} phases": [AtPhases(n, phases) for n in (4000, 40_000)] for name, phases in PHASES.items()
        },
        "short vacuum record": [
            ShortVacuum(120_000, 5000),
            ShortVacuum(24_000, 500, 0.8),
            ShortReference(200_000, 5000, 0.5),
        ],
        "dark noise": [ShortVacuum(48_000, 20_000, 0.9, 0.1)],
        "uncertain efficiency": [
            UncertainEfficiency(60_000, 0.8, 0.03),
            UncertainEfficiency(12_000, 0.6, 0.05),
        ],
        "phase noise": [AtPhases(36_000, _even(12), 0.9, 0.15), AtPhases(6000, _even(12), 1.0, 0.3)],
        "no phases": [Averaged(50_000, 0.85), Averaged(2000, 1.0)],
        "parity grid": [OnGrid("parity"), OnGrid("parity"), OnGrid("parity", False)],
        "characteristic grid": [OnGrid("characteristic"), OnGrid("characteristic", False)],
        "scattered photon counts": [PhotonCounts(), PhotonCounts()],
    }
    # Indices from here on give other states than those of `lab`.
    index = 1000
    cases: dict[str, dict[str, Case]] = {}
    for kind, measures in recipes.items():
        for measure in measures:
            index += 1
            drawn = LabCase.draw(seed, index)
            state = drawn.state()
            truth = _dephased(state, math.inf) if isinstance(measure, Averaged) else None
            name = f"{str(drawn).partition(';')[0]}; {kind}, case {len(cases.get(kind, ())) + 1}"
            cases.setdefault(kind, {})[name] = Case(state, measure, getattr(measure, "error", 0.0), truth)
    faint = _diagonal(np.array([0.45, 0.48, 0.055, 0.015]))
    cases["300 to 2,000 samples"]["p3 = 0.015; 2,000 samples"] = Case(faint, Homodyne(2000, None, 1.0))
    photon = states.fock(1).with_loss(0.62)
    cases["short vacuum record"]["lossy photon; vacuum of 5,000"] = Case(photon, ShortVacuum(120_000, 5000))
    return cases


def positive() -> dict[str, Case]:
    """Return states whose W is nowhere negative. A photon with half left has W(0, 0) = 0."""
    half = states.fock(1).with_loss(0.5)
    return {
        "half a photon; 48,000 samples": Case(half, Homodyne(48_000, 12, 1.0)),
        "half a photon; 300 samples": Case(half, Homodyne(300, 6, 1.0)),
        "half a photon; efficiency 0.5": Case(half, Homodyne(20_000, 8, 0.5)),
        "half a photon; vacuum of 2,000": Case(half, ShortVacuum(60_000, 2000)),
        "half an odd cat; rounded phases": Case(
            odd_cat(1.2 + 0.5j).with_loss(0.5), AtPhases(16_000, PHASES["rounded"])
        ),
        "squeezed vacuum; clustered phases": Case(
            states.squeezed(5, 0.7), AtPhases(5000, PHASES["clustered"])
        ),
    }


def odd_cat(alpha: complex) -> State:
    """Return |alpha> - |-alpha>."""
    n = np.arange(40)
    ket = np.cumprod(np.append(1, alpha / np.sqrt(n[1:]))) * (n % 2)
    return states.from_density_matrix(np.outer(ket, ket.conj()) / np.vdot(ket, ket).real)


def named() -> dict[str, Case]:
    """Return four cases whose half-widths are easy to compare with other work."""
    n = np.arange(60)
    squeezed = states.squeezed(10 / math.log(10)).density_matrix(61).numpy()
    subtracted = squeezed[1:, 1:] * np.sqrt(np.outer(n + 1, n + 1))
    kitten = states.from_density_matrix(subtracted / subtracted.trace().real)
    return {
        "a photon from squeezed vacuum (r = 0.5), 85% left; 6 x 5,000, efficiency 0.8": Case(
            kitten.with_loss(0.85), Homodyne(30_000, 6, 0.8)
        ),
        "odd cat (alpha = 1.8), 90% left; 8 x 5,000, efficiency 0.85": Case(
            odd_cat(1.8).with_loss(0.9), Homodyne(40_000, 8, 0.85)
        ),
        "one photon, 62% left; 12 x 4,000": Case(states.fock(1).with_loss(0.62), Homodyne(48_000, 12, 1.0)),
        "one photon, 90% left; 12 x 166, efficiency 0.5": Case(
            states.fock(1).with_loss(0.9), Homodyne(1992, 12, 0.5)
        ),
    }


def filling(levels: int, seed: int) -> State:
    """Return a random pure state on all of these levels, after a loss of 5%."""
    ket = np.random.default_rng([seed, levels]).normal(size=(levels, 2)) @ [1, 1j]
    return states.from_density_matrix(np.outer(ket, ket.conj()) / np.vdot(ket, ket).real).with_loss(0.95)
