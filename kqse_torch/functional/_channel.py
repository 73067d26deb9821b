"""Loss and dephasing: the one channel that states, the fits of one mode and those of two all use.

With the transmission t, a phase of variance s, and B[n, n'] = sqrt(C(n', n) t^n (1 - t)^(n' - n)),

    rho'[m, n] = exp(-s (m - n)^2 / 2) sum_k B[m, m + k] B[n, n + k] rho[m + k, n + k].

Each diagonal keeps to itself, so the channel is one small matrix for each. Diagonal m above the main one and
diagonal dim - m below it together have dim entries, rho[n, (n + m) mod dim], and are handled as one.

Heating by h photons is an amplifier of gain G = 1 + h, which is the adjoint of the loss 1 / G, over G. After
a loss t / G it makes every phase-insensitive Gaussian channel with t <= 1. What it lifts past `dim` is lost.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from .._numerics import ArrayLike, checks, untracked

# Entries of the channel's matrices that are made at once: 32 MB, which holds all of them up to 160 levels.
_BLOCK = 2**22


class _Constants(NamedTuple):
    """What the channel needs of `dim` levels, whatever its strengths."""

    # The flat index of rho[n, (n + m) mod dim] at [m, n], and the inverse permutation.
    to_diagonals: Tensor
    from_diagonals: Tensor
    # sqrt(C(n', n)) at [n, n'], and n / 2 as a column.
    ways: Tensor
    half_levels: Tensor
    # n' - n split in two whole halves, as [2, n, n']. A power of 1/2 would have no gradient at t = 1.
    lost: Tensor
    # -(m + n) / 2 and -(m - n)^2 / 2 as [2, m, n], and sqrt((m + 1) (n + 1)).
    decay: Tensor
    refill: Tensor


def _log_binomial(kept: Tensor, sent: Tensor) -> Tensor:
    """Return log C(sent, kept), which is minus infinity for kept > sent."""
    return (sent + 1).lgamma() - (kept + 1).lgamma() - ((sent - kept).clamp(min=-1) + 1).lgamma()


@lru_cache(maxsize=8)
@untracked
def _constants(dim: int, dtype: torch.dtype, device: torch.device) -> _Constants:
    index = torch.arange(dim, device=device)
    order = (index * dim + (index + index[:, None]) % dim).flatten()
    n = index.double()
    lost = (n - n[:, None]).clamp(min=0)
    reals = (
        (_log_binomial(n[:, None], n) / 2).exp(),
        n[:, None] / 2,
        torch.stack([(lost / 2).floor(), (lost / 2).ceil()]),
        torch.stack([n + n[:, None], (n - n[:, None]) ** 2]) / -2,
        torch.outer(n[1:], n[1:]).sqrt(),
    )
    return _Constants(order, order.argsort(), *(table.to(dtype) for table in reals))


class Channel:
    """The channel on `dim` levels. Its strengths t, s and h have one batch shape, which may be empty.

    The matrices that it acts on have that batch shape first, then any further axes, then [dim, dim].
    """

    def __init__(
        self, dim: int, transmission: Tensor, variance: Tensor, heating: Tensor | None = None
    ) -> None:
        self.dim = dim
        self.batch = transmission.shape
        self._constants = constants = _constants(dim, transmission.dtype, transmission.device)
        self._heating = heating
        self._table: Tensor | None = None
        if heating is not None:
            gain = 1 + heating
            transmission = torch.stack([transmission, torch.ones_like(gain)]) / gain
        t = transmission[..., None, None, None]
        self._factors = constants.ways * t**constants.half_levels * (1 - t) ** constants.lost
        # exp(-s (m - n)^2 / 2) at [..., m, n].
        self.coherence = (variance[..., None, None] * constants.decay[1]).exp()

    def _blocks(self, diagonals: slice) -> Tensor:
        """Return B[n, n'] B[n + m, n' + m] as [..., m, n, n'], with the indices taken mod dim."""
        dim = self.dim
        own, other = self._factors.unbind(-3)
        tiled = other.tile(2, 2)
        strides = (*tiled.stride()[:-2], 2 * dim + 1, 2 * dim, 1)
        blocks = (
            own.unsqueeze(-3)
            * tiled.as_strided((*own.shape[:-2], dim, dim, dim), strides)[..., diagonals, :, :]
        )
        return (
            blocks
            if self._heating is None
            else blocks[1].mT @ blocks[0] / (1 + self._heating[..., None, None, None])
        )

    @property
    def table(self) -> Tensor:
        """[..., m, n, n'], which takes diagonal m through the loss."""
        # Kept by hand, since torch.compile cannot follow a cached_property.
        if self._table is None:
            self._table = self._blocks(slice(None))
        return self._table

    def by_diagonal(self, rho: Tensor, product: Callable[[Tensor, Tensor], Tensor]) -> Tensor:
        """Dephase `rho`, and replace its diagonals [..., m, n, k] by `product(table, diagonals)`."""
        dim = self.dim
        columns = (rho.reshape(*self.batch, -1, dim, dim) * self.coherence.unsqueeze(-3)).flatten(-2).mT
        columns = torch.view_as_real(columns.index_select(-2, self._constants.to_diagonals))
        columns = columns.reshape(*self.batch, dim, dim, -1)
        if (size := max(1, _BLOCK // dim**2)) >= dim:
            after = product(self.table, columns)
        else:
            parts = (slice(start, start + size) for start in range(0, dim, size))
            after = torch.cat([product(self._blocks(m), columns[..., m, :, :]) for m in parts], -3)
        after = torch.view_as_complex(after.contiguous().view(*self.batch, dim**2, -1, 2))
        return after.index_select(-2, self._constants.from_diagonals).mT.reshape(rho.shape)

    def __call__(self, rho: Tensor) -> Tensor:
        return self.by_diagonal(rho, torch.matmul)

    def adjoint(self, operator: Tensor) -> Tensor:
        """Return the operator whose mean before the channel is that of `operator` after it."""
        return self.by_diagonal(operator, lambda table, columns: table.mT @ columns)

    def derivatives(self, after: Tensor) -> Tensor:
        """Return [2 or 3, ..., dim, dim]: the derivatives of a state `after` the channel by -log t, s and h.

        With Lindblad's D[a] rho = a rho a^+ - {a^+ a, rho} / 2, they are (1 + h) D[a] + h D[a^+], D[n], and
        D[a] + D[a^+].
        """
        decay, refill = self._constants.decay, self._constants.refill
        down, dephased = (decay * after.unsqueeze(-3)).unbind(-3)
        lowered = down + pad(refill * after[..., 1:, 1:], (0, 1, 0, 1))
        if self._heating is None:
            return torch.stack([lowered, dephased])
        diffused = lowered + down - after + pad(refill * after[..., :-1, :-1], (1, 0, 1, 0))
        return torch.stack([lowered + self._heating[..., None, None] * diffused, dephased, diffused])


def thinning(dim: int, levels: int, eta: Tensor) -> Tensor:
    """Return B[m, n]^2, the chance that m of n photons pass, for m < dim and n < levels."""
    kept, sent = torch.arange(dim).to(eta)[:, None], torch.arange(levels).to(eta)
    lost = (sent - kept).clamp(min=0)
    return (_log_binomial(kept, sent) + torch.xlogy(kept, eta) + torch.xlogy(lost, 1 - eta)).exp()


def loss(rho: ArrayLike, eta: ArrayLike) -> Tensor:
    """Return `rho[..., dim, dim]` after a loss that transmits `eta`, which broadcasts over the batch.

    >>> import kqse_torch as kq
    >>> kq.functional.loss(kq.states.fock(1).density_matrix(2), 0.75).diagonal().real
    tensor([0.2500, 0.7500], dtype=torch.float64)
    """
    rho = checks.matrices("rho", rho)
    eta = checks.for_each_matrix("eta", eta, rho, 0, 1)
    if eta.ndim:
        rho, eta = torch.broadcast_tensors(rho, eta[..., None, None])
        eta = eta[..., 0, 0]
    return Channel(rho.shape[-1], eta, torch.zeros_like(eta))(rho.to(torch.complex128)).to(rho.dtype)


def dephasing(rho: ArrayLike, sigma: ArrayLike) -> Tensor:
    """Return `rho[..., dim, dim]` averaged over a normal phase of deviation `sigma`, in radians."""
    rho = checks.matrices("rho", rho)
    sigma = checks.for_each_matrix("sigma", sigma, rho, 0)
    decay = _constants(rho.shape[-1], sigma.dtype, sigma.device).decay[1]
    return (rho * (sigma[..., None, None] ** 2 * decay).exp()).to(rho.dtype)
