"""Batches of any torch Dataset of `(values, rho)`, in an order that depends only on the seed and the step."""

import hashlib
from collections.abc import Iterable, Iterator
from itertools import count, islice
from typing import Any

import torch
from torch import Tensor
from torch.utils.data import ConcatDataset, DataLoader, IterableDataset, Subset

from kqse_torch._core import InputError
from kqse_torch._numerics import checks
from kqse_torch.datasets import Simulated
from kqse_torch.measurements import Measurement

from ._networks import seeded

Pair = tuple[Tensor, Tensor]
# Simulated items are kept up to this many bytes, since making one takes far longer than learning from it.
_KEPT_BYTES = 2**30


def _repeatable(dataset: Any) -> bool:
    """Whether an item is sure to be the same each time. Another Dataset may draw new noise."""
    if type(dataset) is Subset:
        return _repeatable(dataset.dataset)
    if type(dataset) is ConcatDataset:
        return all(map(_repeatable, dataset.datasets))
    return type(dataset) is Simulated


class Items:
    """A Dataset's items as real cells and matrices in single precision, checked as they are taken."""

    def __init__(self, name: str, dataset: Any, measurement: Measurement, dim: int) -> None:
        self._name, self._dataset, self._measurement, self._dim = name, dataset, measurement, dim
        self._streamed = isinstance(dataset, IterableDataset)
        indexed = hasattr(dataset, "__getitem__") and hasattr(dataset, "__len__")
        if isinstance(dataset, str | Tensor | DataLoader) or not (self._streamed or indexed):
            raise InputError(
                f"{name} must be a torch Dataset of (values, rho), such as kq.datasets.Simulated, but it is "
                f"a {type(dataset).__name__}. For a DataLoader, pass its dataset."
            )
        self.size = None if self._streamed else len(dataset)
        self._kept: dict[int, Pair] = {}
        self._room = _KEPT_BYTES // (4 * measurement.shape.numel() + 8 * dim**2) * _repeatable(dataset)

    def _checked(self, item: Any) -> Pair:
        if not (isinstance(item, tuple | list) and len(item) == 2):
            raise InputError(f"Each item of {self._name} must be a pair (values, rho), but one is {item!r}.")
        values = checks.as_tensor("values", item[0])
        rho = item[1] if isinstance(item[1], Tensor) else checks.matrices("rho", item[1])
        if values.shape != self._measurement.shape or rho.shape != (self._dim, self._dim):
            raise InputError(
                f"An item of {self._name} has values of shape {list(values.shape)} and rho of "
                f"{list(rho.shape)}, but the model takes {list(self._measurement.shape)} and "
                f"[{self._dim}, {self._dim}]. Make both with the same measurement and dim."
            )
        return values, rho

    def _at(self, index: int) -> Pair:
        if (pair := self._kept.get(index)) is None:
            pair = self._checked(self._dataset[index])
            if len(self._kept) < self._room:
                self._kept[index] = pair
        return pair

    def _stacked(self, pairs: Iterable[Pair]) -> Pair:
        if not (pairs := list(pairs)):
            raise InputError(f"{self._name} has no items.")
        values, rho = (
            checks.finite(f"A batch of {self._name}", torch.stack(part).detach())
            for part in zip(*pairs, strict=True)
        )
        return self._measurement._cells("values", values).float(), rho.to(torch.complex64)

    def first(self, most: int) -> Pair:
        """Return the leading items, as [item, cells] and [item, dim, dim]."""
        with seeded(0, torch.device("cpu")):
            if self.size is None:
                return self._stacked(map(self._checked, islice(self._dataset, most)))
            return self._stacked(map(self._at, range(min(most, self.size))))

    def described(self) -> dict[str, Any]:
        """Say what the Dataset is, for a saved model."""
        dataset = self._dataset
        described: dict[str, Any] = {"class": type(dataset).__name__, "size": self.size}
        if isinstance(dataset, Simulated):
            shots = None if dataset.shots is None else checks.real("shots", dataset.shots).mean().item()
            states = getattr(dataset.states, "__name__", str(dataset.states))
            described |= {"states": states, "shots": shots, "seed": dataset.seed}
        return described

    def batches(self, size: int, seed: int, skipped: int) -> Iterator[Pair]:
        """Yield batches without end, from number `skipped` on. Each pass has a new order."""
        if self.size is None:
            stream = islice(self._passes(), skipped * size, None)
            while True:
                yield self._stacked(map(self._checked, islice(stream, size)))
        done, within = divmod(skipped * size, self.size)
        orders = (
            torch.randperm(self.size, generator=checks.generator(seed + 2**32 * k), device="cpu").tolist()
            for k in count(done)
        )
        indices = islice((index for order in orders for index in order), within, None)
        while True:
            yield self._stacked(map(self._at, islice(indices, size)))

    def _passes(self) -> Iterator[Any]:
        while True:
            empty = True
            for item in self._dataset:
                empty = False
                yield item
            if empty:
                raise InputError(f"{self._name} has run out of items. Let each pass over it start anew.")


def digest(*tensors: Tensor) -> str:
    return hashlib.sha256(b"".join(tensor.numpy(force=True).tobytes() for tensor in tensors)).hexdigest()
