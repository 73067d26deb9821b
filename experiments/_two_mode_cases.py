"""States of two modes and their measurement, drawn at random from a seed."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import gammaln

import kqse_torch as kq

# Levels a mode in which a case is written down.
_LEVELS = 22
_N = np.arange(_LEVELS)


def coherent_ket(alpha: complex) -> np.ndarray:
    return np.exp(-(abs(alpha) ** 2) / 2 - gammaln(_N + 1) / 2) * complex(alpha) ** _N


def pair_of(*kets: np.ndarray) -> kq.TwoModeState:
    """Return the mixture of `kets[n1, n2]`, weighted by their squared norms, on the levels that it uses."""
    stack = np.array(kets, complex)
    weights = np.abs(stack) ** 2 / np.sum(np.abs(stack) ** 2)
    rows, columns = (int((1 - weights.sum((0, axis)).cumsum() > 1e-7).sum()) + 1 for axis in (2, 1))
    flat = stack[:, :rows, :columns].reshape(len(kets), -1)
    rho = flat.T @ flat.conj()
    return kq.states.from_density_matrix(rho / rho.trace(), dims=(rows, columns))


def entangled_cat(alpha: complex, beta: complex, phase: float = 0.0) -> kq.TwoModeState:
    """Return |alpha, beta> + exp(i phase) |-alpha, -beta>."""
    first, second = (np.outer(coherent_ket(s * alpha), coherent_ket(s * beta)) for s in (1, -1))
    return pair_of(first + cmath.exp(1j * phase) * second)


def noon(photons: int, phase: float) -> kq.TwoModeState:
    """Return |N, 0> + exp(i phase) |0, N>."""
    ket = np.zeros((photons + 1,) * 2, complex)
    ket[photons, 0] = 1
    ket[0, photons] = cmath.exp(1j * phase)
    return pair_of(ket)


def _turn(rng: np.random.Generator) -> complex:
    return cmath.exp(1j * rng.uniform(0, math.tau))


def _cats(rng: np.random.Generator) -> kq.TwoModeState:
    alpha, beta = (rng.uniform(0.8, 1.7) * _turn(rng) for _ in range(2))
    return entangled_cat(alpha, beta, rng.uniform(0, math.tau))


def _noon(rng: np.random.Generator) -> kq.TwoModeState:
    return noon(int(rng.integers(1, 5)), rng.uniform(0, math.tau))


def _subtracted(rng: np.random.Generator) -> kq.TwoModeState:
    """Two-mode squeezing of 2 to 5 dB, less a photon from one mode or from both."""
    slope = math.tanh(rng.uniform(2, 5) * math.log(10) / 20) * _turn(rng)
    lower = np.diag(np.sqrt(_N[1:]), 1)
    ket = lower @ np.diag(slope**_N)
    return pair_of(ket @ lower.T if rng.random() < 0.5 else ket)


def _qubit_and_cat(rng: np.random.Generator) -> kq.TwoModeState:
    """A qubit of 0 or 1 photons, whose two states go with the even and the odd cat."""
    ket = coherent_ket(rng.uniform(0.8, 1.8) * _turn(rng))
    even, odd = (part / np.linalg.norm(part) for part in (ket * (_N % 2 == 0), ket * (_N % 2)))
    share = rng.uniform(0.3, 0.7)
    return pair_of(np.stack([math.sqrt(share) * odd, math.sqrt(1 - share) * _turn(rng) * even]))


FAMILIES: dict[str, Callable[[np.random.Generator], kq.TwoModeState]] = {
    "entangled cat": _cats,
    "NOON": _noon,
    "photon-subtracted": _subtracted,
    "qubit and cat": _qubit_and_cat,
}


def _flawed(pair: kq.TwoModeState, rng: np.random.Generator) -> kq.TwoModeState:
    """Mix in up to 20% of the product of the modes' own states, as false heralds do. No channel does that."""
    dims = levels_holding(pair, 1 - 1e-7)
    rho = pair._matrix(kq.states.LABORATORIES, dims)
    product = torch.kron(*(pair.reduced(mode).density_matrix(dim) for mode, dim in enumerate(dims)))
    return kq.states.from_density_matrix(torch.lerp(rho, product, rng.uniform(0.03, 0.2)), dims=dims)


