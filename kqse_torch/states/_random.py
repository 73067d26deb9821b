"""States drawn at random, of the kinds that labs make and with the flaws that labs give them.

A family and a seed mean the same state in every release, since suites of cases are cited by them. So a family
never changes what it draws, nor the order of its draws: add another instead.
"""

import cmath
import math
from collections.abc import Callable
from functools import cache

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from .._core import InputError
from .._numerics import checks, cis, untracked
from ..functional import dephasing, from_factor, loss
from ._matrix import MatrixState
from ._state import State

# Kets are built in this many Fock levels, and cut where less than _DROPPED of their weight is left.
_LEVELS, _DROPPED = 120, 1e-9
_N = torch.arange(_LEVELS, dtype=torch.float64, device="cpu")
_FOCK = torch.eye(_LEVELS, dtype=torch.complex128, device="cpu")
_LOWER = _N[1:].sqrt().diag(1) + 0j
# Hermitian generators: q, that of a displacement by a real alpha, and that of squeezing q.
_GENERATORS = {
    "q": lambda: (_LOWER + _LOWER.T) / math.sqrt(2),
    "shift": lambda: 1j * (_LOWER - _LOWER.T),
    "squeeze": lambda: 0.5j * (_LOWER.T @ _LOWER.T - _LOWER @ _LOWER),
}
# Gauss-Hermite nodes for each quadrature's random kick, when a state is heated.
_KICKS = 9

# A ket, or a factor [level, rank] of a density matrix, of any norm; and what it is.
Drawn = tuple[Tensor, str]


@cache
@untracked
def _eigensystem(generator: str) -> tuple[Tensor, Tensor]:
    return torch.linalg.eigh(_GENERATORS[generator]())


def _evolved(ket: Tensor, generator: str, strength: float, power: int = 1) -> Tensor:
    """Return exp(i strength G^power) applied to `ket[..., level]`."""
    values, vectors = _eigensystem(generator)
    return ((ket.conj() @ vectors).conj() * cis(strength * values**power)) @ vectors.T


def _displaced(ket: Tensor, alpha: complex) -> Tensor:
    turn = cis(cmath.phase(alpha) * _N)
    return turn * _evolved(ket * turn.conj(), "shift", abs(alpha))


def _squeezed(r: float) -> Tensor:
    return _evolved(_FOCK[0], "squeeze", r)


def _coherent(size: float) -> Tensor:
    return (_N * math.log(size) - (_N + 1).lgamma() / 2).exp() + 0j


def _normal(rng: Generator, *shape: int) -> Tensor:
    return torch.view_as_complex(torch.from_numpy(rng.normal(size=(*shape, 2))))


def _cat(rng: Generator) -> Drawn:
    legs, size = int(rng.integers(2, 5)), rng.uniform(0.8, 2.2)
    # The legs' relative phases leave the levels of one remainder: for two legs, an even or an odd cat.
    remainder = int(rng.integers(legs))
    return _coherent(size) * (remainder == _N % legs), f"{legs}-leg cat, alpha {size:.2f}"


def _subtracted(rng: Generator) -> Drawn:
    photons, r = int(rng.integers(1, 4)), rng.uniform(0.2, 0.7)
    ket = _squeezed(r)
    for _ in range(photons):
        ket = _LOWER @ ket
    return ket, f"squeezed vacuum, r {r:.2f}, less {photons} photon(s)"


def _added(rng: Generator) -> Drawn:
    photons, size = int(rng.integers(1, 3)), rng.uniform(0.3, 1.8)
    ket = _coherent(size)
    for _ in range(photons):
        ket = ket @ _LOWER
    return ket, f"coherent state, alpha {size:.2f}, plus {photons} photon(s)"


def _superposition(rng: Generator) -> Drawn:
    levels = int(rng.integers(2, 7))
    return _normal(rng, levels) @ _FOCK[:levels], f"superposition of {levels} levels"


def _displaced_fock(rng: Generator) -> Drawn:
    n, size = int(rng.integers(1, 4)), rng.uniform(0, 1.5)
    return _displaced(_FOCK[n], size), f"Fock {n}, displaced by {size:.2f}"


def _cubic(rng: Generator) -> Drawn:
    strength, r = rng.uniform(0.05, 0.2), rng.uniform(0, 0.3)
    return _evolved(_squeezed(-r), "q", strength, 3), f"cubic phase {strength:.2f}, r {r:.2f}"


def _kerr(rng: Generator) -> Drawn:
    size, phase = rng.uniform(1, 2), rng.uniform(0.05, 0.8)
    return _coherent(size) * cis(phase * _N**2), f"Kerr state, alpha {size:.2f}, phase {phase:.2f}"


def _gaussian(rng: Generator) -> Drawn:
    r, size = rng.uniform(0, 0.9), rng.uniform(0, 2)
    ket = _displaced(_squeezed(r), cmath.rect(size, rng.uniform(0, math.tau)))
    return ket, f"Gaussian state, r {r:.2f}, alpha {size:.2f}"


