"""The layer: from a batch of values to a batch of density matrices. docs/layer.md is its manual."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor, nn

from .._core import InputError, warn
from .._numerics import ArrayLike, checks, untracked
from ..data import EXACT_SHOTS
from ..estimators import FRAME_MARGIN, Harmonics, WienerFilter, physical, power_of
from ..measurements import Characteristic, Heterodyne, Homodyne, Measurement, Parity, Points
from ._compiled import layer_operator, learnt, registered, result_type
from ._points import PointReader
from ._reader import Grid, Moments, Reader
from ._samples import HeterodyneReader, HomodyneReader
from ._steps import likelier

_READERS: dict[type, type[Reader]] = {
    Homodyne: HomodyneReader,
    Heterodyne: HeterodyneReader,
    Parity: PointReader,
    Characteristic: PointReader,
}
# The table of Laguerre functions has 2.5 dim^3 entries: 340 MB.
_MOST_LEVELS = 256
# The state is taken to reach this many of its widest quadrature's deviations beyond its mean.
_DEVIATIONS = 4.0
# Noise alone passes this many times its mean power in 1 of 3,000 places.
_STRONG = 8.0
# The levels cut a state off if they lack this share of its weight, beyond three times the estimate's error.
_MISSING = 0.02
# Frequencies may miss a sum of 1 by this much, as those of a matrix that was cut off do.
_LOST = 0.1


class _Circles(NamedTuple):
    r: Tensor
    weights: Tensor
    attenuation: Tensor
    extent: Tensor


class _Estimate(NamedTuple):
    """The kernel estimate `rho`, and what `check` judges it by."""

    rho: Tensor
    pilot: Moments
    missing: Tensor
    error: Tensor


class KQSE(nn.Module):
    """The kernel estimate as a batched, differentiable layer: `layer(values, shots)` is `rho[..., dim, dim]`.

    Args:
        measurement: A `Homodyne`, `Heterodyne`, `Parity` or `Characteristic`. The state before its loss and
            noise is estimated, and its `nn.Parameter`s are the layer's.
        dim: The Fock levels of the result.
        steps: Likelihood steps to take from the kernel estimate. A lossy detector needs about 100.

    >>> import numpy as np, kqse_torch as kq
    >>> m = kq.measurements.Homodyne(np.arange(12) * np.pi / 12, np.linspace(-6, 6, 97))
    >>> truth = kq.states.cat(1 + 0.5j, legs=3).density_matrix(12).expand(8, -1, -1)
    >>> rho = kq.nn.KQSE(m, dim=12)(m.sample(truth, 5000, seed=0), 5000)
    >>> bool(kq.functional.fidelity(rho, truth).min() > 0.98)
    True
    """

    def __init__(self, measurement: Measurement, dim: int, steps: int = 0) -> None:
        super().__init__()
        if not isinstance(measurement, tuple(_READERS)):
            raise InputError(
                "measurement must be a Homodyne, Heterodyne, Parity or Characteristic of kq.measurements, "
                f"but it is a {type(measurement).__name__}. For other data use kq.KQSE().fit."
            )
        self.measurement = measurement
        self.dim = checks.integer("dim", dim, 1, _MOST_LEVELS)
        self.steps = checks.integer("steps", steps, 0)
        self._made_for = torch.zeros(0)
        self._refresh()
        self.register_load_state_dict_post_hook(_reloaded)
        self._key = registered(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._key = registered(self)

    def extra_repr(self) -> str:
        return f"dim={self.dim}, steps={self.steps}"

    def forward(self, values: ArrayLike, shots: ArrayLike | None = None) -> Tensor:
        """Return physical density matrices, in the precision of `values[..., *measurement.shape]`.

        `shots` is one number, or one for each setting, with any of the batch axes. With `None` the values
        count as exact. Outside `vmap`, this also warns as `check` does.
        """
        values = checks.as_tensor("values", values)
        # Under `torch.func` the operator would need rules of its own, so there the compiler traces the layer.
        if torch.compiler.is_compiling() and not torch._C._are_functorch_transforms_active():
            numbers, batch = learnt(self), values.shape[: values.ndim - len(self.measurement.shape)]
            shots = checks.as_tensor("shots", EXACT_SHOTS if shots is None else shots)
            shape, inputs = [*batch, self.dim, self.dim], [values, *numbers.values()]
            return layer_operator(self._key, " ".join(numbers), shape, shots, inputs)
        cells, counts = self._inputs(values, shots)
        estimate = self._estimate(cells, counts)
        if checks.plain(estimate.rho):
            for sentence in self._doubts(cells, counts, estimate):
                warn(sentence)
        rho = estimate.rho
        if self.steps:
            rho = likelier(rho, self._reader.likelihood(self.measurement, cells, counts, rho), self.steps)
        return rho.to(result_type(values))

    @torch.no_grad()
    def check(self, values: ArrayLike, shots: ArrayLike | None = None) -> list[str]:
        """Warn where `dim` or the cells cut a state of this batch off, and return those sentences."""
        cells, counts = self._inputs(values, shots)
        sentences = self._doubts(cells, counts, self._estimate(cells, counts))
        for sentence in sentences:
            warn(sentence)
        return sentences

    def _places(self) -> Tensor:
        """Return the numbers that the reader is made for."""
        m = self.measurement
        if isinstance(m, Points):
            return m.points
        if isinstance(m, Homodyne):
            dephased = (m.phase_noise != 0) | m.phase_noise.requires_grad
            return torch.cat([m.phases.detach().to(m._device), dephased.to(m._device).reshape(1)])
        return torch.zeros((), device=m._device)

    def _refresh(self) -> None:
        """Make the reader, unless the one at hand is still right."""
        m, places = self.measurement, self._places()
        if places.requires_grad:
            raise InputError(
                "The layer takes the points as fixed, but they ask for a gradient. Detach them; the contrast "
                "and the offset can be learnt."
            )
        if places.device != self._made_for.device or not torch.equal(places, self._made_for):
            kind = next(reader for known, reader in _READERS.items() if isinstance(m, known))
            self._reader: Reader = untracked(lambda: kind(m, Grid(self.dim, m._device)))()
            self._made_for = untracked(places.clone)()

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """The tables stay in double precision, so they are made again on a new device and never cast."""
        super()._apply(fn, recurse)
        self._refresh()
        return self

    def _inputs(self, values: ArrayLike, shots: ArrayLike | None) -> tuple[Tensor, Tensor]:
        """Return the values [..., cells] and the shots [..., settings] that a `Reader` takes."""
        m = self.measurement
        if all(map(checks.plain, m._numbers())):
            self._refresh()
        values = checks.as_tensor("values", values)
        cells = m._cells("values", values)
        if cells.device != self._made_for.device:
            raise InputError(
                f"values is on the device '{cells.device}', but the layer is on '{self._made_for.device}'. "
                "Move one of them with .to()."
            )
        settings = m.shape[: len(m.shape) - m._outcome_axes]
        shots = checks.real("shots", EXACT_SHOTS if shots is None else shots)
        if checks.plain(shots):
            m._shots(shots, values.shape)
        shots = shots.to(cells.device) + torch.zeros(settings, dtype=torch.float64, device=cells.device)
        shots = shots.reshape(*shots.shape[: shots.ndim - len(settings)], settings.numel())
        if isinstance(m, Characteristic):
            shots = torch.cat([shots, shots], -1)
            cells = (
                cells
                if values.is_complex()
                else torch.cat([cells.chunk(2, -1)[0], cells.chunk(2, -1)[1] * torch.nan], -1)
            )
        by_setting = cells.double().unflatten(-1, (shots.shape[-1], -1))
        unmeasured = by_setting.isnan().all(-1)
        if not checks.plain(unmeasured) or unmeasured.any():
            shots = shots * ~unmeasured
            by_setting = torch.where(shots[..., None] > 0, by_setting, 0)
        if checks.plain(by_setting) and checks.plain(shots):
            _require_values(m, by_setting.detach(), shots)
        return by_setting.flatten(-2), shots

    def _estimate(self, values: Tensor, shots: Tensor) -> _Estimate:
        grid = self._reader.grid
        pilot, centre, residuals, attenuation = self._reader.read(self.measurement, values, shots)
        plain, centred = (_rough_risk(each, grid) for each in residuals)
        moved = FRAME_MARGIN * centred < plain
        first, second = residuals
        raw, noise = (
            torch.where(moved[..., None, None], b, a)
            for a, b in ((first.raw, second.raw), (first.noise, second.noise))
        )
        own = pilot._replace(mean=pilot.mean - centre * moved)

        fixed = Moments(*(part.detach()[..., None, None] for part in own))
        extent = fixed.mean.abs() + _DEVIATIONS * (fixed.size + fixed.skew.abs()).sqrt()
        circles = _Circles(grid.r, grid.weights, attenuation, extent.clamp(max=grid.extent))
        deviation = (own.size + power_of(own.mean) / 2).sqrt()[..., None, None]
        wiener, known = WienerFilter(circles, Harmonics(raw, noise), deviation), own.harmonics(grid)
        rho, linear = physical(wiener, grid.table, grid.table.matrix(known), known)
        rho = grid.displaced(rho, centre * moved)
        held, before = (each.diagonal(0, -2, -1).real.sum(-1) for each in (rho, linear))
        return _Estimate(rho / held[..., None, None], pilot, 1 - held * before, wiener.risk().sqrt())

    @torch.no_grad()
    def _doubts(self, values: Tensor, shots: Tensor, estimate: _Estimate) -> list[str]:
        doubts = self._reader.doubts(self.measurement, values, shots, estimate.pilot)
        doubts[f"dim = {self.dim} levels lack over {_MISSING:.0%} of the state's weight. Raise dim."] = (
            estimate.missing > _MISSING + 3 * estimate.error
        )
        return [f"In at least one data set, {sentence}" for sentence, true in doubts.items() if true.any()]


@torch.no_grad()
def _rough_risk(residual: Harmonics, grid: Grid) -> Tensor:
    """Return the noise at the places that stand well above it, which is about the filter's error."""
    strong = power_of(residual.raw) > _STRONG * residual.noise
    return ((residual.noise * (strong & (residual.noise < 1))) @ grid.weights).sum(-1)


def _reloaded(layer: KQSE, _: Any) -> None:
    layer._refresh()


def _require_values(m: Measurement, values: Tensor, shots: Tensor) -> None:
    """Refuse `values[..., setting, outcome]` that no such measurement gives."""
    checks.finite("values", values)
    if not shots.any(-1).all():
        raise InputError(
            "A data set has no values: all are NaN, or have no shots. Leave it out of the batch."
        )
    if m._outcome_axes and (wrong := ((values.sum(-1) - 1).abs() > _LOST) & (shots > 0)).any():
        raise InputError(
            f"values must be frequencies, which add up to 1 at each setting, but some add up to "
            f"{float(values.sum(-1)[wrong][0]):.4g}. Divide counts by their sum, and give that sum as shots."
        )
