"""From samples in time order to their phases, with all that must be said about them."""

import math
from functools import partial

import numpy as np
import torch
from torch import Tensor

from ..._core import InputError
from .._finding import Finding, found
from .._notes import FITTED_PHASES, Notes
from .._origin import Origin, Panel
from ._convention import conventional, lowest_order, rule
from ._plots import draw_folded, draw_phases
from ._solve import Trial, best_trial, phase_error
from ._spans import jumps, off_centre, require_long_sweeps
from ._thinning import stride_for

# Even a bright state needs this many samples for its fringes to stand out.
_FEWEST_SAMPLES = 500
# Glitches are clipped this far beyond the range that holds all but a thousandth, as a share of that range.
_GLITCH = 0.25
# Unexplained swings above this share get a warning. About as many of the samples may have wrong phases.
_MISFIT = 0.02


def _misfit(trial: Trial) -> Finding | None:
    if trial.unexplained <= _MISFIT:
        return None
    return Finding(
        "scan",
        f"The fitted scan leaves {trial.unexplained:.0%} of the samples' slow changes unexplained, so "
        "some of the phases are wrong, or the state or the detector drifts.",
        "Look at the plot of the phases, and use a stretch of the record where the scan is smooth.",
        {"unexplained": float(trial.unexplained)},
    )


def _spread(theta: np.ndarray, stride: int, samples: int) -> np.ndarray:
    """Return a phase for every sample, given that of each `stride`-th. A jump is not smoothed."""
    steps = np.append(np.where(jumps(theta), 0, np.diff(theta)), 0)
    return (theta[:, None] + steps[:, None] * np.arange(stride) / stride).reshape(-1)[:samples]


def fit_scan(quadratures: Tensor, falling: bool) -> tuple[Tensor, Notes, Origin]:
    """Fit the phases of quadratures in time order, at vacuum variance 1/2. They rise at first, or fall."""
    if len(quadratures) < _FEWEST_SAMPLES:
        raise InputError(
            f"{len(quadratures)} samples are too few to show the phase of a scan; at least {_FEWEST_SAMPLES} "
            "are needed, and usually tens of thousands."
        )
    x = quadratures.cpu().numpy()
    low, high = np.quantile(x, [5e-4, 1 - 5e-4])
    if low == high:
        raise InputError("The signal does not vary, so it cannot show the phase. Check the channel.")
    x = x.clip(low - _GLITCH * (high - low), high + _GLITCH * (high - low))
    stride = stride_for(x)
    x = np.ascontiguousarray(x[::stride])
    trial = best_trial(x)
    error = phase_error(x, trial.solution)
    order = lowest_order(trial.moments)
    phases = conventional(x, trial.solution.theta, trial.moments, falling)
    require_long_sweeps(phases, order)
    theta = phases if stride == 1 else _spread(phases, stride, len(quadratures))

    period = trial.solution.period
    scan = "smooth sweeps" if period is None else f"a scan that repeats every {period * stride:,.1f} samples"
    fitted = (
        f"The phases were fitted to the samples, to about {math.degrees(error):.2g} degrees rms, as {scan} "
        "with a slow drift. That assumes one state throughout, samples in time order, and sweeps of at "
        "least 180 degrees."
    )
    findings = tuple(found(_misfit(trial), off_centre(x, phases)))
    notes = Notes(assumptions=(fitted, rule(order, falling)), findings=findings, unbounded=FITTED_PHASES)
    panels = [
        Panel("Fitted phase", partial(draw_phases, theta)),
        Panel("Samples at their fitted phases", partial(draw_folded, x, phases)),
    ]
    result = torch.from_numpy(theta)
    return result.to(quadratures.device), notes, Origin(panels, {"phases": {"phase_rad": result}})
