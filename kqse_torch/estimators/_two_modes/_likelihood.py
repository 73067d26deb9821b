"""The likelihood of a state of the form channels(A A^H), where A has few columns.

A state from a laboratory is nearly pure before its loss and phase noise. Fitting those, for each mode, takes
four numbers where a mixed state would take many more columns of noisy ones.
"""

import torch
from torch import Tensor

from ...functional import Channel, on_mode
from ...measurements import MeasurementModel
from .._starts import Start


class Likelihood:
    """The log-likelihood `value` of a fit's state `rho`, and its derivatives."""

    def __init__(self, model: MeasurementModel, fit: Start) -> None:
        self._model, self._factor = model, fit.factor
        self._dims = model.basis.dims
        pairs = () if fit.strengths is None else zip(self._dims, fit.strengths, strict=True)
        self._channels = [Channel(dim, (-loss).exp(), variance) for dim, (loss, variance) in pairs]
        self.rho = fit.factor @ fit.factor.mH
        for mode, channel in enumerate(self._channels):
            self.rho = on_mode(channel, self.rho, self._dims, mode)
        self._predicted = model.table.predicted(self.rho)
        self.value = float(model.noise.log_likelihood(self._predicted))

    def _before(self, operator: Tensor) -> Tensor:
        for mode, channel in enumerate(self._channels):
            operator = on_mode(channel.adjoint, operator, self._dims, mode)
        return operator

    def gradients(self) -> tuple[Tensor, Tensor]:
        """Return G, the gradient by A A^H at a fixed trace, and that by the strengths, as [mode, 2]."""
        by_cell = self._model.noise.gradient(self._predicted)
        after = self._model.table.adjoint(by_cell)
        by_strengths = by_cell.new_zeros(2, 2)
        for mode, channel in enumerate(self._channels):
            changes = on_mode(channel.derivatives, self.rho, self._dims, mode)
            by_strengths[mode] = (changes.flatten(1) @ after.flatten().conj()).real
        operator = self._before(after)
        operator.diagonal().sub_(by_cell @ self._predicted)
        return operator, by_strengths

    def noise(self, draws: int, rng: torch.Generator) -> Tensor:
        """Return draws [draw, levels, rank] of the noise in G A, the gradient by conj(A).

        Their mean squares are the diagonal of the Fisher matrix, in whatever basis they are taken.
        """
        sizes = self._model.noise.gradient_deviation(self._predicted)
        signs = 2 * torch.randint(2, (draws, len(sizes)), generator=rng, device=sizes.device) - 1
        return torch.stack(
            [self._before(self._model.table.adjoint(sizes * each)) @ self._factor for each in signs]
        )