def levels_holding(pair: kq.TwoModeState, share: float) -> tuple[int, int]:
    """Return the fewest levels of each mode that hold this share of it."""
    first, second = (
        int((pair.reduced(k).photon_distribution(64).cumsum(0) < share).sum()) + 1 for k in (0, 1)
    )
    return first, second


@dataclass(frozen=True)
class Measure:
    """About `samples` pairs, at `phases` x `phases` fixed phases or, for `None`, with both phases scanned.

    The last `heterodyned` modes have no phases.
    """

    samples: int
    phases: int | None
    efficiency: tuple[float, float] = (1.0, 1.0)
    heterodyned: int = 0

    def __str__(self) -> str:
        if self.heterodyned:
            return ("homodyne and heterodyne", "heterodyne")[self.heterodyned - 1]
        return "scanned" if self.phases is None else f"{self.phases} x {self.phases} phases"

    def __call__(self, state: kq.TwoModeState, seed: int) -> kq.JointData:
        if self.phases is None:
            scan = np.random.default_rng(seed).uniform(0, math.tau, (self.samples, 2))
            return kq.simulate.joint(state, scan, 1, self.efficiency, seed)
        phases = (self.phases, (self.phases, None), None)[self.heterodyned]
        each = self.samples // self.phases ** (2 - self.heterodyned)
        return kq.simulate.joint(state, phases, each, self.efficiency, seed)


class Case(NamedTuple):
    family: str
    flaws: str
    state: kq.TwoModeState
    measure: Measure


def draw_case(seed: int) -> Case:
    """The families take turns. Two states in three are lossy, as every NOON state is; one in three is mixed.

    Half are measured at 6 x 6 or 8 x 8 fixed phases and a third with both phases scanned. In the rest the
    second mode, or each, is heterodyned. Half of the detectors have an efficiency of 0.7 to 1.
    """
    rng = np.random.default_rng([seed, 2])
    family = list(FAMILIES)[seed % len(FAMILIES)]
    state = FAMILIES[family](rng)
    flaws = []
    if rng.random() < 1 / 3:
        state = _flawed(state, rng)
        flaws.append("mixed")
    if rng.random() < 2 / 3 or family == "NOON":
        state = state.with_loss(rng.uniform(0.65, 0.98, 2))
        flaws.append("lossy")
    samples = round(10 ** rng.uniform(4.3, 5.3))
    first, second = rng.uniform(0.7, 1, 2).tolist() if rng.random() < 0.5 else (1.0, 1.0)
    count = int(rng.choice([6, 8]))
    setup = int(rng.choice(4, p=[1 / 2, 1 / 3, 1 / 12, 1 / 12]))
    measure = Measure(samples, None if setup == 1 else count, (first, second), max(0, setup - 1))
    return Case(family, ", ".join(flaws) or "pure", state, measure)


def separable() -> dict[str, kq.TwoModeState]:
    """Return states on the edge of entanglement, where a false certificate is likeliest."""
    plus, minus = (np.outer(coherent_ket(s * (0.8 + 0.3j)), coherent_ket(s * 0.7j)) for s in (1, -1))
    covariance = kq.states.two_mode_squeezed(6).covariance()
    noisy = covariance + (1 - 10**-0.6) / 2 * torch.eye(4, dtype=torch.float64)
    return {
        "vacuum": kq.states.two_mode_squeezed(0),
        "product of two qubits": pair_of(np.outer([0.6, 0.8j], [0.28, -0.96])),
        "mixture of two coherent pairs": pair_of(plus, minus),
        "mixture of |2, 0> and |0, 2>": pair_of(
            np.outer([0, 0, 1], [1, 0, 0]), np.outer([1, 0, 0], [0, 0, 1])
        ),
        "6 dB with noise up to Duan's limit": kq.states.GaussianPair(covariance.new_zeros(4), noisy),
    }
