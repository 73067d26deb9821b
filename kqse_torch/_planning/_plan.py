"""`plan`: the shots for each setting, and the error to expect."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import torch
from torch import Tensor

from .._core import MAX_SAMPLES, InputError
from .._numerics import ArrayLike, checks, untracked
from ..measurements import Measurement
from ..states import AnyState, from_density_matrix, require_state
from ._allocation import allocate, evenly
from ._operator import checked_goal, operator_criterion
from ._rehearsal import fitted_error, witness_basis
from ._settings import settings_shape
from ._whole_state import state_criterion


class Plan:
    """The shots to take next, and what they and the spent ones together will give if the guess is right.

    Attributes:
        shots: Whole numbers, one for each setting, that add up to the budget.
        gain: The error of even shots over that of the plan. It is 1 where there is nothing to gain, and the
            plan is then the even one.
    """

    def __init__(self, shots: Tensor, gain: float, forecast: Callable[[], float]) -> None:
        self.shots = shots
        self.gain = gain
        self._forecast = forecast

    @cached_property
    def error(self) -> float:
        """The Wigner ISE of `KQSE()`; for an operator the standard error, 1 / 3.92 of its 95% interval."""
        return untracked(self._forecast)()

    def __repr__(self) -> str:
        size = f"{int(self.shots.sum()):,} shots for {self.shots.numel():,} settings"
        gain = "nothing to gain" if self.gain == 1 else f"a gain of {self.gain:.2g}"
        return f"Plan({size}, error {self.error:.2g}, {gain} over even shots)"


def checked_guess(state: AnyState | ArrayLike, m: Measurement) -> AnyState:
    if not isinstance(m, Measurement):
        raise InputError(
            f"measurement must be one of kq.measurements, but it is a {type(m).__name__}. Build one with the "
            "settings to choose among, such as kq.measurements.Parity(alpha)."
        )
    if not isinstance(state, AnyState):
        rho = checks.matrices("state", state)
        state = from_density_matrix(rho, m._basis(rho.shape[-1]).dims if m._modes == 2 else None)
    return require_state("state", state, m._modes)


def checked_spent(spent: ArrayLike, m: Measurement) -> Tensor:
    """Return the shots that each setting has had, as a flat list."""
    counts, shape = checks.real("spent", spent).detach().to(m._device), settings_shape(m)
    if (counts.ndim and counts.shape != shape) or ((counts < 0) | (counts != counts.round())).any():
        raise InputError(
            "spent must be the whole number of shots that each setting has had: one number for all, or an "
            f"array of shape {list(shape)}. It has shape {list(counts.shape)}, and none may be negative."
        )
    return counts.expand(shape).flatten()


@untracked
def plan(
    state: AnyState | ArrayLike,
    measurement: Measurement,
    shots: int,
    goal: ArrayLike | None = None,
    spent: ArrayLike = 0,
) -> Plan:
    """Share `shots` among a measurement's settings, so that the error is least.

    Every setting keeps a fifth of its even share. So a wrong guess costs precision, but no validity.

    Args:
        state: A guess or a first estimate, as a state or a density matrix.
        measurement: One of `kq.measurements`, whose phases or points are the settings.
        shots: The budget that is left to spend, over all settings.
        goal: A Hermitian Fock matrix or Qobj, whose mean is to get the narrowest interval. With `None`,
            the whole state is to get the least Wigner ISE.
        spent: The shots that each setting has had already: one number, or one for each.

    >>> import numpy as np, kqse_torch as kq
    >>> paulis = kq.measurements.Operators([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    >>> kq.plan(np.eye(2) / 2, paulis, 3000, goal=np.diag([1, -1])).shots.tolist()
    [200, 200, 2600]
    """
    m = measurement
    state = checked_guess(state, m)
    shape, before = settings_shape(m), checked_spent(spent, m)
    budget = checks.integer("shots", shots, 1, MAX_SAMPLES)
    if budget < (unmeasured := int((before == 0).sum())):
        raise InputError(
            f"shots is the budget for all settings together, and {budget:,} cannot give one to each of "
            f"{unmeasured:,}. Give more shots, or fewer settings."
        )
    total = budget + int(before.sum())
    if goal is None:
        found = allocate(state_criterion(state, m, total), before, total)
        gain = found.even_squared_error / found.squared_error
        known = found.squared_error / found.spent_squared_error if before.all() else 1.0
        forecast = partial(fitted_error, state, m, found.shots.view(shape), known)
    else:
        operator = checked_goal(goal, m)
        basis = witness_basis(state, m, evenly(before, total).view(shape))
        found = allocate(operator_criterion(state, m, total, operator, basis), before, total)
        gain = math.sqrt(found.even_squared_error / found.squared_error) if found.squared_error else 1.0
        forecast = partial(math.sqrt, found.squared_error)
    return Plan((found.shots - before).to(torch.int64).view(shape), gain, forecast)
