"""The squeezed cat S(xi) (|alpha> + sign |-alpha>) that is closest to a state.

It is the even or the odd part of the Gaussian ket D(beta) S(xi) |0>, with alpha = beta cosh r + beta* xi
sinh(r) / r for r = |xi|. That part has the weight (1 + sign exp(-2 |alpha|^2)) / 2.
"""

import cmath
import math
from typing import NamedTuple

import torch
from torch import Tensor

from .._core import InputError
from .._numerics import untracked
from ..states import State, cat, require_state
from ._gaussian import gaussian_kets, grid_peaks, maxima

# The search sees all but this share of the state, on at most this many levels.
_MISSING, _MOST_LEVELS = 1e-6, 512
# The first grid: the spacing of beta, which is the width of vacuum, and the values of Re xi and Im xi.
_SPACING, _SQUEEZINGS = 0.5, (-0.8, -0.4, 0.0, 0.4, 0.8)
# Its peaks that are followed up, for each sign.
_STARTS = 4
# An odd cat of this amplitude is a photon to rounding, and one of amplitude 0 has no norm.
_TINY = 1e-6
# The squeezing is searched up to this r, which is just under the limit of 30 dB.
_STRONGEST = 3.4


class SqueezedCat(NamedTuple):
    """`kq.states.cat(alpha, sign=sign).squeezed(db, angle)`, and its fidelity with a state."""

    amplitude: float
    fidelity: float
    alpha: complex
    sign: int
    db: float
    angle: float

    @property
    def state(self) -> State:
        return cat(self.alpha, 2, self.sign).squeezed(self.db, self.angle)


def _parameters(x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    beta, xi = torch.view_as_complex(x.unflatten(-1, (2, 2)).contiguous()).unbind(-1)
    beta = torch.where(beta.abs() < _TINY, _TINY, beta)
    r = xi.abs().clamp(max=_STRONGEST)
    return beta, r * xi.sgn(), beta * r.cosh() + beta.conj() * xi.sgn() * r.sinh()


def _fidelities(rho: Tensor, x: Tensor) -> Tensor:
    """Return [..., 2]: those of the even and of the odd cat at the points `x[..., 4]`."""
    beta, xi, alpha = _parameters(x)
    kets = gaussian_kets(beta, xi, len(rho))[..., 0]
    even, odd = ((kets[..., k::2].conj() @ rho[k::2, k::2] * kets[..., k::2]).real.sum(-1) for k in (0, 1))
    odd_weight = -(-2 * alpha.abs() ** 2).expm1() / 2
    return torch.stack([even / (1 - odd_weight), odd / odd_weight], -1)


def _laboratory_matrix(state: State) -> Tensor:
    most = len(state._own_matrix()[1]) if state._windowed else _MOST_LEVELS
    for dim in (most // 8, most):
        left = state._trace() - state.photon_distribution(max(dim, 2)).cumsum(0)
        if left[-1] < _MISSING and not state._windowed:
            return state.density_matrix(int((left >= _MISSING).sum()) + 2)
    if state._windowed:
        return state.density_matrix(most)
    raise InputError(
        f"The search for a cat takes {most} Fock levels, which miss {left[-1]:.2g} of this state. Take out "
        "any large displacement or squeezing first, with state.displaced and state.squeezed."
    )


@untracked
def closest_cat(state: State, sign: int | None = None) -> SqueezedCat:
    """Return the squeezed cat about the origin that has the highest fidelity with the state.

    The result has `amplitude`, which is |alpha| before the squeezing, `fidelity`, `alpha`, `sign`, `db`,
    `angle` and `state`. Give `sign` as 1 or -1 to search only the even or the odd cats.

    >>> import kqse_torch as kq
    >>> found = kq.merit.closest_cat(kq.states.cat(1.5j, sign=-1).squeezed(3, 0.4))
    >>> round(found.amplitude, 3), round(found.db, 3), found.sign, round(found.fidelity, 6)
    (1.5, 3.0, -1, 1.0)
    """
    if sign not in (None, 1, -1):
        raise InputError(f"sign must be 1, -1 or None, but it is {sign!r}.")
    rho = _laboratory_matrix(require_state("state", state))
    # The lobes of a close cat lie within twice the state's own rms amplitude.
    photons = rho.diagonal().real.clamp(min=0) @ torch.arange(len(rho)).to(rho.real)
    reach = min(2 * math.sqrt(photons) + 1, math.sqrt(len(rho)) + 1)
    half = torch.arange(_SPACING / 2, reach, _SPACING).to(rho.real)
    axes = half, torch.cat([-half.flip(0), half]), *half.new_tensor([_SQUEEZINGS] * 2)
    grid = torch.cartesian_prod(*axes)
    coarse = torch.cat([_fidelities(rho, part) for part in grid.split(2**20 // len(rho))])
    starts = grid[grid_peaks(coarse.T.reshape(2, *map(len, axes)), _STARTS)]
    x, values = maxima(lambda x: _fidelities(rho, x).diagonal(0, 1, 3).mT, starts)
    odd = int(values.amax(1).argmax()) if sign is None else int(sign == -1)
    _, xi, alpha = (complex(part) for part in _parameters(x[odd, values[odd].argmax()]))
    alpha = alpha if alpha.real >= 0 else -alpha
    db, angle = 20 * abs(xi) / math.log(10), (cmath.phase(xi) / 2) % math.pi
    found = SqueezedCat(abs(alpha), math.nan, alpha, 1 - 2 * odd, db, angle)
    return found._replace(fidelity=state.overlap(found.state).item())
