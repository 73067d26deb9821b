"""Histograms of homodyne and heterodyne samples: phi is their Fourier sum, over the detector's blur."""

import math
from abc import abstractmethod
from typing import Any

import torch
from torch import Tensor
from torch.linalg import vecdot
from torch.nn.functional import pad

from .._core import InputError
from .._numerics import cis, plain_array
from ..data import phase_gaps
from ..estimators import OPAQUE, Harmonics, gaussian_characteristic, power_of, sample_variances
from ..measurements import above_zero, coherence, quadrature_blur
from ..states import FockBasis, fock_moments
from ._reader import Grid, Likelihood, Moments, Reader, Reading, recentred

# Uneven phases leave some combinations of harmonics nearly unmeasured. There harmonic m is held towards the
# pilot's as by (1 + m)^2 times this many samples, which is a prior power of 0.05 / (1 + m)^2.
_PRIOR_SAMPLES = 10.0
# Beyond this radius the vacuum's blur leaves 2e-11 of phi's power, which no number of outcomes shows.
_PLANE_RADIUS = 7.0
# Operators of up to this many entries, 270 MB, are written out, which makes a step ten times quicker.
_EXPLICIT_ENTRIES = 2**25
# Rays that are summed at once, which bounds the memory.
_RAYS = 4
# Open-ended cells may hold this share of the samples, or a third of their root, before they bias phi.
_BEYOND = 1e-3


def _centres(edges: Tensor) -> tuple[Tensor, Tensor]:
    """Return the cells' centres and their width. An open-ended cell counts as one more bin."""
    width = (edges[-1] - edges[0]) / (len(edges) - 1)
    return torch.cat([edges[:1] - width, edges]) + width / 2, width


