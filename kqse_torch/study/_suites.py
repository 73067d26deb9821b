"""Named suites of cases. Most are drawn at random, since a list of named states invites tuning.

Papers cite a suite by its name, size and seed, so none may change what it draws, nor the order of its draws.
A change is a new version, under a new name such as "lab-v2"; a name with no version is always version 1.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from .. import simulate, states
from .._core import InputError
from .._numerics import checks
from ..estimators import PaperKQSE
from ..states import described_state
from ._cases import Case, Label
from ._draws import REACH, Amplified, Grid, Heterodyne, Homodyne, Keyed

_PHASES = (6, 8, 12, 24, None)

Drawn = tuple[Homodyne | Heterodyne | Amplified | Grid, dict[str, Label]]


def _log_uniform(rng: Generator, fewest: float, most: float) -> int:
    return round(fewest * (most / fewest) ** rng.random())


def _samples(rng: Generator) -> Drawn:
    """Draw homodyne detection three times in four, and otherwise heterodyne, half of it amplified."""
    if rng.random() < 3 / 4:
        efficiency = 1.0 if rng.random() < 1 / 3 else rng.uniform(0.45, 1)
        shots = _log_uniform(rng, 1e3, 2e5)
        draw = Homodyne(shots, _PHASES[rng.integers(len(_PHASES))], efficiency)
        return draw, {"measurement": "homodyne", "shots": shots, "efficiency": efficiency}
    if rng.random() < 1 / 2:
        shots, efficiency = _log_uniform(rng, 1e4, 3e5), rng.uniform(0.7, 1)
        return Heterodyne(shots, efficiency), {
            "measurement": "heterodyne",
            "shots": shots,
            "efficiency": efficiency,
        }
    shots, noise = _log_uniform(rng, 3e5, 2e6), int(rng.integers(1, 3))
    return Amplified(shots, noise), {
        "measurement": "amplified",
        "shots": shots,
        "efficiency": 1 / (1 + noise),
    }


def _points(rng: Generator) -> Drawn:
    quantity, side = list(REACH)[rng.integers(len(REACH))], int(rng.integers(21, 42))
    shots = _log_uniform(rng, 50, 2000)
    return Grid(quantity, side, shots), {"measurement": quantity, "shots": shots * side**2}


# Each random suite's family of states, and its measurements.
_RANDOM: dict[str, tuple[str, Callable[[Generator], Drawn]]] = {
    "lab-v1": ("lab", _samples),
    "mixed-v1": ("mixed", _samples),
    "points-v1": ("lab", _points),
}
_PAPER = "paper-v1"


def drawn_case(name: str, seed: int, index: int) -> Case:
    """Return one case of a random suite. It does not depend on how many others are drawn."""
    family, measure = _RANDOM[name]
    state, description = described_state(family, np.random.default_rng([seed, index, 0]))
    draw, labels = measure(np.random.default_rng([seed, index, 1]))
    return Case(
        state, Keyed(draw, (seed, index, 2)), suite=name, state=description, **labels, setting=str(draw)
    )


def _paper(seed: int) -> list[Case]:
    """The small cat at its three sizes, the large cat and the kitten, as Orlov and Markovich measure them."""
    mu, nu = PaperKQSE().settings()
    small, turn = states.cat(1 + 0.5j, 3), np.arange(72) * (math.tau / 72)
    scan = (np.arange(14_153) + 0.5) * (math.tau / 14_153)
    listed: list[tuple[str, states.State, Any, dict[str, Any], int]] = [
        *(("small cat", small, simulate.symplectic, {"mu": mu, "nu": nu}, n) for n in (500, 1000, 2000)),
        ("large cat", states.cat(3 + 0.5j, 3), simulate.homodyne, {"phases": turn}, 2000),
        ("kitten", states.kitten(), simulate.homodyne, {"phases": scan}, 1),
    ]
    cases = []
    for index, (name, state, measure, settings, n) in enumerate(listed):
        draw, count = (
            Keyed(partial(measure, **settings, n=n), (seed, index, 2)),
            len(next(iter(settings.values()))),
        )
        labels = {
            "measurement": measure.__name__,
            "shots": n * count,
            "setting": f"{count:,} settings x {n:,}",
        }
        cases.append(Case(state, draw, suite=_PAPER, state=name, **labels))
    return cases


def suite(name: str, size: int = 80, seed: int = 0) -> list[Case]:
    """Return the first `size` cases of a suite. A name and a seed give the same ones in every release.

    Args:
        name: "lab" has the states that labs make, under homodyne or heterodyne detection with its flaws.
            "mixed" has states with other causes of mixing, under the same measurements. "points" has the
            lab's states on grids of parities, the characteristic function or the Husimi function. "paper"
            has the five cases of Orlov and Markovich. Each may be written with its version, as "lab-v1".
        size: How many cases; "paper" has no more than five.
        seed: Picks the cases, and their samples.

    >>> import kqse_torch as kq
    >>> kq.study.suite("lab", size=3)[2].labels["suite"]
    'lab-v1'
    """
    size, seed = checks.integer("size", size), checks.integer("seed", seed, 0)
    known = [*_RANDOM, _PAPER]
    full = name if name in known else f"{name}-v1"
    if full not in known:
        names = ", ".join(each.removesuffix("-v1") for each in known)
        raise InputError(f"There is no suite {name!r}. Choose from {names}.")
    return _paper(seed)[:size] if full == _PAPER else [drawn_case(full, seed, k) for k in range(size)]
