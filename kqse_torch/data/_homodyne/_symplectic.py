"""The paper's data: quadratures times the radius of a setting (mu, nu)."""

from typing import Self

import torch
from torch import Tensor

from ..._core import InputError
from ..._numerics import ArrayLike, checks
from .._counts import require_samples
from .._interface import Data
from .._table import CHUNK
from ._binning import QuadratureTable
from ._record import HomodyneRecord


class SymplecticData(Data):
    """The paper's data: `x[setting, sample]` measured at X = mu q + nu p.

    X is a quadrature times the setting's radius. The setting mu = nu = 0 is allowed and holds no information.
    """

    def __init__(self, x: ArrayLike, mu: ArrayLike, nu: ArrayLike, efficiency: float = 1.0) -> None:
        self.x = checks.real("x", x).detach()
        self.mu = checks.real("mu", mu).detach().to(self.x.device)
        self.nu = checks.real("nu", nu).detach().to(self.x.device)
        require_samples("x", self.x)
        if self.x.ndim != 2 or self.mu.shape != self.x.shape[:1] or self.nu.shape != self.mu.shape:
            raise InputError(
                "x must have shape [settings, samples], and mu and nu shape [settings], but they have "
                f"{list(self.x.shape)}, {list(self.mu.shape)} and {list(self.nu.shape)}."
            )
        if not (self.mu.any() or self.nu.any()):
            raise InputError("Every setting is mu = nu = 0, which measures nothing. Add other settings.")
        self.efficiency = checks.efficiency(efficiency)
        self._watch(x, mu, nu, efficiency)

    def __len__(self) -> int:
        return self.x.numel()

    def _polar_settings(self) -> tuple[Tensor, Tensor, Tensor]:
        """Return each setting's radius and phase, and whether it holds information."""
        radius = torch.hypot(self.mu, self.nu)
        # A grid's centre can miss 0 by a rounding error, and then holds no information either.
        return radius, torch.atan2(self.nu, self.mu), radius > 1e-12 * radius.max()

    def _record(self) -> HomodyneRecord:
        radius, phase, informative = self._polar_settings()
        table = QuadratureTable()
        for rows in informative.nonzero()[:, 0].split(max(1, CHUNK // self.x.shape[1])):
            x = self.x[rows] / radius[rows, None]
            table.count(x.reshape(-1), phase[rows, None].expand_as(x).reshape(-1), 1.0)
        return table.record(self.efficiency)

    @property
    def _singles(self) -> int:
        return self.x.shape[1]

    def _part(self, chosen: Tensor) -> Self:
        return self._with(x=self.x[:, chosen])
