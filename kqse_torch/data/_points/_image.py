"""A grid of values as weight in phase space: where the state lies, and its moments.

Parities are the Wigner function, and photon counts are that function blurred by a Fock state's. The
characteristic function becomes the Wigner function by a discrete Fourier transform, which loses nothing.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d

from ..._numerics import cis, fock_characteristic
from ...measurements import Characteristic, Parity, Points
from .._finding import SIGNIFICANT
from .._moments import Moments, grid_moments
from ._lattice import Lattice, filled, lattice_of

# However exact the values, the state ends where its Husimi function falls to this share of the peak.
_FAINT = 1e-4
# A blurred edge falls to this share one deviation further out, by which the state is taken to reach on
# unseen.
_WIDENING = 0.15


def vacuum_blur(axis: Tensor) -> Tensor:
    """Return the matrix that averages along an axis with the vacuum's Gaussian, of variance 1/2."""
    return (-((axis[:, None] - axis) ** 2)).exp() / (-((axis - axis[len(axis) // 2]) ** 2)).exp().sum()


@dataclass(frozen=True, eq=False)
class Image:
    """The weight `mass[p, q]` in each cell of a grid, with the `variance` of its independent noise.

    `photons` is the Fock state whose Wigner function blurs the image, if any. `periodic` says that it came by
    a Fourier transform, so that weight beyond one edge comes in at the other.
    """

    q: Tensor
    p: Tensor
    mass: Tensor
    variance: Tensor
    photons: int | None = None
    periodic: bool = False

    @property
    def steps(self) -> tuple[float, float]:
        return float(self.q[1] - self.q[0]), float(self.p[1] - self.p[0])

    @property
    def weight_of_ones(self) -> float:
        """The weight that an offset of 1 in every value would add."""
        area = self.mass.numel() * math.prod(self.steps)
        return 1.0 if self.periodic else area / (math.pi if self.photons is None else math.tau)

    def transfer(self, mu: Tensor, nu: Tensor) -> Tensor:
        """Return the image's Fourier transform over phi."""
        return torch.ones_like(mu) if self.photons is None else fock_characteristic(self.photons, mu, nu)

    @cached_property
    def _blurs(self) -> tuple[Tensor, Tensor]:
        return vacuum_blur(self.p), vacuum_blur(self.q).T

    @cached_property
    def seen(self) -> Tensor:
        """Mark the cells [p, q] where the image, blurred to a Husimi function, stands out from the noise."""
        up, across = self._blurs
        husimi = up @ self.mass @ across
        error = (up.square() @ self.variance @ across.square()).sqrt()
        seen = husimi > (SIGNIFICANT * error).clamp(min=_FAINT * float(husimi.max()))
        return seen if seen.any() else ~seen

    @cached_property
    def cover(self) -> Tensor:
        """Weights [p, q] that are 1 where the state is seen, and fall smoothly to 0 around it."""
        up, across = self._blurs
        inside = up.sum(1, True) * across.sum(0)
        blurred = up @ self.seen.to(up) @ across / inside
        return up @ (blurred > _WIDENING * blurred.max()).to(up) @ across / inside

    @cached_property
    def moments(self) -> Moments:
        """The moments of the weight under `cover`. Noise further out would swamp them."""
        parts = self.q, self.p, self.mass * self.cover, self.variance * self.cover**2
        q, p, mass, variance = (part.cpu().numpy() for part in parts)
        # A weight within its own noise would give moments of any size.
        weight = max(mass.sum(), SIGNIFICANT * math.sqrt(variance.sum()))
        moments = grid_moments(q, p, mass, variance, weight)
        blur = 0.0 if self.photons is None else self.photons + 0.5
        return moments._replace(shape=moments.shape - [blur, 0, 0])


def _on_nodes(lattice: Lattice, values: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
    """Return the mean value at each node, with the gaps filled, and the variance that each node brings."""
    counts = lattice.sums(torch.ones_like(values))
    noise = lattice.sums(variance) / counts.clamp(min=1) ** 2
    if counts.all():
        return lattice.means(values), noise
    # A value next to gaps stands in for them, and so does its noise.
    share = avg_pool2d((counts > 0).to(values)[None], 7, 1, 3, count_include_pad=False)[0]
    return filled(lattice.means(values)), noise / share.clamp(min=1 / 49) ** 2


def _from_characteristic(measurement: Characteristic, values: Tensor, variance: Tensor) -> Image | None:
    """phi(-v) is the conjugate of phi(v), so each value also stands at the opposite point."""
    lattice = lattice_of(torch.cat([measurement.waves, -measurement.waves]))
    if lattice is None:
        return None
    imaginary = (measurement.layers == 1).repeat(2)
    values = torch.cat([values, torch.where(measurement.layers == 1, -values, values)])
    parts = [
        _on_nodes(lattice._replace(node=lattice.node[cells]), values[cells], variance.repeat(2)[cells])
        for cells in (~imaginary, imaginary)
        if cells.any()
    ]
    if len(parts) == 1 and not measurement.even_only:
        return None
    phi = sum(part * 1j**k for k, (part, _) in enumerate(parts))
    q, p = (
        (torch.arange(len(axis)).to(axis) - (len(axis) - 1) / 2) * (math.tau / (len(axis) * step))
        for axis, step in zip((lattice.x, lattice.y), lattice.steps, strict=True)
    )
    nodes = len(q) * len(p)
    mass = (cis(-p[:, None] * lattice.y) @ phi @ cis(-lattice.x[:, None] * q)).real / nodes
    # Real values alone leave all of their noise in the even harmonics.
    noise = sum(noise.sum() for _, noise in parts) * (2 / len(parts)) / nodes**2
    return Image(q, p, mass, torch.ones_like(mass) * noise, periodic=True)


def image_of(measurement: Points, values: Tensor, variance: Tensor) -> Image | None:
    """Return the image of values on a grid; None if they are scattered, or for several photon numbers."""
    if isinstance(measurement, Characteristic):
        return _from_characteristic(measurement, values, variance)
    parities = isinstance(measurement, Parity)
    lattice = lattice_of(measurement.places)
    if lattice is None or measurement.layers.min() != measurement.layers.max():
        return None
    means, noise = _on_nodes(lattice, values, variance)
    area = math.prod(lattice.steps) / (math.pi if parities else math.tau)
    photons = None if parities else int(measurement.layers[0])
    return Image(lattice.x, lattice.y, means * area, noise * area**2, photons)
