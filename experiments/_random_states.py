"""States of the kinds that labs make, drawn at random, with the flaws that labs give them."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import expm
from scipy.special import roots_hermitenorm

from kqse_torch import State, states

# Kets are built in this many Fock levels, and cut where less than _DROPPED of their weight is left.
_LEVELS, _DROPPED = 120, 1e-9
_N = np.arange(_LEVELS)
_LOWER = np.diag(np.sqrt(_N[1:]), 1)
_FOCK = np.eye(_LEVELS, dtype=complex)

# A ket or a matrix of any norm, and what it is.
Drawn = tuple[np.ndarray, str]


def _coherent(alpha: complex) -> np.ndarray:
    return np.cumprod(np.append(math.exp(-(abs(alpha) ** 2) / 2), alpha / np.sqrt(_N[1:])))


def _displaced(ket: np.ndarray, alpha: complex) -> np.ndarray:
    return expm(alpha * _LOWER.T - np.conj(alpha) * _LOWER) @ ket


def _squeezed(r: float) -> np.ndarray:
    return expm(r * (_LOWER @ _LOWER - _LOWER.T @ _LOWER.T) / 2) @ _FOCK[0]


def _cat(rng: np.random.Generator) -> Drawn:
    legs, size = int(rng.integers(2, 5)), rng.uniform(0.8, 2.2)
    # The legs' relative phases leave the levels of one remainder: for two legs, an even or an odd cat.
    remainder = rng.integers(legs)
    return _coherent(size) * (remainder == _N % legs), f"{legs}-leg cat, alpha {size:.2f}"


def _subtracted(rng: np.random.Generator) -> Drawn:
    photons, r = int(rng.integers(1, 4)), rng.uniform(0.2, 0.7)
    ket = np.linalg.matrix_power(_LOWER, photons) @ _squeezed(r)
    return ket, f"squeezed vacuum, r {r:.2f}, less {photons} photon(s)"


def _added(rng: np.random.Generator) -> Drawn:
    photons, size = int(rng.integers(1, 3)), rng.uniform(0.3, 1.8)
    ket = np.linalg.matrix_power(_LOWER.T, photons) @ _coherent(size)
    return ket, f"coherent state, alpha {size:.2f}, plus {photons} photon(s)"


def _superposition(rng: np.random.Generator) -> Drawn:
    levels = int(rng.integers(2, 7))
    return (rng.normal(size=(levels, 2)) @ [1, 1j]) @ _FOCK[:levels], f"superposition of {levels} levels"


def _displaced_fock(rng: np.random.Generator) -> Drawn:
    n, size = int(rng.integers(1, 4)), rng.uniform(0, 1.5)
    return _displaced(_FOCK[n], size), f"Fock {n}, displaced by {size:.2f}"


def _cubic(rng: np.random.Generator) -> Drawn:
    strength, r = rng.uniform(0.05, 0.2), rng.uniform(0, 0.3)
    q, basis = np.linalg.eigh((_LOWER + _LOWER.T) / math.sqrt(2))
    ket = basis @ (np.exp(1j * strength * q**3) * (basis.T @ _squeezed(-r)))
    return ket, f"cubic phase {strength:.2f}, r {r:.2f}"


def _kerr(rng: np.random.Generator) -> Drawn:
    size, phase = rng.uniform(1, 2), rng.uniform(0.05, 0.8)
    return _coherent(size) * np.exp(1j * phase * _N**2), f"Kerr state, alpha {size:.2f}, phase {phase:.2f}"


def _gaussian(rng: np.random.Generator) -> Drawn:
    r, size = rng.uniform(0, 0.9), rng.uniform(0, 2)
    ket = _displaced(_squeezed(r), size * np.exp(1j * rng.uniform(0, math.tau)))
    return ket, f"Gaussian state, r {r:.2f}, alpha {size:.2f}"


FAMILIES: tuple[Callable[[np.random.Generator], Drawn], ...] = (
    _cat,
    _subtracted,
    _added,
    _superposition,
    _displaced_fock,
    _cubic,
    _kerr,
    _gaussian,
)


def random_state(rng: np.random.Generator) -> tuple[State, str]:
    """Return a state of one of the `FAMILIES`, and its description.

    It is turned by a random angle. Half are dephased by up to 0.2 rad; two in three lose 2 to 40%.
    """
    ket, description = _any_ket(rng)
    weights = abs(ket) ** 2
    n = _N[weights[::-1].cumsum()[::-1] > _DROPPED * weights.sum()]
    ket = ket[n] * np.exp(1j * rng.uniform(0, math.tau) * n)
    rho = np.outer(ket, ket.conj()) / weights[n].sum()
    if rng.random() < 1 / 2:
        spread = rng.uniform(0, 0.2)
        rho = rho * np.exp(-((spread * (n[:, None] - n)) ** 2) / 2)
        description += f", dephased by {spread:.2f}"
    state = states.from_density_matrix(rho)
    if rng.random() < 2 / 3:
        transmission = rng.uniform(0.6, 0.98)
        state = state.with_loss(transmission)
        description += f", {transmission:.0%} left"
    return state, description


def _matrix(ket: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the ket's density matrix, turned by a random angle."""
    ket = ket * np.exp(1j * rng.uniform(0, math.tau) * _N) / np.linalg.norm(ket)
    return np.outer(ket, ket.conj())


def _any_ket(rng: np.random.Generator) -> Drawn:
    return FAMILIES[rng.integers(len(FAMILIES))](rng)


def _ginibre(rng: np.random.Generator) -> Drawn:
    rank = int(rng.integers(2, 7))
    levels = int(rng.integers(rank, 9))
    factor = _FOCK[:, :levels] @ (rng.normal(size=(levels, rank, 2)) @ [1, 1j])
    return factor @ factor.conj().T, f"random matrix of rank {rank} on {levels} levels"


def _two_states(rng: np.random.Generator) -> Drawn:
    (first, one), (second, other) = _any_ket(rng), _any_ket(rng)
    share = rng.uniform(0.05, 0.5)
    rho = (1 - share) * _matrix(first, rng) + share * _matrix(second, rng)
    return rho, f"{one}, with {share:.0%} of {other}"


def _background(rng: np.random.Generator) -> Drawn:
    ket, description = _any_ket(rng)
    share, photons = rng.uniform(0.05, 0.4), rng.uniform(0, 1)
    thermal = np.diag((photons / (1 + photons)) ** _N / (1 + photons))
    return (1 - share) * _matrix(ket, rng) + share * thermal, f"{description}, with {share:.0%} thermal"


def _heated(rng: np.random.Generator) -> Drawn:
    ket, description = _any_ket(rng)
    rho, photons = _matrix(ket, rng), rng.uniform(0.02, 0.3)
    nodes, weights = roots_hermitenorm(9)
    for axis in (1, 1j):
        kicks = [_displaced(_FOCK, axis * math.sqrt(photons / 2) * node) for node in nodes]
        rho = np.tensordot(weights, [kick @ rho @ kick.conj().T for kick in kicks], 1)
    return rho, f"{description}, heated by {photons:.2f} photons"


def random_mixture(rng: np.random.Generator) -> tuple[State, str]:
    """Return a mixed state that is not a pure one after loss and dephasing, and its description."""
    rho, description = (_ginibre, _two_states, _background, _heated)[rng.integers(4)](rng)
    weights = rho.diagonal().real
    dim = int((weights[::-1].cumsum() > _DROPPED * weights.sum()).sum())
    return states.from_density_matrix(rho[:dim, :dim] / weights[:dim].sum()), description
