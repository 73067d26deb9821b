"""The squared error of the whole state, from Fisher's information on the changes that keep its rank.

With an orthonormal basis B_i of those changes, J[b, i] = Tr(E_b B_i), and the variance v_b of one shot,

    C = (sum_b n_s(b) J_b J_b^T / v_b + prior)^-1,    E Tr (rho - estimate)^2 = Tr C,
    -d Tr C / d n_s = sum over the cells b of setting s of |C J_b|^2 / v_b.
"""

import torch
from torch import Tensor

from .._core import InputError
from .._cutoffs import holding_dimension
from .._numerics import hermitian, identity, pack
from ..measurements import Measurement, Operators
from ..states import AnyState, FockBasis, State
from ._allocation import Criterion
from ._settings import setting_of, shot_variances

# As in the estimator: past the first number of levels it leaves the laboratory's frame, and at the second
# its fits end.
_FEW_LEVELS, _MOST_LEVELS = 48, 160
# Levels beyond those that hold 99.9% of the guess.
_SPARE = 4
# Complex entries of the kets, and changes of the state, that are followed: the largest of each.
_MOST_UNKNOWNS, _MOST_CHANGES = 320, 256
# A change whose prior variance is under this share of 1 / shots is lost in the noise of any plan.
_UNSEEN = 0.1
# Numbers in J: 1 GB.
_MOST_ENTRIES = 2**27
# After these steps Tr C is within a few percent of its least. At this power each step lowers it.
_STEPS, _POWER = 24, 0.5


def _basis(state: AnyState, m: Measurement) -> FockBasis:
    if isinstance(m, Operators):
        return FockBasis.of(*m.dims)
    assert isinstance(state, State)
    basis = FockBasis.of(holding_dimension(state) + _SPARE)
    if basis.dim > _FEW_LEVELS:
        frame, rho = state._own_matrix()
        own = holding_dimension(FockBasis.of(len(rho)).state(rho)) + _SPARE
        basis = FockBasis.of(own, frame=frame) if own < basis.dim else basis
    if basis.dim > _MOST_LEVELS:
        raise InputError(
            f"The guess fills {basis.dim} Fock levels, and a plan takes up to {_MOST_LEVELS}. Spread the "
            "shots evenly."
        )
    return basis


def _changes(rho: Tensor, total: int) -> tuple[Tensor, Tensor]:
    """Return the basis B[i, dim, dim], and the prior variance along each.

    Write rho = A A^H, with the eigenvalue w_k in column k. As in the estimator's prior, A[n, k] may change by
    about the root of p_n w_k, where p_n is the population of level n. So a faint ket or level counts only
    once the shots can resolve it, and the rank needs no threshold.
    """
    dim = len(rho)
    weights, kets = (part[..., -max(1, _MOST_UNKNOWNS // dim) :] for part in torch.linalg.eigh(rho))
    populations = rho.diagonal().real.clamp(min=0) + 1 / total
    # dA A^H for a real and an imaginary step in each entry, as [(part, n, k), dim, dim].
    steps = (identity(dim, rho.device) * (populations / 2).sqrt())[:, None, :, None]
    half = (steps * (kets * weights.clamp(min=0)).mH[:, None]).flatten(0, 1)
    changes = torch.cat([half + half.mH, 1j * (half - half.mH)])
    changes = pack(changes - changes.diagonal(0, 1, 2).sum(1)[:, None, None] * rho).flatten(1)
    variances, axes = torch.linalg.eigh(changes @ changes.T)
    count = min(_MOST_CHANGES, max(1, int((variances * total > _UNSEEN).sum())))
    variances, axes = variances[-count:].clamp(min=1e-30), axes[:, -count:]
    return hermitian(((axes / variances.sqrt()).T @ changes).unflatten(1, (dim, dim))), variances


def state_criterion(state: AnyState, m: Measurement, total: int) -> Criterion:
    """Return Tr C and its gradient, as functions of the shots."""
    basis = _basis(state, m)
    rho = basis.matrix(state).to(m._device)
    table = m._tabulate(basis)
    changes, prior = _changes(rho / rho.trace().real, total)
    if table.cells * len(prior) > _MOST_ENTRIES:
        raise InputError(
            f"A plan for this state takes up to {_MOST_ENTRIES // len(prior):,} values, but the measurement "
            f"has {table.cells:,}. Use fewer points, or wider bins."
        )
    setting = setting_of(m, table.cells)
    deviations = shot_variances(m, m._cells("values", m(state)), total).sqrt()
    jacobian = (torch.cat([table.predicted(part) for part in changes.split(32)]) / deviations).T

    def evaluate(shots: Tensor) -> tuple[float, Tensor]:
        information = jacobian.T @ (shots[setting, None] * jacobian) + (1 / prior).diag()
        covariance = torch.cholesky_inverse(torch.linalg.cholesky(information))
        return float(covariance.trace()), setting.bincount((jacobian @ covariance).square().sum(1))

    return Criterion(evaluate, _STEPS, _POWER)