_KETS = (_cat, _subtracted, _added, _superposition, _displaced_fock, _cubic, _kerr, _gaussian)


def _turned(drawn: Drawn, rng: Generator) -> Drawn:
    """Return a ket as a column of norm 1, turned by a random angle."""
    ket, description = drawn
    return (ket * cis(rng.uniform(0, math.tau) * _N) / ket.norm())[:, None], description


def _any_ket(rng: Generator) -> Drawn:
    return _turned(_KETS[rng.integers(len(_KETS))](rng), rng)


def _even_cat(rng: Generator) -> Drawn:
    legs, size = 2 * int(rng.integers(1, 5)), rng.uniform(1, 3)
    return _turned((_coherent(size) * (_N % legs == 0), f"even {legs}-leg cat, alpha {size:.2f}"), rng)


def _ginibre(rng: Generator) -> Drawn:
    rank = int(rng.integers(2, 7))
    levels = int(rng.integers(rank, 9))
    return _normal(rng, levels, rank), f"random matrix of rank {rank} on {levels} levels"


def _mixture(first: Tensor, second: Tensor, share: float) -> Tensor:
    return torch.cat([math.sqrt(1 - share) * first, math.sqrt(share) * second], 1)


def _two_states(rng: Generator) -> Drawn:
    (first, one), (second, other) = _any_ket(rng), _any_ket(rng)
    share = rng.uniform(0.05, 0.5)
    return _mixture(first, second, share), f"{one}, with {share:.0%} of {other}"


def _background(rng: Generator) -> Drawn:
    ket, description = _any_ket(rng)
    share, photons = rng.uniform(0.05, 0.4), rng.uniform(0, 1)
    thermal = ((photons / (1 + photons)) ** _N / (1 + photons)).sqrt().diag()
    return _mixture(ket, thermal, share), f"{description}, with {share:.0%} thermal"


def _heated(rng: Generator) -> Drawn:
    factor, description = _any_ket(rng)
    kets, photons = factor.T, rng.uniform(0.02, 0.3)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_KICKS)
    for axis in (1, 1j):
        kicks = zip(axis * math.sqrt(photons / 2) * nodes, np.sqrt(weights), strict=True)
        kets = torch.cat([_displaced(kets, alpha) * size for alpha, size in kicks])
    return kets.T, f"{description}, heated by {photons:.2f} photons"


def _neighbours(rng: Generator) -> Drawn:
    lowest, count = int(rng.integers(0, 10)), int(rng.integers(2, 4))
    weights = torch.from_numpy(rng.uniform(0.25, 1, count))
    factor = _FOCK[:, lowest : lowest + count] * weights.sqrt()
    return factor, f"mixture of Fock {lowest} to {lowest + count - 1}"


def _mixed(rng: Generator) -> Drawn:
    kinds = _ginibre, _two_states, _background, _heated, _neighbours
    return kinds[rng.integers(len(kinds))](rng)


FAMILIES: dict[str, Callable[[Generator], Drawn]] = {
    "lab": _any_ket,
    "mixed": _mixed,
    "cats": _even_cat,
    "ginibre": _ginibre,
}


def require_family(family: object) -> str:
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"There is no family of states {family!r}. Choose from {', '.join(FAMILIES)}.")
    return family


@untracked
def described_state(family: str, rng: Generator) -> tuple[State, str]:
    """Return a state of the family, and a phrase that says what it is."""
    factor, description = FAMILIES[require_family(family)](rng)
    beyond = factor.abs().square().sum(1).flip(0).cumsum(0)
    rho = from_factor(factor[: int((beyond > _DROPPED * beyond[-1]).sum())])
    if family == "lab" and rng.random() < 1 / 2:
        spread = rng.uniform(0, 0.2)
        rho, description = dephasing(rho, spread), f"{description}, dephased by {spread:.2f}"
    if family == "lab" and rng.random() < 2 / 3:
        left = rng.uniform(0.6, 0.98)
        rho, description = loss(rho, left), f"{description}, {left:.0%} left"
    return MatrixState(rho), description


def random(family: str, seed: int | None = None) -> State:
    """Return a random state. A family and a seed give the same one in every release.

    Args:
        family: "lab" is a pure state of one of eight kinds, often after loss and dephasing. "mixed" is a
            state with another cause of mixing. "cats" are even cats of 2, 4, 6 or 8 legs with |alpha| from 1
            to 3, and "ginibre" are random matrices of rank 2 to 6 on up to 8 levels.
        seed: `None` gives a fresh state.

    >>> import kqse_torch as kq
    >>> round(kq.states.random("cats", seed=0).purity().item(), 6)
    1.0
    """
    rng = np.random.default_rng(None if seed is None else checks.integer("seed", seed, 0))
    return described_state(family, rng)[0]
