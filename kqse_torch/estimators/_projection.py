"""From filtered harmonics to a density matrix. All takes leading batch axes, and passes gradients."""

from functools import partial

import torch
from torch import Tensor

from .._numerics import checks
from ..functional import KINK, hermitian_function, onto_simplex
from ._filter import HIDDEN, WienerFilter, power_of
from ._fock_table import FockTable

# The second filter takes the first estimate's power times this, since that estimate is itself shrunk.
_POWER_MARGIN = 2.0
# A level's power is guessed from those of its neighbours, falling by this factor for each step.
_TAIL = 0.5
# At most this share of the guess is used. The data's own measure of it is several times too low, since the
# places where it showed most are those that the first filter took.
_MOST_GUESSED, _SELECTION = 0.3, 4.0


def _shrunk(error: Tensor, values: Tensor) -> tuple[Tensor, Tensor]:
    """Return the weights for noisy eigenvalues[..., dim] in rising order, and their own derivatives.

    Noise with spectral edge e pushes a true eigenvalue up, and turns its eigenvector. sqrt(w^2 - e^2) is the
    weight with the least squared error (Gavish and Donoho's shrinker), and drops all that noise can explain.
    The most negative eigenvalue marks that edge.
    `error` is the forecast Hilbert-Schmidt size of the noise, which bounds e where the data is unphysical.
    """
    edge = torch.minimum(-values[..., :1], error[..., None]).clamp(min=0)
    above = values > edge + KINK
    sizes = torch.where(above, values**2 - edge**2, 1).sqrt()
    largest = torch.arange(values.shape[-1], device=values.device) == values.shape[-1] - 1
    weights = onto_simplex(sizes * above, above | largest)
    return weights, (weights > 0) * above * values / sizes


def projected(rho: Tensor, error: Tensor) -> Tensor:
    """Return the density matrices for noisy Hermitian ones."""
    # A record with no phase gives a matrix that is diagonal already, and may have thousands of levels.
    one = rho.ndim == 2 and not torch.is_grad_enabled() and checks.plain(rho)
    if one and rho.count_nonzero() == rho.diagonal().count_nonzero():
        values, order = rho.diagonal().real.sort()
        return _shrunk(error, values)[0][order.argsort()].diag().to(rho)
    return hermitian_function(rho, partial(_shrunk, error))


def _weak_power(wiener: WienerFilter, table: FockTable, rho: Tensor, pilot: Tensor) -> Tensor:
    """Return the power [..., m, r] of coherences that are each too weak for the first filter to find.

    If level n departs from the pilot by the power v_n, then rho[n, n'] has about p_n v_n' + v_n p_n'.
    """
    n = torch.arange(table.dim, device=rho.device)
    lag, stride = (n - n[:, None]).abs(), wiener.stride.clamp(min=1)[..., None, None]
    pooling = _TAIL ** (lag.to(rho.real) / stride) * (lag % stride == 0)
    variances = (pooling @ power_of(rho - pilot).sum(-1, True)) * rho.diagonal(0, -2, -1).real[..., None, :]
    profile = table.power((variances + variances.mT) * (lag > 0)) * wiener.in_use()[..., None]
    return profile * (_SELECTION * wiener.unseen(profile, _MOST_GUESSED)).clamp(0, _MOST_GUESSED)


def physical(wiener: WienerFilter, table: FockTable, pilot: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
    """Return the density matrix, and the linear estimate that it comes from.

    A projected estimate knows the signal's power far better than smoothing does, so it sets the filter once
    more. Where the detector hides phi, positivity is all that is known, and its values stand in.

    Args:
        pilot, known: The Fock matrix and the harmonics of the state that the filter shrinks towards.
    """
    error = (wiener.risk() + KINK**2).sqrt()
    linear = pilot + table.matrix(wiener.filtered())
    rho = projected(linear, error)
    first = (table.harmonics(rho) - known) * wiener.in_use()[..., None]
    power = _POWER_MARGIN * power_of(first) + _weak_power(wiener, table, rho, pilot)
    hidden = 1 / (1 + HIDDEN * wiener.circles.attenuation)
    return projected(pilot + table.matrix(wiener.refiltered(power, first * hidden)), error), linear
