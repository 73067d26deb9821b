"""What `kqse simulate` draws for each kind of measurement, as the named arrays of its files."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor

from .. import HomodyneData, PaperKQSE, simulate
from .._core import InputError
from .._numerics import checks
from .._summaries import wigner_window
from ..states import State, even_axis

Arrays = dict[str, Tensor]

# A characteristic function under this is lost in the noise of any usual number of shots.
_VISIBLE = 0.02


class Plan(NamedTuple):
    """The command's state and flags."""

    state: Any
    phases: int
    samples: int
    efficiency: float
    phase_noise: float
    points: int
    radius: float | None
    shots: int
    photons: int
    seed: int | None

    def each(self, settings: int) -> int:
        """Return the samples at each setting, rounded up."""
        return -(-self.samples // settings)


def _alpha_radius(state: State) -> float:
    return max(float(axis.abs().max()) for axis in wigner_window(state)) / math.sqrt(2)


def _beta_radius(state: State) -> float:
    axis, _ = even_axis(max(state._support.band), 2 * max(state._support.reach), state._device)
    visible = state._characteristic_grid(axis, axis).abs() > _VISIBLE
    return (float(axis[visible.any(0) | visible.any(1)].abs().max()) + 1) / math.sqrt(2)


def _square(plan: Plan, default_radius: Callable[[State], float]) -> Tensor:
    """Return the grid's points, row after row."""
    radius = default_radius(plan.state) if plan.radius is None else checks.positive("--radius", plan.radius)
    axis = torch.linspace(-radius, radius, plan.points, dtype=torch.float64)
    return (axis + 1j * axis[:, None]).flatten()


def _at_points(kind: str, plan: Plan) -> Arrays:
    """Return the grid's points, and the value at each."""
    state, shots, seed = plan.state, plan.shots, plan.seed
    if kind == "parity":
        alpha = _square(plan, _alpha_radius)
        return {"alpha": alpha, "parity": simulate.parity(state, alpha, shots, seed=seed).values}
    if kind == "characteristic":
        beta = _square(plan, _beta_radius)
        return {"beta": beta, "chi": simulate.characteristic(state, beta, shots, seed=seed).values}
    # The r-th level reaches this much further out than the vacuum does.
    alpha = _square(plan, lambda state: _alpha_radius(state) + math.sqrt(plan.photons))
    values = simulate.photon_counts(state, alpha, plan.photons, shots, seed=seed).values
    return {"alpha": alpha, "r": torch.full(alpha.shape, plan.photons), "probability": values}


def draw(kind: str, plan: Plan) -> Arrays:
    """Simulate the measurement that --kind names."""
    state, phases, efficiency, seed = plan.state, plan.phases, plan.efficiency, plan.seed
    match kind:
        case "homodyne" | "scanned":
            scan = kind == "scanned"
            theta = np.linspace(0, math.tau, plan.samples, endpoint=False) if scan else phases
            n = 1 if scan else plan.each(phases)
            data = simulate.homodyne(state, theta, n, efficiency, seed, phase_noise=plan.phase_noise)
            return {"theta": data.theta, "x": data.x}
        case "averaged":
            return {"x": simulate.phase_averaged(state, plan.samples, efficiency, seed).x}
        case "unrecorded-scan":
            return {"x": simulate.scan(state, plan.samples, efficiency=efficiency, seed=seed).x}
        case "traces":
            drawn = simulate.traces(state, phases, plan.each(phases), efficiency=efficiency, seed=seed)
            return {"traces": drawn.traces, "theta": drawn.theta, "vacuum": drawn.vacuum}
        case "heterodyne":
            return {"alpha": simulate.heterodyne(state, plan.samples, efficiency, seed).alpha}
        case "symplectic":
            mu, nu = PaperKQSE().settings()
            x = simulate.symplectic(state, mu, nu, plan.each(len(mu)), efficiency, seed).x
            return {"x": x, "mu": mu, "nu": nu}
        case "joint":
            pair = simulate.joint(state, phases, plan.each(phases**2), efficiency=efficiency, seed=seed)
            first, second = cast(HomodyneData, pair.first), cast(HomodyneData, pair.second)
            return {"theta1": first.theta, "x1": first.x, "theta2": second.theta, "x2": second.x}
        case _:
            return _at_points(kind, plan) | {"shots": torch.full((plan.points**2,), plan.shots)}


def with_dark_noise(arrays: Arrays, clearance: float, seed: int | None) -> dict[str, Arrays]:
    """Return the signal, and records of vacuum and of the noise alone, by the endings of their names.

    The detector adds Gaussian noise that lies `clearance` dB under its record of vacuum, which includes it.
    """
    if not 0 < clearance < math.inf:
        raise InputError(
            f"--dark-noise must be a positive number of dB, such as 13, but it is {clearance:g}."
        )
    share = 10 ** (-clearance / 10)
    variance = 0.5 * share / (1 - share)
    # Another generator than the signal's, so that the same seed does not give the same numbers.
    rng = np.random.default_rng(seed)
    x = arrays["x"]
    added, vacuum, dark = torch.from_numpy(rng.standard_normal((3, len(x))))
    return {
        "": arrays | {"x": x + math.sqrt(variance) * added},
        "-vacuum": {"x": math.sqrt(0.5 + variance) * vacuum},
        "-dark": {"x": math.sqrt(variance) * dark},
    }
