"""Batched, differentiable operations on Fock matrices `rho[..., dim, dim]`."""

from ._channel import Channel, dephasing, loss, thinning
from ._modes import by_mode, from_modes, on_mode

__all__ = ["dephasing", "loss"]
