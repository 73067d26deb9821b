"""The error of one mean, Tr(A rho), from the witnesses that will bound it.

Each end of the interval is a mean score, whose variance is sum_s V_s / n_s, with V_s = sum_b g_b^2 v_b over
the cells of setting s. The scores are the best for the shots, so their own change does not count:

    -d (end) / d n_s = z V_s / (2 n_s^2 deviation).
"""

import torch
from scipy.special import ndtri
from torch import Tensor
from torch.nn.functional import pad

from .._core import InputError
from .._numerics import ArrayLike, checks
from .._witnesses import Fold
from ..measurements import Gaussian, Measurement, MeasurementModel
from ..states import LABORATORY, AnyState, FockBasis, checked_operator
from ._allocation import Criterion
from ._settings import setting_of, shot_variances

# Standard errors on each side of a 95% interval.
Z = float(ndtri(0.975))
# Each step searches for two witnesses, so there are few, at more than Neyman's power of 1/2.
_STEPS, _POWER = 5, 0.8


def checked_goal(goal: ArrayLike, m: Measurement) -> Tensor:
    """Return one Hermitian operator as [*levels, *levels], with an axis for each mode."""
    if isinstance(goal, AnyState | str):
        raise InputError(
            "goal must be a Hermitian Fock matrix or a Qobj, or None for the whole state. For the overlap "
            "with a state, pass its density_matrix(dim)."
        )
    own = m._basis(checks.matrices("goal", goal).shape[-1]).dims if not hasattr(goal, "dims") else None
    matrix, levels = checked_operator(goal, m._modes, own)
    if matrix.ndim > 2 or not matrix.any():
        raise InputError("goal must be one operator that is not 0. For several, plan for the whole state.")
    return matrix.detach().reshape(*levels, *levels)


def _on_basis(goal: Tensor, basis: FockBasis) -> Tensor:
    """An operator is 0 beyond its levels."""
    if len(basis.dims) == 1 and basis.frame != LABORATORY:
        overlaps = basis.frame.fock_overlaps(len(goal), basis.dim, goal.device)
        return overlaps.mH @ goal @ overlaps
    widths = [
        n for new, old in zip(basis.dims[::-1] * 2, goal.shape[::-1], strict=True) for n in (0, new - old)
    ]
    return pad(goal, widths).reshape(basis.dim, basis.dim)


def operator_criterion(
    state: AnyState, m: Measurement, total: int, goal: Tensor, basis: FockBasis
) -> Criterion:
    """Return the square of the 95% interval's width over 2 Z, and its gradient, as functions of the shots."""
    rho = basis.matrix(state).to(m._device)
    rho = rho / rho.trace().real
    operator = _on_basis(goal.to(rho), basis)
    ends = torch.stack([operator, -operator])
    limits = torch.linalg.eigvalsh(ends)[:, 0]
    values = m._cells("values", m(state))
    variances = shot_variances(m, values, total)
    setting = setting_of(m, len(values))
    model = MeasurementModel(m, basis, Gaussian(values, variances))
    model = model.replaced(model.table.explicit(torch.inf))

    def evaluate(shots: Tensor) -> tuple[float, Tensor]:
        spread = variances / shots[setting]
        # A fold is one half of the shots.
        fold = Fold(model.replaced(noise=Gaussian(values, 2 * spread)), rho)
        scores, constants = fold.witness(ends, Z)
        deviations = (scores.square() @ spread).sqrt().clamp(min=1e-100)
        bounds = scores @ fold.predicted + constants - Z * deviations
        # An end beyond the operator's own range is moved back to it, and gains nothing from shots.
        gains = setting.bincount((bounds > limits) / deviations @ scores.square() * spread) / shots
        return float(torch.maximum(bounds, limits).sum() / (2 * Z)) ** 2, gains

    return Criterion(evaluate, _STEPS, _POWER)
