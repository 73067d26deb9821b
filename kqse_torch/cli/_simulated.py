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


def _homodyne(plan: Plan) -> Arrays:
    n = plan.each(plan.phases)
    data = simulate.homodyne(
        plan.state, plan.phases, n, plan.efficiency, plan.seed, phase_noise=plan.phase_noise
    )
    return {"theta": data.theta, "x": data.x}


def _scanned(plan: Plan) -> Arrays:
    theta = np.linspace(0, math.tau, plan.samples, endpoint=False)
    data = simulate.homodyne(plan.state, theta, 1, plan.efficiency, plan.seed, phase_noise=plan.phase_noise)
    return {"theta": data.theta, "x": data.x}


def _averaged(plan: Plan) -> Arrays:
    return {"x": simulate.phase_averaged(plan.state, plan.samples, plan.efficiency, plan.seed).x}


def _unrecorded_scan(plan: Plan) -> Arrays:
    return {"x": simulate.scan(plan.state, plan.samples, efficiency=plan.efficiency, seed=plan.seed).x}


def _traces(plan: Plan) -> Arrays:
    n = plan.each(plan.phases)
    drawn = simulate.traces(plan.state, plan.phases, n, efficiency=plan.efficiency, seed=plan.seed)
    return {"traces": drawn.traces, "theta": drawn.theta, "vacuum": drawn.vacuum}


def _heterodyne(plan: Plan) -> Arrays:
    return {"alpha": simulate.heterodyne(plan.state, plan.samples, plan.efficiency, plan.seed).alpha}


def _symplectic(plan: Plan) -> Arrays:
    mu, nu = PaperKQSE().settings()
    x = simulate.symplectic(plan.state, mu, nu, plan.each(len(mu)), plan.efficiency, plan.seed).x
    return {"x": x, "mu": mu, "nu": nu}


def _joint(plan: Plan) -> Arrays:
    n = plan.each(plan.phases**2)
    data = simulate.joint(plan.state, plan.phases, n, efficiency=plan.efficiency, seed=plan.seed)
    first, second = cast(HomodyneData, data.first), cast(HomodyneData, data.second)
    return {"theta1": first.theta, "x1": first.x, "theta2": second.theta, "x2": second.x}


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


def _with_shots(plan: Plan, arrays: Arrays) -> Arrays:
    return arrays | {"shots": torch.full((plan.points**2,), plan.shots)}


def _parity(plan: Plan) -> Arrays:
    alpha = _square(plan, _alpha_radius)
    values = simulate.parity(plan.state, alpha, plan.shots, seed=plan.seed).values
    return _with_shots(plan, {"alpha": alpha, "parity": values})


def _characteristic(plan: Plan) -> Arrays:
    beta = _square(plan, _beta_radius)
    values = simulate.characteristic(plan.state, beta, plan.shots, seed=plan.seed).values
    return _with_shots(plan, {"beta": beta, "chi": values})


def _photon_counts(plan: Plan) -> Arrays:
    # The r-th level reaches this much further out than the vacuum does.
    alpha = _square(plan, lambda state: _alpha_radius(state) + math.sqrt(plan.photons))
    values = simulate.photon_counts(plan.state, alpha, plan.photons, plan.shots, seed=plan.seed).values
    return _with_shots(
        plan, {"alpha": alpha, "r": torch.full(alpha.shape, plan.photons), "probability": values}
    )


DRAW: dict[str, Callable[[Plan], Arrays]] = {
    "homodyne": _homodyne,
    "scanned": _scanned,
    "averaged": _averaged,
    "unrecorded-scan": _unrecorded_scan,
    "traces": _traces,
    "heterodyne": _heterodyne,
    "symplectic": _symplectic,
    "joint": _joint,
    "parity": _parity,
    "characteristic": _characteristic,
    "photon-count": _photon_counts,
}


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
