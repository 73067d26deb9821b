"""The paper's error measures, and the trace distance.

Each compares two `State`s through their Wigner functions, or two arrays of any function's values.
The results are float64 scalars that pass gradients.
"""

import math
from collections.abc import Iterable, Iterator

import torch
from torch import Tensor
from torch.nn.functional import pad

from ._core import InputError
from ._numerics import ArrayLike, checks
from .states import LABORATORY, State, TwoModeState, pair_trace_distance, require_state, whole_matrix

__all__ = ["ise", "max_squared_error", "mise", "trace_distance", "uniform_mse"]

Estimate = State | ArrayLike

# Points on each axis of the grid that is searched for the largest error when no axes are given.
_SEARCH_POINTS = 401


def ise(
    estimate: Estimate, reference: Estimate, q: ArrayLike | None = None, p: ArrayLike | None = None
) -> Tensor:
    """Return the integrated squared error, by the rectangle rule on evenly spaced axes.

    For two states and no axes, the integral of |W - W_reference|^2 runs over the whole plane, and equals
    Tr[(rho - sigma)^2] / (2 pi). Arrays, real or complex, have shape [len(p), len(q)], or with no `p`
    shape [len(q)]. States of two modes take no axes, and give that trace over (2 pi)^2.

    >>> import kqse_torch as kq
    >>> round(kq.metrics.ise(kq.states.fock(1), kq.states.vacuum()).item(), 4)
    0.3183
    """
    return _mean_integral([estimate], reference, q, p)


def mise(
    estimates: Iterable[Estimate],
    reference: Estimate,
    q: ArrayLike | None = None,
    p: ArrayLike | None = None,
) -> Tensor:
    """Return the mean of `ise` over the estimates of repeated runs."""
    return _mean_integral(_runs(estimates), reference, q, p)


def max_squared_error(
    estimate: Estimate, reference: Estimate, q: ArrayLike | None = None, p: ArrayLike | None = None
) -> Tensor:
    """Return the paper's E_inf, the largest squared error on the grid.

    Arrays need no axes. For states without axes, the grid has 401 x 401 points and covers all of them.
    """
    return _largest_mean([estimate], reference, q, p)


def uniform_mse(
    estimates: Iterable[Estimate],
    reference: Estimate,
    q: ArrayLike | None = None,
    p: ArrayLike | None = None,
) -> Tensor:
    """Return the paper's MSE_inf: the squared error is averaged over the runs first, then maximised."""
    return _largest_mean(_runs(estimates), reference, q, p)


def trace_distance(estimate: State | TwoModeState, reference: State | TwoModeState) -> Tensor:
    """Return Tr|rho - sigma| / 2. It can pass 1 where an estimate is unphysical."""
    if isinstance(estimate, TwoModeState):
        return pair_trace_distance(estimate, TwoModeState._like("reference", reference))
    states = require_state("estimate", estimate), require_state("reference", reference)
    if any(state._windowed for state in states):
        matrices = [whole_matrix(state, LABORATORY) for state in states]
    else:
        frame, own = estimate._own_matrix()
        matrices = [own, whole_matrix(states[1], frame)]
    first, second = (pad(rho, (0, max(map(len, matrices)) - len(rho)) * 2) for rho in matrices)
    return torch.linalg.eigvalsh(first - second.to(first)).abs().sum() / 2


def _runs(estimates: Iterable[Estimate]) -> list[Estimate]:
    try:
        runs = list(estimates)
    except TypeError as error:
        raise InputError(
            f"estimates must be a sequence with one estimate for each run, but it is a "
            f"{type(estimates).__name__}. For a single run use ise or max_squared_error."
        ) from error
    if not runs:
        raise InputError("estimates is empty. At least one run is needed.")
    return runs


def _axes(q: ArrayLike | None, p: ArrayLike | None) -> dict[str, Tensor]:
    if q is None and p is not None:
        raise InputError("p was given without q. Give both axes, or q alone for a function of one variable.")
    return {name: checks.axis(name, axis) for name, axis in (("q", q), ("p", p)) if axis is not None}


def _values(name: str, value: Estimate, axes: dict[str, Tensor]) -> Tensor:
    if isinstance(value, TwoModeState):
        raise InputError(
            f"{name} has two modes, so it has no Wigner function on two axes. Use ise with no axes, or take "
            "one mode with .reduced(0)."
        )
    if isinstance(value, State):
        if len(axes) != 2:
            raise InputError(f"{name} is a State, so its Wigner function needs both axes. Give q and p.")
        return value.wigner(*axes.values())
    values, shape = checks.complex_(name, value), [len(axis) for axis in reversed(axes.values())]
    if values.numel() == 0:
        raise InputError(f"{name} is empty. At least one value is needed.")
    if axes and list(values.shape) != shape:
        layout = "[len(p), len(q)]" if len(axes) == 2 else "[len(q)]"
        raise InputError(f"{name} must have shape {layout} = {shape}, but it has {list(values.shape)}.")
    return values


def _squared_errors(runs: list[Estimate], reference: Estimate, axes: dict[str, Tensor]) -> Iterator[Tensor]:
    true = _values("reference", reference, axes)
    for run in runs:
        values = _values("estimate", run, axes)
        if values.shape != true.shape:
            raise InputError(
                f"estimate and reference must have one shape, but they have {list(values.shape)} and "
                f"{list(true.shape)}."
            )
        error = values - true.to(values.device)
        yield (error * error.conj()).real


def _mean_integral(runs: list[Estimate], reference: Estimate, q: ArrayLike, p: ArrayLike) -> Tensor:
    axes = _axes(q, p)
    if axes:
        area = math.prod(checks.step(name, axis) for name, axis in axes.items())
        return torch.stack([error.sum() for error in _squared_errors(runs, reference, axes)]).mean() * area
    if not all(isinstance(state, State | TwoModeState) for state in (*runs, reference)):
        raise InputError(
            "Integrating arrays of values needs their axes. Give q, and p too for two variables."
        )
    distances = torch.stack([run.purity() - 2 * run.overlap(reference) for run in runs]) + reference.purity()
    return distances.clamp(min=0).mean() / math.tau**reference._modes


def _largest_mean(runs: list[Estimate], reference: Estimate, q: ArrayLike, p: ArrayLike) -> Tensor:
    axes = _axes(q, p)
    if not axes and all(isinstance(state, State) for state in (*runs, reference)):
        axes = _covering_axes([*runs, reference])
    return (sum(_squared_errors(runs, reference, axes), torch.zeros(())) / len(runs)).max()


def _covering_axes(states: list[State]) -> dict[str, Tensor]:
    """Return axes over every state's support, but within the one period that a finite sum is good for."""
    axes = {}
    for i, name in enumerate("qp"):
        supports = [state._support for state in states]
        period = min((state._support.reach[i] for state in states if state._finite_sum), default=math.inf)
        low = max(-period, min(support.centre[i] - support.reach[i] for support in supports))
        high = min(period, max(support.centre[i] + support.reach[i] for support in supports))
        axes[name] = torch.linspace(low, high, _SEARCH_POINTS, dtype=torch.float64, device=states[0]._device)
    return axes
