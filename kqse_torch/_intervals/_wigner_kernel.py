"""The Wigner function as a linear function of the harmonics, for many sets of harmonics at once.

W(z, angle) = (1 / 2 pi) sum_m (2 - [m = 0]) Re[(-i)^m exp(i m angle) int phi_m(r) J_m(r z) r dr]
"""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from .._special import cis
from ..estimators._polar import Polar
from ..states._geometry import Frame

# Linear interpolation of J_m at this step is good to 5e-5.
_STEP = 0.02
# Numbers in one block of the kernel, small enough to stay in the cache.
_BLOCK = 2**20


class WignerKernel:
    def __init__(self, polar: Polar, frame: Frame, farthest: float) -> None:
        self._polar, self._frame, self._farthest = polar, frame, farthest
        x = torch.arange(math.ceil(float(polar.r[-1]) * farthest / _STEP) + 2).to(polar.r) * _STEP
        # J_m(x) is the m-th Fourier coefficient of exp(i x sin t); one FFT is far faster than m Bessel calls.
        count = 16 * math.ceil((1.1 * float(x[-1]) + polar.orders + 24) / 16)
        sines = (torch.arange(count).to(x) * (math.tau / count)).sin()
        blocks = (
            torch.fft.fft(cis(part[:, None] * sines), norm="forward").real[:, : polar.orders].float()
            for part in x.split(max(1, _BLOCK // count))
        )
        self._bessel = torch.cat(list(blocks))

    def blocks(self, harmonics: Tensor, q: Tensor, p: Tensor) -> Iterator[Tensor]:
        """Yield W[point, set] for `harmonics[set, m, r]`, over the grid's points in the order of [p, q]."""
        polar, frame = self._polar, self._frame
        weighted = torch.view_as_real(harmonics * (polar.area / math.tau)).permute(3, 2, 1, 0)
        real, imaginary = weighted.flatten(1, 2).float()
        q, p = q - frame.q0, p[:, None] - frame.p0
        points = torch.complex((q / frame.stretch).expand(len(p), -1), (p - frame.shear * q) * frame.stretch)
        m = torch.arange(polar.orders, device=q.device)
        for part in points.reshape(-1).split(max(64, _BLOCK // len(real))):
            position = part.abs().clamp(max=self._farthest)[:, None] * (polar.r / _STEP)
            below = position.long().reshape(-1)
            between = position.frac().float().reshape(-1, 1)
            bessel = torch.lerp(
                self._bessel.index_select(0, below), self._bessel.index_select(0, below + 1), between
            )
            bessel = bessel.reshape(len(part), -1, polar.orders)
            turn = ((part.angle()[:, None] - math.pi / 2) * m).float()[:, None]
            yield (
                (bessel * turn.cos()).flatten(1) @ real - (bessel * turn.sin()).flatten(1) @ imaginary
            ).double()
