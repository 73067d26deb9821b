"""The training on many states of one measurement."""

from collections.abc import Iterator

import torch
from torch import Tensor, nn

from kqse_torch._core import InputError
from kqse_torch._numerics import pack
from kqse_torch.functional import fidelity
from kqse_torch.measurements import Homodyne, Measurement
from kqse_torch.states import FockBasis

from ._batches import Items, Pair
from ._networks import generated, two_seeds
from ._training import Batch, Settings, Training

# Items that set the scale of the values, and the most that validation takes from an endless Dataset.
_EXAMPLES, _MOST_STREAMED = 256, 1024
# The rate rises during this share of the steps, and then falls to 0 in a line.
_WARM_UP = 0.05
# Up to this size (64 MB), one matrix of all operators in single precision is the quickest form.
_TABLE_ENTRIES = 2**24
# Entries under this share of the largest are dropped: their products would be slow, denormal numbers.
_NEGLIGIBLE = 1e-9


class OnManyStates(Training):
    """A training on random batches. `examples` are the first items of the Dataset."""

    # At the dense generator's rate the discriminator's units die, and it then gives no gradient.
    _discriminator_share = 0.1

    def __init__(
        self,
        generator: nn.Module,
        settings: Settings,
        measurement: Measurement,
        dim: int,
        items: Items,
        validation: Items | None,
        *,
        steps: int,
        batch_size: int,
        seed: int | None,
    ) -> None:
        device = next(generator.parameters(), torch.empty(0)).device
        self.examples = items.first(_EXAMPLES)
        seeds = two_seeds(seed)[1], seed or 0
        super().__init__(generator, settings, dim, self.examples[0].to(device), seeds)
        self._items, self._steps, self._batch_size = items, steps, batch_size
        self._batches: Iterator[Pair] | None = None
        self._held_out = None if validation is None else validation.first(validation.size or _MOST_STREAMED)
        self._table = measurement._table(FockBasis.of(dim))
        self._operators = None
        # A homodyne detector's operators factorise, which is quicker still.
        if self._table.cells * dim**2 <= _TABLE_ENTRIES and not isinstance(measurement, Homodyne):
            operators = self._table.packed().flatten(1).T.to(device, torch.float32).contiguous()
            self._operators = operators * (operators.abs() > _NEGLIGIBLE * operators.abs().max())

    def _batch(self) -> Batch:
        self.generator.train()
        # Made at the first step, when any checkpoint has been read.
        self._batches = self._batches or self._items.batches(self._batch_size, self._seed, self.step)
        values, truth = (part.to(self._device) for part in next(self._batches))
        return Batch(values, values, truth)

    def _predicted(self, rho: Tensor) -> Tensor:
        if self._operators is None:
            return self._table.predicted(rho.to(torch.complex128)).float()
        return pack(rho).flatten(1).float() @ self._operators

    def _rate_factor(self) -> float:
        return min((self.step + 1) / (_WARM_UP * self._steps), 1 - self.step / self._steps)

    def _error(self, rho: Tensor, error: float) -> float:
        return error

    def fidelity(self) -> float | None:
        if self._held_out is None:
            return None
        each = [
            fidelity(generated(self.generator.eval(), values.to(self._device), self.dim).cpu(), truth.cpu())
            for values, truth in zip(*(part.split(_EXAMPLES) for part in self._held_out), strict=True)
        ]
        return torch.cat(each).mean().item()


def require_same_measurement(dataset: object, measurement: Measurement, name: str) -> None:
    """Refuse a Dataset that says it is of another measurement, where the shapes alone would agree."""
    other = getattr(dataset, "measurement", None)
    if not isinstance(other, Measurement):
        return
    alike = type(other) is type(measurement) and other.shape == measurement.shape
    if not (alike and all(_close(other.state_dict()[k], v) for k, v in measurement.state_dict().items())):
        raise InputError(
            f"{name} is of the measurement {other!r}, whose settings are not those of the model's "
            f"{measurement!r}. Make both with the same one."
        )


def _close(first: Tensor, second: Tensor) -> bool:
    first, second = (each.cpu().to(torch.complex128).flatten() for each in (first, second))
    return len(first) == len(second) and torch.allclose(first, second, atol=1e-6)
