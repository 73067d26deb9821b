"""The states that the accuracy and coverage benchmarks use, each with its amount of data."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import qutip

import kqse_torch as kq
from kqse_torch import State, states
from kqse_torch._cutoffs import careful_cutoff, holding_dimension

__all__ = ["CASES", "FURTHER", "NAMED", "careful_cutoff", "holding_dimension", "sampler"]


class Case(NamedTuple):
    """`samples` quadratures at each of `phases` phases, evenly spaced on [0, pi)."""

    build: Callable[[], State]
    phases: int
    samples: int
    negative: bool = True


def _random_state(dim: int, rank: int, seed: int) -> State:
    factor = np.random.default_rng(seed).normal(size=(dim, rank, 2)) @ [1, 1j]
    rho = factor @ factor.conj().T
    return states.from_density_matrix(rho / rho.trace())


def _moved(rho: qutip.Qobj, alpha: complex = 0, squeezing: complex = 0) -> State:
    unitary = qutip.displace(rho.shape[0], alpha) * qutip.squeeze(rho.shape[0], squeezing)
    return states.from_density_matrix(unitary * rho * unitary.dag())


def _cubic() -> State:
    ket = (0.12j * qutip.position(120) ** 3).expm() * qutip.squeeze(120, -0.2) * qutip.basis(120)
    return states.from_density_matrix(ket)


def _dephased(alpha: float, spread: float) -> State:
    n = np.arange(40)
    damping = np.exp(-((spread * (n[:, None] - n)) ** 2) / 2)
    return states.from_density_matrix(qutip.coherent_dm(40, alpha * np.exp(0.7j)).full() * damping)


def _mixture() -> State:
    return states.from_density_matrix(
        0.7 * qutip.coherent_dm(40, 1.5 + 1j) + 0.3 * qutip.coherent_dm(40, -2j)
    )


NAMED = {
    "small cat": Case(lambda: states.cat(1 + 0.5j, 3), 36, 2000),
    "large cat": Case(lambda: states.cat(3 + 0.5j, 3), 36, 4000),
    "kitten": Case(states.kitten, 20, 700),
    "lossy photon": Case(lambda: states.fock(1).with_loss(0.62), 12, 4000),
    "Fock 5": Case(lambda: states.fock(5), 24, 2000),
    "lossy odd cat": Case(lambda: states.cat(2, 2, -1).with_loss(0.8), 24, 4000),
    "lossy squeezed": Case(lambda: states.squeezed(10).with_loss(0.9), 60, 1500, negative=False),
    "thermal": Case(lambda: states.thermal(3), 24, 2000, negative=False),
    "GKP": Case(lambda: states.gkp(0.35), 60, 3000),
    "bright coherent": Case(lambda: states.coherent(6 + 2j), 90, 500, negative=False),
}

# States with less symmetry or structure than the named ten, so that no rule can lean on those.
FURTHER = {
    "random pure, 8 levels": Case(lambda: _random_state(8, 1, 1), 24, 2000),
    "random rank 3, 6 levels": Case(lambda: _random_state(6, 3, 2), 24, 2000),
    "random full rank, 10 levels": Case(lambda: _random_state(10, 10, 3), 24, 4000),
    "displaced Fock 2": Case(lambda: _moved(qutip.fock_dm(70, 2), 2 - 1.5j), 48, 1000),
    "lossy squeezed photon": Case(lambda: _moved(qutip.fock_dm(80, 1), 0, 0.6j).with_loss(0.85), 36, 2000),
    "cubic phase": Case(_cubic, 36, 2000),
    "dephased coherent": Case(lambda: _dephased(2.5, 0.4), 30, 2000, negative=False),
    "two coherent states, mixed": Case(_mixture, 30, 2000, negative=False),
    "lossy 4-leg cat": Case(lambda: states.cat(1.8 + 0.9j, 4).with_loss(0.9), 30, 3000),
    "lossy GKP": Case(lambda: states.gkp(0.45).with_loss(0.85), 30, 1000),
}

CASES = NAMED | FURTHER


def sampler(name: str) -> Callable[..., kq.HomodyneData]:
    """Return the case's data recipe, a function of `(state, seed=)`."""
    return partial(kq.simulate.homodyne, phases=CASES[name].phases, n=CASES[name].samples)
