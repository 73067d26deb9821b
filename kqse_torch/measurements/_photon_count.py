"""Displaced photon counts: D(alpha)^+ |r><r| D(alpha), the projector on r photons moved to -alpha."""

import math

import torch
from torch import Tensor

from .._core import MAX_DIMENSION, InputError
from .._numerics import ArrayLike, checks, cis, fock_reach, hermite, iterate_hermite
from ..states import FockBasis, State
from ._base import plain_number
from ._points import SQRT2, Points
from ._tables import Table

# Points whose wavefunctions are tabulated at once.
_BLOCK = 4096


def photon_numbers(r: ArrayLike) -> int | Tensor:
    """Return one photon number as an int, and several as a tensor of whole numbers."""
    tensor = checks.real("r", r)
    if not ((tensor == tensor.round()) & (tensor >= 0) & (tensor < MAX_DIMENSION)).all():
        raise InputError(f"r must hold whole numbers of photons, from 0 to {MAX_DIMENSION - 1}.")
    return tensor.long() if tensor.ndim else int(tensor)


class PhotonCount(Points):
    """The chance of `r` photons after a displacement: contrast <r|D(alpha) rho D(alpha)^+|r> + offset.

    `alpha` and `r` broadcast to the values' shape. A shot gives 1 or 0. For r = 0 this is the Husimi
    function.
    """

    name = "photon-number probability"
    outcomes = (0.0, 1.0)
    alpha: Tensor

    def __init__(
        self, alpha: ArrayLike, r: ArrayLike, contrast: ArrayLike = 1.0, offset: ArrayLike = 0.0
    ) -> None:
        super().__init__(alpha, torch.as_tensor(photon_numbers(r)), contrast, offset)

    @property
    def r(self) -> Tensor:
        return self._layers

    @property
    def places(self) -> Tensor:
        return -SQRT2 * self.points

    def label(self, layer: int) -> str:
        return f"probability of r = {layer}"

    def _ideal(self, state: State) -> Tensor:
        points, layers = self.points, self.layers
        values = torch.zeros_like(points.real)
        for photons in layers.unique().tolist():
            values[layers == photons] = state.photon_tomogram(photons, points[layers == photons])
        return values

    def _packed(self, basis: FockBasis) -> Tensor:
        return self._implicit(basis).packed()

    def _implicit(self, basis: FockBasis) -> Table:
        """Each ket's entries are overlaps of wavefunctions, by the rectangle rule."""
        centres, photons, frame = self.places, self.layers, basis.frame
        reach, momentum = frame.support(basis.dim).reach
        most = int(photons.max())
        # The rule is exact once its period in momentum exceeds that of the product of the two waves.
        step = math.tau / (
            plain_number((centres.imag - frame.p0).abs().max()) + momentum + fock_reach(most + 1)
        )
        shift = torch.arange(-reach, reach, step, dtype=torch.float64, device=centres.device)
        chirp = cis(-frame.shear * shift**2 / 2) * (step / math.sqrt(frame.stretch))
        bras = (hermite(shift / frame.stretch, basis.dim) * chirp).T
        kets = []
        for centre, level in zip(centres.split(_BLOCK), photons.split(_BLOCK), strict=True):
            x = shift + (frame.q0 - centre.real[:, None])
            waves = torch.zeros_like(x)
            for n, psi in enumerate(iterate_hermite(x, most + 1)):
                waves = torch.where(level[:, None] == n, psi, waves)
            kets.append((waves * cis((centre.imag[:, None] - frame.p0) * shift)) @ bras)
        return _Projectors(torch.cat(kets).T)


class _Projectors(Table):
    """E_b = |k_b><k_b| for `kets[dim, cell]`."""

    def __init__(self, kets: Tensor) -> None:
        super().__init__(kets.shape[:1], kets.shape[1])
        self._kets = kets

    def predicted(self, rho: Tensor) -> Tensor:
        return (self._kets.conj() * (rho @ self._kets)).real.sum(-2)

    def adjoint(self, weights: Tensor) -> Tensor:
        return (self._kets * weights[..., None, :]) @ self._kets.mH

    def packed(self) -> Tensor:
        real, imaginary = self._kets.real.T, self._kets.imag.T
        return torch.stack([real + imaginary, imaginary - real], 2) @ torch.stack([real, imaginary], 1)
