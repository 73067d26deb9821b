"""Batched, differentiable operations on Fock matrices `rho[..., dim, dim]`."""

from ._channel import Channel as Channel, dephasing, loss, thinning as thinning
from ._modes import by_mode as by_mode, from_modes as from_modes, on_mode as on_mode

__all__ = ["dephasing", "loss"]
