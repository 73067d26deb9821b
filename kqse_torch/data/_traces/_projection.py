"""Two passes over the traces: one to find the mode, and one to project each shot on it."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..._core import InputError
from ..._numerics import ArrayLike, checks
from .._calibration import Calibration, calibration_of
from .._finding import found
from .._notes import Notes
from .._origin import Origin, Panel
from ._clipping import Rails
from ._detector import noise_edges
from ._findings import mode_findings, require_mode
from ._folds import ALL, Modes, ModeSearch
from ._modes import unit
from ._plots import draw_eigenvalues, draw_modes
from ._shots import Shots
from ._sums import Sums


class Projection(NamedTuple):
    """A quadrature for each shot, at vacuum variance 1/2, with its phase if that is known."""

    x: Tensor
    theta: Tensor | None
    mode: Tensor
    calibration: Calibration
    notes: Notes
    origin: Origin


def _checked_mode(mode: ArrayLike, points: int) -> np.ndarray:
    values = checks.real("mode", mode).detach().cpu().numpy().squeeze()
    if values.shape != (points,):
        raise InputError(
            f"The mode must have one value for each of the {points} points of a trace, but it has the shape "
            f"{list(values.shape)}."
        )
    if not values.any():
        raise InputError("The mode is 0 everywhere. Give its amplitude at each point of a trace.")
    return unit(values / np.abs(values).max())


def _require_alike(signal: Shots, other: Shots) -> None:
    if other.points != signal.points:
        raise InputError(
            f"The traces of {signal.source} have {signal.points} points, but those of {other.source} have "
            f"{other.points}. Record both alike, with a row for each shot."
        )


def _varying(shots: Shots) -> Sums:
    sums = Sums.of(shots)
    if not sums.moments(ALL).covariance.trace() > 0:
        raise InputError(f"The traces of {shots.source} do not vary from shot to shot. Check the channel.")
    return sums


def _projected(
    shots: Shots, weights: np.ndarray, baseline: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return each shot's trace, less `baseline`, times the weights of its fold; and the phases."""
    values = []
    phases = []
    for traces, theta, folds in shots.dealt():
        values.append(np.einsum("sp,sp->s", traces - baseline, weights[folds]))
        if theta is not None:
            phases.append(theta)
    return np.concatenate(values), np.concatenate(phases) if phases else None


def _upright(mode: np.ndarray) -> np.ndarray:
    return unit(mode) * np.sign(mode[np.abs(mode).argmax()])


def _origin(search: ModeSearch, whole: Modes, shown: dict[str, np.ndarray]) -> Origin:
    signal = search.signal.moments(ALL)
    values = np.linalg.eigvalsh(whole.whitener @ (signal.covariance + search.floor) @ whole.whitener.T)
    # The vacuum adds its sampling noise only through the entries of its covariance that are modelled.
    modelled = min(1, (2 * search.memory + 1) / len(values))
    both = 1 / (1 / signal.shots + modelled / search.vacuum.moments(ALL).shots)
    panels = [
        Panel("Temporal mode", partial(draw_modes, shown)),
        Panel("Eigenvalues of the traces", partial(draw_eigenvalues, values, noise_edges(len(values), both))),
    ]
    return Origin(panels, {"mode": {"mode": torch.from_numpy(shown["mode in use"])}})


def _mode_error(mismatch: float, narrowing: float, crowded: bool) -> str:
    """Only the sampling error is known. Light in other modes also pulls the mode aside."""
    sampling = f"{min(mismatch, 1):.1%}"
    if narrowing:
        return (
            f"Steady light fills all modes, and was allowed for, which changed the mode by {narrowing:.1%}. "
            f"Its error may be as large, beside {sampling} from sampling. It acts as a loss, not undone."
        )
    if crowded:
        return (
            f"Its sampling error acts as a loss of about {sampling}, which is not undone. With signal in "
            "other modes too it is only the loudest, and may miss the one that you want by far more."
        )
    return f"Its error acts as a loss of about {sampling}, which is not undone."


def _assumptions(signal: Shots, known: bool, error: str, vacuum_shots: int) -> tuple[str, ...]:
    searched = (
        "The temporal mode was found from the traces, and each shot is projected on a mode from other shots. "
        f"{error} Its largest value is taken as positive; the other sign turns the state by 180 degrees."
    )
    sentences = [
        "Each trace is projected on the given temporal mode." if known else searched,
        f"{vacuum_shots:,} vacuum traces give the scale, the offset and the detector's response in time.",
    ]
    if signal.pooling > 1:
        sentences.append(
            f"Every {signal.pooling} neighbouring points of a trace were averaged, so a mode that changes "
            "faster is lost. Cut the traces to the pulse to keep every point."
        )
    return tuple(sentences)


def project(signal: Shots, vacuum: Shots, mode: ArrayLike | None, dark: Shots | None = None) -> Projection:
    """Reduce each of the signal's traces to its quadrature in `mode`, or in the mode that they show."""
    for other in (vacuum, dark or vacuum):
        _require_alike(signal, other)
    known = None if mode is None else _checked_mode(mode, signal.points)
    rails = Rails(signal), Rails(vacuum)
    search = ModeSearch(
        vacuum=_varying(rails[1].shots),
        signal=_varying(rails[0].shots),
        known=None if known is None else signal.pooled(known),
    )
    weights, verdict, mismatch = search.cross_validated()
    if known is None:
        require_mode(verdict, signal.source, phases_known=search.signal.waves.shape[1] > 1)

    whole = search.modes(ALL)
    first, second = (signal.unpooled(search.impulse_response.mode(pulse)) for pulse in whole.pulses)
    in_use = _upright(first) if known is None else known
    weights *= np.sign(weights @ whole.pulses[0] * (first @ in_use))[:, None]

    baseline = search.vacuum.moments(ALL).mean
    shot_noise = _projected(vacuum, weights, baseline)[0]
    calibration = calibration_of(vacuum.source, shot_noise)
    if dark is not None:
        electronic = _projected(dark, weights, _varying(dark).moments(ALL).mean)[0]
        calibration = calibration.with_dark(calibration_of(dark.source, electronic, what="dark"), dark.source)
    values, theta = _projected(signal, weights, baseline)
    x = (values - calibration.offset.real) * math.sqrt(0.5 / calibration.variance)

    findings = mode_findings(verdict, mismatch, known is not None, len(x), len(shot_noise), len(baseline))
    findings += found(*(each.finding() for each in rails))
    shown = {"mode in use": in_use}
    if any(finding.kind == "second-mode" for finding in findings):
        shown["second mode"] = _upright(second)
    error = _mode_error(mismatch, whole.narrowing, "second mode" in shown)
    assumptions = _assumptions(signal, known is not None, error, len(shot_noise))
    return Projection(
        torch.from_numpy(x),
        None if theta is None else torch.from_numpy(theta),
        torch.from_numpy(in_use),
        calibration,
        Notes(assumptions=assumptions, findings=tuple(findings)),
        _origin(search, whole, shown),
    )
