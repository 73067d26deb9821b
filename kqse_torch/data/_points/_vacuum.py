"""The contrast, the offset and the scale of the displacements, from a scan of vacuum."""

import math
from typing import TypeVar

import numpy as np

from ..._core import InputError
from ...states import coherent
from .._calibration import Calibration
from .._finding import SIGNIFICANT, Finding, found
from .._notes import Notes
from ._checks import CALIBRATION
from ._values import PointData

Scan = TypeVar("Scan", bound=PointData)

# Scales of the displacements from which the search starts; they cover any mix-up of conventions.
_SCALES = np.geomspace(0.25, 4, 17)
# Twice the parameters: contrast, offset, scale and centre.
_FEWEST_VALUES = 10
# A scan is no vacuum's if this share of its signal's power is left over, beyond the noise.
_MISFIT = 0.02


def _scale_finding(source: str, scale: float, error: float) -> Finding | None:
    if abs(scale - 1) <= max(SIGNIFICANT * error, CALIBRATION):
        return None
    warm = ", or its mode is warm" if scale < 1 else ""
    return Finding(
        "scale",
        f"The vacuum in {source} is {1 / scale:.3f} +/- {error / scale**2:.3f} times as wide as it should "
        f"be: the displacements are {scale:.3f} times what the axes say{warm}.",
        "They are used as given. Check their calibration. A factor of 1.41 is that between alpha and (q, p), "
        "which --coordinates sets.",
        {"scale": scale, "error": error},
        withholds=True,
    )


def _misfit_finding(source: str, share: float) -> Finding:
    return Finding(
        "vacuum",
        f"The scan in {source} does not have the shape of a vacuum's: {share:.0%} of its signal's power is "
        "left over. The contrast and offset taken from it are doubtful.",
        "Check that this is the scan with no state prepared.",
        {"share": share},
        withholds=True,
    )


def calibrated_by(data: Scan, scan: PointData, source: str) -> tuple[Scan, str]:
    """Return the data with the contrast and offset of a `scan` of vacuum, and a phrase that states them.

    They are the height and the floor of the vacuum's own shape, fitted with a free width and centre.
    """
    # SciPy's optimisers take a second to import.
    from scipy.optimize import least_squares

    measurement, measured, _ = scan._cells()
    size = float(measured.std()) if len(measured) >= _FEWEST_VALUES else 0.0
    if not size:
        raise InputError(
            f"The scan of vacuum in {source} needs at least {_FEWEST_VALUES} values that differ."
        )
    values = measured.cpu().numpy() / size

    def shape(scale: float, centre: complex = 0j) -> np.ndarray:
        scaled = measurement._of_cells(scale * measurement.points, measurement.layers)
        return scaled(coherent(centre)).cpu().numpy()

    def residuals(x: np.ndarray) -> np.ndarray:
        return x[0] * shape(x[2], complex(x[3], x[4])) + x[1] - values

    starts = []
    for scale in _SCALES:
        linear = np.linalg.lstsq(np.stack([shape(scale), np.ones_like(values)], 1), values, rcond=None)[0]
        starts.append(np.array([*linear, scale, 0, 0]))
    fit = least_squares(residuals, min(starts, key=lambda x: np.square(residuals(x)).sum()))
    # The sandwich estimate, since the noise differs from point to point.
    influence = np.linalg.pinv(fit.jac, rcond=1e-6) * fit.fun
    errors = np.linalg.norm(influence, axis=1) * math.sqrt(len(values) / (len(values) - len(fit.x)))
    contrast, offset, scale = fit.x[0] * size, fit.x[1] * size, abs(fit.x[2])
    if not abs(fit.x[0]) > SIGNIFICANT * errors[0]:
        raise InputError(
            f"The scan of vacuum in {source} shows no peak above its floor, so it gives no contrast. It must "
            "reach from the origin to where the signal has died away."
        )
    # The scan may have had fewer shots than the signal, so its noise is taken from its own values.
    calibrated = scan._with(shots=None, contrast=float(contrast), offset=float(offset))._record()
    noise = float((calibrated.noise.variance / calibrated.copies).mean()) * fit.x[0] ** 2
    left_over = np.square(fit.fun).mean() - noise * (1 + SIGNIFICANT * math.sqrt(8 / len(values)))
    share = float(left_over / max(values.var() - noise, left_over, 1e-12))
    finding = _misfit_finding(source, share) if share > _MISFIT else _scale_finding(source, scale, errors[2])
    relative = errors[:2] / abs(fit.x[0])
    calibration = Calibration(scale_error=float(relative[0]), offset_error=float(relative[1]))
    data = data._with(contrast=float(contrast), offset=float(offset))
    phrase = (
        f"contrast {contrast:.4g} +/- {errors[0] * size:.2g} and offset {offset:.3g} +/- "
        f"{errors[1] * size:.2g} from the vacuum in {source}, whose width is {1 / scale:.3f} of the ideal"
    )
    return data._noted(Notes(calibration, findings=tuple(found(finding)))), phrase
