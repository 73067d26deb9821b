"""Homodyne, heterodyne and symplectic samples held in memory.

The arrays are not copied, so that the largest records fit; do not change them while the data is in use.
"""

import math
from dataclasses import replace
from itertools import chain
from typing import Self

import torch
from torch import Tensor

from .._core import MAX_QUADRATURE, InputError, warn
from .._numerics import ArrayLike, checks
from ._binning import CHUNK, PHASE_BINS, PlaneTable, QuadratureTable, chunks
from ._histograms import Data, PlaneHistogram, QuadratureHistogram


def unit_scale(vacuum_variance: float) -> float:
    """Return the factor that takes quadratures to vacuum variance 1/2."""
    return math.sqrt(0.5 / checks.positive("vacuum_variance", vacuum_variance))


def homodyne_columns(x: ArrayLike, theta: ArrayLike) -> tuple[Tensor, Tensor]:
    """Check that there is one finite phase for each finite quadrature."""
    x, theta = checks.real_samples("x", x), checks.real_samples("theta", theta)
    if x.shape != theta.shape:
        raise InputError(
            f"x and theta must have the same length, one phase a sample, but x has shape {list(x.shape)} and "
            f"theta {list(theta.shape)}. Repeat each phase for its samples, for example with numpy.repeat."
        )
    return x.detach().reshape(-1), theta.detach().to(x.device).reshape(-1)


def heterodyne_column(name: str, alpha: ArrayLike) -> Tensor:
    """Check that the outcomes are finite complex numbers."""
    alpha = checks.finite(name, checks.as_tensor(name, alpha))
    if alpha.numel() and not alpha.is_complex():
        raise InputError(f"{name} must be complex, but it holds {alpha.dtype} values. Pass I + 1j * Q.")
    return alpha.detach().reshape(-1)


