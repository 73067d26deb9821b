"""The Wigner function as a linear function of the harmonics, for many sets of harmonics at once.

W(z, angle) = (1 / 2 pi) sum_m (2 - [m = 0]) Re[(-i)^m exp(i m angle) int phi_m(r) J_m(r z) r dr]

The integral is smooth in z. So it is taken at a few nodes in each ring of the plane, and interpolated.
"""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from .._numerics import cis
from ..estimators import Polar
from ..states import Frame

# Across a ring the fastest wave turns by this many radians, which this many Chebyshev nodes follow to 1e-6.
_TURN, _NODES = 8.0, 14
# Points handled at once.
_BLOCK = 2048


def _bessel(x: Tensor, orders: int) -> Tensor:
    """Return J_m(x)[..., m] as the Fourier coefficients of exp(i x sin t), far faster than m Bessel calls."""
    count = 16 * math.ceil((1.1 * float(x.max()) + orders + 24) / 16)
    sines = (torch.arange(count).to(x) * (math.tau / count)).sin()
    return torch.fft.fft(cis(x[..., None] * sines), norm="forward").real[..., :orders]


def wigner_blocks(
    harmonics: Tensor, polar: Polar, frame: Frame, farthest: float, q: Tensor, p: Tensor
) -> Iterator[tuple[Tensor, Tensor]]:
    """Yield indices into the flattened grid [p, q], with W[index, set] for `harmonics[set, m, r]`.

    Points beyond `farthest` from the frame's origin are read at that distance.
    """
    # Single precision is twice as fast, and its error is far below any sampling noise.
    weighted = torch.view_as_real(harmonics * (polar.area / math.tau)).float().permute(1, 2, 3, 0).flatten(2)
    points, width = frame.point(q, p[:, None]).flatten(), _TURN / float(polar.r[-1])
    position = points.abs().clamp(max=farthest) / width
    rings, degree, m = position.long(), torch.arange(_NODES).to(q), torch.arange(polar.orders).to(q)
    nodes = (degree + 0.5) * (math.pi / _NODES)
    to_series = (degree[:, None] * nodes).cos() * ((1 + degree.sign()[:, None]) / _NODES)
    for ring in rings.unique().tolist():
        bessel = _bessel((ring + (1 + nodes.cos()[:, None]) / 2) * width * polar.r, polar.orders)
        series = (to_series @ bessel.permute(2, 0, 1)).float() @ weighted
        for index in (rings == ring).nonzero()[:, 0].split(_BLOCK):
            chebyshev = ((2 * (position[index, None] - ring) - 1).acos() * degree).cos().float()
            turn = torch.view_as_real(cis((math.pi / 2 - points[index, None].angle()) * m)).float()
            basis = (turn[:, :, None, :] * chebyshev[:, None, :, None]).flatten(1)
            yield index, (basis @ series.reshape(-1, len(harmonics))).double()
