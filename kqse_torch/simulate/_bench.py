"""Seeded records as they come off the bench: a scan of the phase, and a detector's raw traces."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .._core import MAX_SAMPLES, InputError
from .._numerics import ArrayLike, checks
from ..data import HomodyneData
from ..states import State
from ._draws import samples_each
from ._homodyne import homodyne

# The detector's volts for a unit of quadrature, and its offset.
_GAIN = 0.01
_OFFSET = 0.025
# The default mode, in points: its length, its peak, and the times in which it rises and falls by a factor e.
_POINTS = 160
_PEAK = 60
_RISE = 4
_FALL = 16


def _other_seed(rng: torch.Generator) -> int:
    return int(torch.randint(2**31, (), generator=rng, device="cpu"))


def scan(
    state: State,
    n: int,
    efficiency: float = 1.0,
    seed: int | None = None,
    *,
    shape: str = "triangle",
    sweeps: float = 5.0,
    span: float = 10.0,
    bend: float = 0.2,
    drift: float = 0.5,
) -> HomodyneData:
    """Draw `n` quadratures in time order while a piezo sweeps the phase. `.theta` has the true phases.

    Args:
        shape: "triangle" goes up and down; "ramp" goes up, and jumps back.
        sweeps: How many times the piezo crosses its range.
        span: The phase across that range, in radians.
        bend: At the drive u, from 0 to 1, the phase is span (u + bend u (u - 1)).
        drift: How far the phase wanders over the record, in radians.

    >>> import kqse_torch as kq
    >>> kq.simulate.scan(kq.states.squeezed(6), 20_000, seed=0, shape="ramp")
    HomodyneData(20000 samples, efficiency=1)
    """
    if shape not in ("triangle", "ramp"):
        raise InputError(f"shape must be 'triangle' or 'ramp', but it is {shape!r}.")
    n = samples_each(n, 1)
    rng = checks.generator(seed)
    time = torch.arange(n, dtype=torch.float64, device="cpu") / n
    travel = checks.positive("sweeps", sweeps) * time
    drive = travel % 1 if shape == "ramp" else 1 - (travel % 2 - 1).abs()
    response = drive + checks.scalar("bend", bend, -1, 1).item() * drive * (drive - 1)
    start, turn = (math.tau * torch.rand(2, generator=rng, dtype=torch.float64, device="cpu")).tolist()
    wander = checks.scalar("drift", drift).item() / 2 * (math.tau * time + turn).sin()
    theta = start + checks.positive("span", span) * response + wander
    return homodyne(state, theta, 1, efficiency, _other_seed(rng))


class Traces(NamedTuple):
    """Simulated traces [shot, time] in volts, each shot's phase, vacuum traces, and the true mode."""

    traces: Tensor
    theta: Tensor
    vacuum: Tensor
    mode: Tensor


def _detected(field: Tensor, response: float) -> Tensor:
    """Pass white traces through a detector with one pole, in place. It has run since long before them."""
    memory = math.exp(-1 / response) if response else 0.0
    field[:, 0] *= math.sqrt((1 - memory) / (1 + memory))
    for point in range(1, field.shape[1]):
        field[:, point].lerp_(field[:, point - 1], memory)
    return field.mul_(_GAIN).add_(_OFFSET)


def traces(
    state: State,
    phases: ArrayLike,
    n: int,
    efficiency: float = 1.0,
    seed: int | None = None,
    *,
    mode: ArrayLike | None = None,
    response: float = 1.0,
) -> Traces:
    """Draw `n` detector traces at each phase, with the state in one temporal mode, and as many of vacuum.

    Args:
        phases: As for `homodyne`.
        mode: The mode's amplitude at each point. By default, a lopsided pulse within 160 points.
        response: The detector's time constant, in points; 0 for no limit on its bandwidth.

    >>> import kqse_torch as kq
    >>> kq.simulate.traces(kq.states.fock(1), phases=6, n=100, seed=0).traces.shape
    torch.Size([600, 160])
    """
    if mode is None:
        delay = torch.arange(_POINTS, dtype=torch.float64, device="cpu") - _PEAK
        mode = torch.minimum(delay / _RISE, -delay / _FALL).exp()
    shape = checks.real("mode", mode).detach().cpu()
    if shape.ndim != 1 or len(shape) < 2 or not shape.any():
        raise InputError("mode must be a row of at least two amplitudes that are not all 0.")
    shape = shape / shape.norm()
    response = checks.scalar("response", response, 0).item()
    rng = checks.generator(seed)
    data = homodyne(state, phases, n, efficiency, _other_seed(rng))
    if len(data) * len(shape) > MAX_SAMPLES:
        raise InputError(
            f"{len(data)} traces of {len(shape)} points are more than {MAX_SAMPLES:.0e} values. "
            "Simulate them in batches."
        )
    noise = torch.randn(2, len(data), len(shape), generator=rng, dtype=torch.float64, device="cpu")
    signal, vacuum = noise.mul_(math.sqrt(0.5))
    signal.addr_(data.x.cpu() - signal @ shape, shape)
    return Traces(_detected(signal, response), data.theta.cpu(), _detected(vacuum, response), shape)
