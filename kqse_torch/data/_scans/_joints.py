"""Where one sweep ends and the next begins, to the sample, and the flyback between them if it takes time."""

import math
from itertools import product
from typing import Any

import numpy as np

from ._curve import Curve, Sweep
from ._timeline import Timeline
from ._tomogram import Tomogram

# The log-likelihood that a flyback must gain, for its two ends and its number of turns.
_FLYBACK = 8.0
# A flyback may pass through up to eight whole turns, either way.
_TURNS = math.tau * np.arange(-8, 9)
# Its ends are tried this far outwards, as shares of its length: near its ends it looks like the sweeps.
_OUTWARDS = (-0.1, 0.0, 0.05, 0.15, 0.3)
# The samples on which a joint is judged, and those on which each trial of a flyback is.
_JOINT_SAMPLES = 20_000
_FLYBACK_SAMPLES = 600


def _flyback(
    near: Timeline, tomogram: Tomogram, before: Sweep, after: Sweep, start: float, stop: float
) -> Sweep:
    """Return the likeliest straight run from one sweep to the next, in about this gap."""
    margin = max(_OUTWARDS) * (stop - start)
    first = max(start - margin, near.times[0])
    last = min(stop + margin, near.times[-1])
    judged = near.between(first, last, _FLYBACK_SAMPLES)
    times = judged.times
    on_before = before.at(times)
    on_after = after.at(times)
    trials: list[tuple[Any, ...]] = []
    for early, late in product(_OUTWARDS, repeat=2):
        ends = np.clip([start - early * (stop - start), stop + late * (stop - start)], first, last)
        leaves = before.at(ends[0])
        spans = (after.at(ends[1]) - leaves + math.pi) % math.tau - math.pi + _TURNS
        run = leaves + spans[:, None] * (times - ends[0]) / (ends[1] - ends[0])
        phases = np.where(times < ends[0], on_before, np.where(times < ends[1], run, on_after))
        likelihoods = judged.log_densities(tomogram, phases).sum(1)
        trials.append((likelihoods.max(), *ends, leaves, spans[likelihoods.argmax()]))
    _, start, stop, phase, span = max(trials)
    return Sweep(start, stop, phase + span * np.linspace(0, 1, 3))


def _joint(near: Timeline, tomogram: Tomogram, before: Sweep, after: Sweep) -> Sweep:
    """Return what lies between two sweeps: a flyback, or a sweep of no length at the best cut."""
    times = near.times
    if len(times) < 2:
        return Sweep(after.start, after.start, np.zeros(0))
    on_before = near.log_densities(tomogram, before.at(times))
    on_after = near.log_densities(tomogram, after.at(times))
    lead = np.cumsum(on_before - on_after)
    # A gap shows as a stretch that is better described by all phases together than by either sweep.
    on_neither = tomogram.log_densities_at_any_phase(near.x)
    entering = np.cumsum(on_before - on_neither)
    with_gap = np.maximum.accumulate(entering) + np.cumsum(on_neither - on_after)
    last = int(with_gap.argmax())
    start = times[entering[: last + 1].argmax()]
    stop = times[last]
    if with_gap[last] > lead.max() + _FLYBACK / 2 and stop > start:
        flyback = _flyback(near, tomogram, before, after, start, stop)
        on_flyback = near.log_densities(tomogram, flyback.at(times))
        on_all = np.where(
            times < flyback.start, on_before, np.where(times < flyback.stop, on_flyback, on_after)
        )
        if (on_all - on_after).sum() > lead.max() + _FLYBACK:
            return flyback
    return Sweep(times[lead.argmax()], times[lead.argmax()], np.zeros(0))


def rejoined(curve: Curve, line: Timeline, tomogram: Tomogram, reach: float) -> Curve:
    """Return the curve with the likeliest joints, each within `reach` of where it was."""
    sweeps = curve.sweeps[:1]
    for after in curve.sweeps[1:]:
        before = sweeps.pop()
        first = max(before.stop - reach, (before.start + before.stop) / 2)
        last = min(after.start + reach, (after.start + after.stop) / 2)
        joint = _joint(line.between(first, last, _JOINT_SAMPLES), tomogram, before, after)
        sweeps.append(Sweep.through(before.start, joint.start, before.times, before.nodes, curve.spacing))
        if joint.stop > joint.start:
            sweeps.append(joint)
        sweeps.append(Sweep.through(joint.stop, after.stop, after.times, after.nodes, curve.spacing))
    return Curve(sweeps, curve.spacing, curve.freedom)