def require_two_phases(theta: Tensor) -> None:
    """Refuse phases that all measure the same quadrature."""
    first = theta[0].double()
    # A few samples from across the record nearly always settle it.
    parts = chain([(theta[:: len(theta) // 61 + 1],)], chunks(theta))
    if not any((part.double() - first).sin().abs().max() > math.pi / PHASE_BINS for (part,) in parts):
        raise InputError(
            f"All samples are at a single phase (theta = {float(first):.4g}, modulo pi), which cannot "
            "determine a state. Measure at several phases across [0, pi), or scan the phase."
        )


def _require_samples(name: str, values: Tensor) -> None:
    if values.numel() == 0:
        raise InputError(f"{name} is empty. At least one sample is needed.")


class HomodyneData(Data):
    """Samples of x = q cos(theta) + p sin(theta), at fixed, uneven or scanned phases.

    Args:
        x: The quadratures.
        theta: One phase for each sample, in radians.
        efficiency: The detector's efficiency. Methods estimate the state before this loss.
        vacuum_variance: The variance that vacuum has in the units of `x`.
    """

    def __init__(
        self, x: ArrayLike, theta: ArrayLike, efficiency: float = 1.0, vacuum_variance: float = 0.5
    ) -> None:
        self._x, self._theta = homodyne_columns(x, theta)
        _require_samples("x", self._x)
        require_two_phases(self._theta)
        self.efficiency = checks.efficiency(efficiency)
        self._scale = unit_scale(vacuum_variance)

    @classmethod
    def _unchecked(cls, x: Tensor, theta: Tensor, efficiency: float) -> Self:
        """Wrap samples that the package made itself, which may be at one phase."""
        data = cls.__new__(cls)
        data._x, data._theta, data.efficiency, data._scale = x, theta, efficiency, 1.0
        return data

    @property
    def x(self) -> Tensor:
        """The quadratures, at vacuum variance 1/2."""
        return self._x.double() if self._scale == 1 else self._x.double() * self._scale

    @property
    def theta(self) -> Tensor:
        """The phases, in radians."""
        return self._theta.double()

    def __len__(self) -> int:
        return len(self._x)

    def _histogram(self) -> QuadratureHistogram:
        table = QuadratureTable()
        table.add(self._x, self._theta, self._scale)
        return table.histogram(self.efficiency)


class SymplecticData(Data):
    """The paper's data: `x[setting, sample]` measured at X = mu q + nu p.

    X is a quadrature times the setting's radius. The setting mu = nu = 0 is allowed and holds no information.
    """

    def __init__(self, x: ArrayLike, mu: ArrayLike, nu: ArrayLike, efficiency: float = 1.0) -> None:
        self.x = checks.real("x", x).detach()
        self.mu = checks.real("mu", mu).detach().to(self.x.device)
        self.nu = checks.real("nu", nu).detach().to(self.x.device)
        _require_samples("x", self.x)
        if self.x.ndim != 2 or self.mu.shape != self.x.shape[:1] or self.nu.shape != self.mu.shape:
            raise InputError(
                "x must have shape [settings, samples], and mu and nu shape [settings], but they have "
                f"{list(self.x.shape)}, {list(self.mu.shape)} and {list(self.nu.shape)}."
            )
        if not (self.mu.any() or self.nu.any()):
            raise InputError("Every setting is mu = nu = 0, which measures nothing. Add other settings.")
        self.efficiency = checks.efficiency(efficiency)

    def __len__(self) -> int:
        return self.x.numel()

    def _polar_settings(self) -> tuple[Tensor, Tensor, Tensor]:
        """Return each setting's radius and phase, and whether it holds information."""
        radius = torch.hypot(self.mu, self.nu)
        # A grid's centre can miss 0 by a rounding error, and then holds no information either.
        return radius, torch.atan2(self.nu, self.mu), radius > 1e-12 * radius.max()

    def _histogram(self) -> QuadratureHistogram:
        radius, phase, informative = self._polar_settings()
        table = QuadratureTable()
        for rows in informative.nonzero()[:, 0].split(max(1, CHUNK // self.x.shape[1])):
            x = self.x[rows] / radius[rows, None]
            table.add(x.reshape(-1), phase[rows, None].expand_as(x).reshape(-1))
        return table.histogram(self.efficiency)


def reference_histogram(reference: "Data | ArrayLike | None") -> PlaneHistogram | None:
    """Bin a vacuum reference given as outcomes or as heterodyne data."""
    if reference is None:
        return None
    if not isinstance(reference, Data):
        outcomes = heterodyne_column("reference", reference)
        _require_samples("reference", outcomes)
        reference = HeterodyneData(outcomes)
    histogram = reference._histogram()
    if not isinstance(histogram, PlaneHistogram):
        raise InputError(f"reference must be heterodyne data or outcomes, but it is {reference!r}.")
    return histogram


class HeterodyneData(Data):
    """Complex outcomes alpha = (q + ip) / sqrt(2), whose density is the Husimi function.

    Args:
        alpha: The outcomes, scaled so that an ideal detector gives a mean |alpha|^2 of 1 for vacuum.
        efficiency: The detector's efficiency. Methods estimate the state before this loss.
        reference: Outcomes, or `HeterodyneData`, from the same detector with vacuum in.
            Methods then take the amplifier's noise and offset out.
    """

    def __init__(
        self, alpha: ArrayLike, efficiency: float = 1.0, reference: "Data | ArrayLike | None" = None
    ) -> None:
        self._source: Tensor | PlaneHistogram = heterodyne_column("alpha", alpha)
        _require_samples("alpha", self._source)
        self.efficiency = checks.efficiency(efficiency)
        self._reference = reference_histogram(reference)

    @classmethod
    def from_histogram(
        cls,
        counts: ArrayLike,
        re: ArrayLike,
        im: ArrayLike,
        efficiency: float = 1.0,
        reference: "Data | ArrayLike | None" = None,
        *,
        samples: int | None = None,
    ) -> Self:
        """Wrap `counts[im, re]`, where `re` and `im` are evenly spaced bin centres of alpha.

        The filter needs the number of samples. For a scaled or normalised histogram, give it as `samples`.
        Without it, values that are not whole numbers get a warning, and the smallest is taken as one count.
        """
        counts, re, im = checks.real("counts", counts).detach(), checks.axis("re", re), checks.axis("im", im)
        if counts.shape != (len(im), len(re)):
            raise InputError(
                f"counts must have shape [len(im), len(re)] = {[len(im), len(re)]}, "
                f"but it has {list(counts.shape)}."
            )
        if counts.min() < 0 or counts.max() == 0:
            raise InputError("counts must not be negative or all zero.")
        if re[0] > re[-1]:
            counts, re = counts.flip(1), re.flip(0)
        if im[0] > im[-1]:
            counts, im = counts.flip(0), im.flip(0)
        q, p = _even_axis("re", re.to(counts)), _even_axis("im", im.to(counts))
        data = cls.__new__(cls)
        data.efficiency = checks.efficiency(efficiency)
        data._reference = reference_histogram(reference)
        data._source = PlaneHistogram(
            counts=_as_counts(counts, samples), q=q, p=p, efficiency=data.efficiency
        )
        return data

    @property
    def alpha(self) -> Tensor:
        """The outcomes. Data made from a histogram has none."""
        if isinstance(self._source, PlaneHistogram):
            raise InputError("This HeterodyneData was made from a histogram, so it has no single outcomes.")
        return self._source.to(torch.complex128)

    def __len__(self) -> int:
        return len(self._source)

    def _histogram(self) -> PlaneHistogram:
        if isinstance(self._source, PlaneHistogram):
            return replace(self._source, efficiency=self.efficiency, reference=self._reference)
        table = PlaneTable()
        table.add(self._source)
        return table.histogram(self.efficiency, self._reference)


def _even_axis(name: str, centres: Tensor) -> Tensor:
    """Return bin centres of alpha as exactly even centres of a quadrature."""
    step = checks.step(name, centres)
    if math.sqrt(2) * centres.abs().max() > MAX_QUADRATURE:
        raise InputError(
            f"{name} reaches {float(centres.abs().max()):g}, beyond the limit of "
            f"{MAX_QUADRATURE / math.sqrt(2):.0f}. Give the axes in units of alpha."
        )
    return math.sqrt(2) * (centres[0].detach() + step * torch.arange(len(centres)).to(centres))


def _as_counts(values: Tensor, samples: int | None) -> Tensor:
    if samples is not None:
        return values * (checks.integer("samples", samples) / values.sum())
    # Large counts may have been through single precision.
    if torch.allclose(values, values.round(), rtol=1e-6, atol=1e-9):
        return values.round()
    # A computed density has tails far below any count; past 1e12 samples the noise is negligible anyway.
    unit = max(float(values[values > 0].min()), 1e-12 * float(values.sum()))
    warn(
        f"The histogram's values are not whole numbers. Its smallest, {unit:.6g}, is taken as one count, "
        f"which makes {float(values.sum()) / unit:.4g} samples. "
        "Give the true number with samples= (--samples)."
    )
    return values / unit
