"""Batched, differentiable operations on Fock matrices `rho[..., dim, dim]`, in their own precision.

`__all__` is the public part. The other names are for the packages above this one.
"""

from ._channel import Channel, dephasing, loss, thinning
from ._modes import by_mode, from_modes, on_mode
from ._series import SQRT2, FockSeries, on_grid, wigner
from ._spectral import KINK, hermitian_function, onto_simplex, projection
from ._traces import fidelity, from_factor, purity, trace_of_product

__all__ = ["dephasing", "fidelity", "from_factor", "loss", "projection", "purity", "wigner"]