def _weighted_fit(design: Tensor, values: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """Fit `values[..., k]` by the columns of `design[k, column]`; also return the variances."""
    weighted = design.T * weights[..., None, :]
    # A moment that the phases do not show stays at 0, as if one sample had said so.
    covariance = torch.linalg.inv(weighted @ design + torch.eye(design.shape[1]).to(design) * 1e-3)
    return (covariance @ weighted @ values[..., None])[..., 0], covariance.diagonal(0, -2, -1)


class _Histogram(Reader):
    @abstractmethod
    def _added(self, measurement: Any) -> Tensor:
        """Return the variance that the detector adds to a quadrature."""

    def likelihood(self, measurement: Any, values: Tensor, shots: Tensor, rho: Tensor) -> Likelihood:
        """L = sum of counts times log p. At the rate 1 / 2N a step is A <- (A + R A) / 2.

        The detector's noise lowers the curvature of L by the state's share of an outcome's variance, and the
        rate rises by as much.
        """
        counts = (values.unflatten(-1, (shots.shape[-1], -1)) * shots[..., None]).flatten(-2)

        def score(predicted: Tensor) -> tuple[Tensor, Tensor]:
            chances = above_zero(predicted)
            return vecdot(counts, chances.detach().log()), counts / chances

        table = measurement._table(FockBasis.of(self.grid.dim), _EXPLICIT_ENTRIES)
        return Likelihood(
            table, score, (1 + self._added(measurement) / fock_moments(rho)[1]) / (2 * shots.sum(-1))
        )

    def _doubts(self, beyond: Tensor, total: Tensor, width: Tensor, pilot: Moments) -> dict[str, Tensor]:
        # Fringes lie at twice the radius of the state.
        fringes = 2 * (2 * pilot.size).sqrt()
        return {
            "samples fall beyond the edges. Widen the edges.": beyond
            > (1 / (3 * total.sqrt())).clamp(min=_BEYOND),
            "the cells are too wide for the state's fringes. Use narrower cells.": fringes * width > math.pi,
        }


class HomodyneReader(_Histogram):
    """Each phase gives phi along one ray, and least squares over the rays gives the harmonics."""

    def __init__(self, measurement: Any, grid: Grid) -> None:
        super().__init__(measurement, grid)
        distinct = len(phase_gaps(measurement.phases.detach().double()))
        if distinct < 2:
            raise InputError("The layer needs at least two distinct phases, but this measurement has one.")
        # K phases tell apart only the harmonics up to K.
        self._resolved = grid.m <= distinct
        self._dephased = bool(measurement.phase_noise != 0) or measurement.phase_noise.requires_grad

    def _added(self, measurement: Any) -> Tensor:
        return measurement._rows().noise[0]

    def _pilot(self, rows: Any, x: Tensor, blur: Tensor, values: Tensor, shots: Tensor) -> Moments:
        """Fit each phase's mean and variance, weighted by their own errors; then undo the detector."""
        means = values @ x
        variances = values @ x**2 - means**2
        # A few samples that happen to agree are not that narrow.
        own = variances + 1 / (1 + shots)
        once, twice = (torch.view_as_real(cis(k * rows.angles)) for k in (1, 2))
        mean, mean_variance = _weighted_fit(once, means, shots / own)
        shape, shape_variance = _weighted_fit(pad(twice, (1, 0), value=1), variances, shots / (2 * own**2))
        seen = Moments(
            torch.complex(*mean.unbind(-1)), shape[..., 0] - blur, torch.complex(*shape[..., 1:].unbind(-1))
        )
        # Phase noise damps the moments about the origin.
        first, second = coherence(self.grid.m.new_tensor([1, 2]), rows.phase_noise)
        _, size, skew = seen.moved(0 * seen.mean)
        moments = Moments(0 * seen.mean, size, skew / second).moved(seen.mean / first)
        return moments.pilot(mean_variance.mean(-1) / first**2, shape_variance[..., 1:].mean(-1) / second**2)

    def _least_squares(self, angles: Tensor, shots: Tensor) -> tuple[list[Tensor], Tensor]:
        """Return for each parity [..., (part, m), ray], which takes its part of phi to its harmonics.

        Also returns their variances [..., m, 1], for samples of variance 1.
        """
        grid, weights = self.grid, shots[..., None, :]
        solutions = []
        for parity, design in enumerate(grid.synthesis(angles)):
            m = grid.m[parity::2].repeat(2)
            used = design * self._resolved[m]
            prior = _PRIOR_SAMPLES * (1 + m).to(used) ** 2
            solved = torch.linalg.solve(used.T * weights @ used + (prior * (1 + (m > 0))).diag(), used.T)
            # This takes out the bias that the prior would cause at even phases.
            solutions.append(solved * (1 + prior / shots.sum(-1, True))[..., None])
        squares = grid.merged(*((each.square() * weights).sum(-1, True) for each in solutions))
        variances = torch.where(self._resolved[:, None], squares.real + squares.imag, OPAQUE**-2) + OPAQUE**2
        return [each * weights for each in solutions], variances

    def read(self, measurement: Any, values: Tensor, shots: Tensor) -> Reading:
        grid, rows = self.grid, measurement._rows()
        r, angles = grid.r, rows.angles
        values = values.unflatten(-1, tuple(measurement.shape))
        x, width = _centres(rows.edges[0])
        pilot = self._pilot(rows, x, rows.noise[0] + width**2 / 12, values, shots)

        transfer = quadrature_blur(rows.noise, width.reshape(1, 1), r)[0] * (r * width < math.pi)
        transfer = transfer.clamp(min=OPAQUE)
        waves = (x[:, None] * r).cos(), (x[:, None] * r).sin()
        means = [values @ part for part in waves]
        variances = sample_variances((shots[..., None, :] @ values)[..., 0, :], shots, waves, means, r)
        (even, odd), spread = self._least_squares(angles, shots)
        noise = (variances / transfer**2)[..., grid.m % 2, :] * spread

        if self._dephased:
            # Phase noise turns the state about the laboratory's origin, so it allows no other frame.
            damping = coherence(grid.m, rows.phase_noise).clamp(min=OPAQUE)[:, None]
            known = grid.on_rays(pilot.harmonics(grid) * damping, angles)
            real, imaginary = (a / transfer - b for a, b in zip(means, known, strict=True))
            plain = Harmonics(grid.merged(even @ real, odd @ imaginary) / damping, noise / damping**2)
            return Reading(pilot, 0 * pilot.mean, (plain, plain), transfer**2)
        envelope, wave = (
            gaussian_characteristic(pilot.size, pilot.skew, r, angles),
            grid.wave(pilot.mean, angles),
        )
        left = [torch.addcmul(a / transfer, envelope, b, value=-1) for a, b in zip(means, wave, strict=True)]
        plain, centred = (
            Harmonics(grid.merged(even @ a, odd @ b), noise) for a, b in (left, recentred(left, wave))
        )
        return Reading(pilot, pilot.mean, (plain, centred), transfer**2)

    def doubts(self, measurement: Any, values: Tensor, shots: Tensor, pilot: Moments) -> dict[str, Tensor]:
        ends = values.unflatten(-1, tuple(measurement.shape))[..., [0, -1]].sum(-1)
        total = shots.sum(-1)
        return self._doubts(
            (ends * shots).sum(-1) / total, total, _centres(measurement._rows().edges[0])[1], pilot
        )


class HeterodyneReader(_Histogram):
    """Every outcome informs phi at every angle."""

    def __init__(self, measurement: Any, grid: Grid) -> None:
        super().__init__(measurement, grid)
        self._radii = int((plain_array(grid.r) < _PLANE_RADIUS).sum())

    def _added(self, measurement: Any) -> Tensor:
        return measurement._in_state_units()[1]

    def read(self, measurement: Any, values: Tensor, shots: Tensor) -> Reading:
        grid = self.grid
        values, total = values.unflatten(-1, tuple(measurement.shape)), shots[..., 0]
        edges, added = measurement._in_state_units()
        (q, q_width), (p, p_width) = _centres(edges[0]), _centres(edges[1])
        z = torch.complex(q, p[:, None]).flatten()
        sums = values.flatten(-2) @ torch.stack(
            [z.real, z.imag, power_of(z) / 2, (z * z).real / 2, z.real * z.imag], 1
        )
        mean, skew = (torch.complex(sums[..., k], sums[..., k + 1]) for k in (0, 3))
        seen = Moments(0 * mean, sums[..., 2], skew).moved(mean)
        boxes = (q_width**2 + p_width**2) / 24, (q_width**2 - p_width**2) / 24
        spread = seen.size.clamp(min=0.5)
        pilot = Moments(mean, seen.size - added - boxes[0], seen.skew - boxes[1]).pilot(
            spread / total, spread**2 / total
        )

        r, widest = grid.r[: self._radii], torch.maximum(q_width, p_width)
        mu, nu = r * grid.angles.cos()[:, None], r * grid.angles.sin()[:, None]
        rays = []
        for across, up in zip(mu.split(_RAYS), nu.split(_RAYS), strict=True):
            along_q = q[:, None] * across.flatten()
            summed = torch.complex(values @ along_q.cos(), values @ along_q.sin())
            rays.append((summed * cis(p[:, None] * up.flatten())).sum(-2).unflatten(-1, across.shape))
        phi = torch.cat(rays, -2)
        transfer = (
            (-added * r**2 / 2).exp()
            * torch.sinc(mu * q_width / math.tau)
            * torch.sinc(nu * p_width / math.tau)
        )
        transfer = (transfer * (r * widest < math.pi)).clamp(min=OPAQUE)
        attenuation = 1 / transfer.pow(-2).mean(0)
        rest = (0, len(grid.r) - len(r))

        def residual(centre: Tensor) -> Harmonics:
            """An outcome at the distance z gives harmonic m the power J_m(r z)^2.

            Over normal outcomes of variance v, its mean is the m-th Fourier coefficient of
            exp(-v r^2 (1 - cos t)).
            """
            wave = [part[..., : len(r)] for part in grid.wave(centre, grid.angles)]
            harmonics = grid.harmonics(*recentred((phi.real / transfer, phi.imag / transfer), wave))
            turn = 2 * grid.angles
            variance = (spread + power_of(mean - centre) / 2)[..., None, None]
            power = (grid.m[:, None] * turn).cos() @ (variance * r**2 * (turn.cos() - 1)[:, None]).exp()
            power = torch.maximum(power, 1e-3 * power[..., :1, :]) / (attenuation * len(turn))
            noise = torch.maximum(power - power_of(harmonics), 0.05 * power) / total[..., None, None]
            known = pilot._replace(mean=pilot.mean - centre).harmonics(grid)[..., : len(r)]
            return Harmonics(pad(harmonics - known, rest), pad(noise, rest, value=OPAQUE**-2))

        residuals = residual(0 * mean), residual(pilot.mean)
        return Reading(pilot, pilot.mean, residuals, pad(attenuation, rest, value=OPAQUE**2))

    def doubts(self, measurement: Any, values: Tensor, shots: Tensor, pilot: Moments) -> dict[str, Tensor]:
        inner = values.unflatten(-1, tuple(measurement.shape))[..., 1:-1, 1:-1].sum((-2, -1))
        width = torch.maximum(*(_centres(edges)[1] for edges in measurement._in_state_units()[0]))
        return self._doubts(values.sum(-1) - inner, shots[..., 0], width, pilot)
