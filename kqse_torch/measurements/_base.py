"""What every measurement has: its map and the adjoint, a sampler, and the way to and from `Data`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import torch
from torch import Tensor, nn

from .._core import MAX_SAMPLES, InputError, warn
from .._numerics import ArrayLike, checks, untracked
from ..states import AnyState, FockBasis, require_state
from ._tables import Completed, DenseTable, Table

# A probability this far outside [0, 1] is no rounding error.
_UNPHYSICAL = 1e-4


class Measurement(nn.Module, ABC):
    """A linear map from a state to the values that are observed, Tr(E rho) for each of its operators E.

    Leading axes are batch axes throughout, and results have the precision of their input. A number of the
    detector that is given as a tensor gets gradients, and as an `nn.Parameter` it is among `parameters()`.

    Attributes:
        shape: That of the values for one state.
    """

    shape: torch.Size
    _modes = 1
    # The trailing axes of `shape` that list the outcomes of one setting.
    _outcome_axes = 0

    def __init__(self, shape: tuple[int, ...], **numbers: Tensor) -> None:
        super().__init__()
        self.shape = torch.Size(shape)
        # The basis and the numbers of the last tables, and those tables.
        self._last: tuple[FockBasis, list[Tensor], dict[int, Table]] | None = None
        for name, value in numbers.items():
            if isinstance(value, nn.Parameter):
                self.register_parameter(name, value)
            else:
                self.register_buffer(name, value)

    def forward(self, rho: ArrayLike) -> Tensor:
        """Return the expected values [..., *shape] for `rho[..., dim, dim]` of any `dim`, or for a state."""
        if isinstance(rho, AnyState):
            return self._shaped(self._of_state(require_state("rho", rho, self._modes)))
        rho = checks.matrices("rho", rho)
        table = self._table(self._basis(rho.shape[-1]))
        # The Hermitian part, so that the gradient by rho is Hermitian too.
        values = table.predicted(((rho + rho.mH) / 2).to(self._device, torch.complex128))
        return self._shaped(values.to(rho.device, rho.real.dtype))

    def adjoint(self, weights: ArrayLike, dim: int) -> Tensor:
        """Return the sum of `weights[..., *shape]` times the operators, as [..., dim, dim].

        Then Tr(adjoint(w) rho) is the sum of w times `self(rho)`; for complex values, the real part of that
        sum with w conjugated.
        """
        cells = self._cells("weights", weights)
        matrices = self._table(self._basis(checks.dimension(dim))).adjoint(cells.to(self._device).double())
        return matrices.to(cells.device, torch.complex64 if cells.dtype == torch.float32 else matrices.dtype)

    @torch.no_grad()
    def sample(self, rho: ArrayLike, shots: ArrayLike | None, seed: int | None = None) -> Tensor:
        """Return noisy values from `shots` repetitions of each setting: one number, or one for each.

        With `None` the values are exact. A setting with no shots gets NaN.
        """
        mean = self(rho)
        if shots is None:
            return mean
        shots = self._shots(shots, mean.shape).to(mean.device)
        precise = mean.to(torch.promote_types(mean.dtype, torch.float64))
        return self._draw(precise, shots, checks.generator(seed, mean.device)).to(mean.dtype)

    def observe(self, data: Any) -> Tensor:
        """Return the values [*shape] that `data` has in this measurement's cells.

        Samples that ask for a gradient get one: each is then shared between its two nearest cells.
        """
        from ..data import values_in

        return values_in(self, data)

    def data(self, values: ArrayLike, shots: ArrayLike | None = None) -> Any:
        """Return `Data` that every method fits, from one set of `values[*shape]` and their `shots`."""
        from ..data import data_from

        values = checks.as_tensor("values", values)
        if values.shape != self.shape:
            raise InputError(
                f"values must have this measurement's shape {list(self.shape)}, but it has "
                f"{list(values.shape)}. Data holds one data set, so take a batch apart first."
            )
        return data_from(self, values, None if shots is None else self._shots(shots, self.shape))

    @abstractmethod
    def _tabulate(self, basis: FockBasis) -> Table:
        """Derive the operators on these levels."""

    def _of_state(self, state: Any) -> Tensor:
        """Return the expected values [cells] of any state, with no Fock cutoff."""
        raise NotImplementedError

    def _draw(self, mean: Tensor, shots: Tensor, rng: torch.Generator) -> Tensor:
        """Return the frequencies of `shots[..., *settings]` samples, for cells of these probabilities."""
        chances = mean.flatten(-self._outcome_axes)
        _warn_unphysical(torch.maximum(-chances.clamp(max=0).sum(-1), (chances.sum(-1) - 1).abs()))
        return (_multinomial(chances.clamp(min=0), shots, rng) / shots[..., None]).reshape(mean.shape)

    def _basis(self, dim: int) -> FockBasis:
        return FockBasis.of(dim)

    def _shaped(self, cells: Tensor) -> Tensor:
        return cells.reshape(*cells.shape[:-1], *self.shape)

    def _cells(self, name: str, values: ArrayLike) -> Tensor:
        """The inverse of `_shaped`, which checks the shape."""
        values = checks.as_tensor(name, values)
        batch = values.shape[: values.ndim - len(self.shape)]
        if values.shape[len(batch) :] != self.shape:
            raise InputError(
                f"{name} must end in this measurement's shape {list(self.shape)}, but it has shape "
                f"{list(values.shape)}."
            )
        return self._real(name, values.reshape(*batch, self.shape.numel()))

    def _real(self, name: str, values: Tensor) -> Tensor:
        if values.is_complex():
            raise InputError(f"{name} must be real for {type(self).__name__}, but it is complex.")
        return values

    def _shots(self, shots: ArrayLike, shape: torch.Size) -> Tensor:
        """Return the shots of each setting, for values of this shape."""
        shots = checks.real("shots", shots).detach()
        settings = shape[: len(shape) - self._outcome_axes]
        if not ((shots >= 0) & (shots == shots.round()) & (shots <= MAX_SAMPLES)).all() or not shots.any():
            raise InputError(
                f"shots must be whole numbers from 0 to {MAX_SAMPLES:.0e}, and not all 0. For exact values, "
                "pass None."
            )
        try:
            return shots.expand(settings)
        except RuntimeError as error:
            raise InputError(
                f"shots must be one number, or one for each setting, which makes shape {list(settings)}, "
                f"but it has shape {list(shots.shape)}."
            ) from error

    def _numbers(self) -> list[Tensor]:
        return [*self.parameters(), *self.buffers()]

    @property
    def _device(self) -> torch.device:
        devices = [number.device for number in self._numbers()]
        return next((device for device in devices if device.type != "cpu"), torch.device("cpu"))

    def _table(self, basis: FockBasis, explicit: int = 0) -> Table:
        """Return `_tabulate(basis)`, which is kept for as long as the numbers stay and want no gradient.

        It is written out for many uses, if that takes no more than `explicit` entries.
        """

        def made() -> Table:
            table = self._tabulate(basis)
            return (table.explicit(explicit) if explicit else None) or table

        numbers = self._numbers()
        if any(number.requires_grad or not checks.plain(number) for number in numbers):
            return made()
        last = self._last
        if not (last and last[0] == basis and all(map(_same, last[1], numbers))):
            self._last = last = basis, untracked(lambda: [number.clone() for number in numbers])(), {}
        if explicit not in last[2]:
            last[2][explicit] = untracked(made)()
        return last[2][explicit]

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_last": None}

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Let `.to(torch.float32)` make complex numbers complex64, where torch would drop their phases."""

        def by_parts(number: Tensor) -> Tensor:
            return (
                torch.view_as_complex(fn(torch.view_as_real(number))) if number.is_complex() else fn(number)
            )

        return super()._apply(by_parts, recurse)


class TwoOutcomes(Measurement):
    """Each value is the mean of shots that give one of two `outcomes`, (lower, higher)."""

    outcomes: tuple[float, float] = (-1.0, 1.0)

    def _draw(self, mean: Tensor, shots: Tensor, rng: torch.Generator) -> Tensor:
        low, high = self.outcomes
        chance = (mean - low) / (high - low)
        _warn_unphysical((chance - chance.clamp(0, 1)).abs())
        return low + (high - low) * torch.binomial(shots, chance.clamp(0, 1), generator=rng) / shots


class Selected(Measurement):
    """The cells of samples in `whole` where `kept`; with `rest`, also one for all other outcomes."""

    def __init__(self, whole: Measurement, kept: Tensor, rest: bool) -> None:
        super().__init__((int(kept.sum()) + rest,))
        self.whole = whole
        self.kept = kept
        self._rest = rest

    def _tabulate(self, basis: FockBasis) -> Table:
        table = DenseTable(self.whole._tabulate(basis).packed()[self.kept.flatten()])
        return Completed(table, self.kept.device) if self._rest else table


def number(name: str, value: ArrayLike, low: float = -torch.inf, high: float = torch.inf) -> Tensor:
    """Check one of a detector's numbers. A tensor stays the caller's own, for an optimiser to move."""
    checked = checks.scalar(name, value, low, high)
    return value if isinstance(value, Tensor) else checked


def plain_number(value: Tensor) -> float:
    """Return a number that only sets the size of a grid, and so takes no part in a gradient.

    `torch.compile` keeps the value that it has when the graph is made.
    """
    return float(value.detach())


# What `torch.compiler.assume_constant_result` does, without the seconds that importing the compiler takes.
plain_number._dynamo_marked_constant = True  # type: ignore[attr-defined]


def _same(first: Tensor, second: Tensor) -> bool:
    return first.device == second.device and torch.equal(first, second)


def _warn_unphysical(excess: Tensor) -> None:
    if excess.numel() and (worst := float(excess.max())) > _UNPHYSICAL:
        warn(
            f"A shot's probability lies {worst:.2g} outside [0, 1], and is taken as the nearer end. The "
            "state is unphysical or cut off, or the contrast and offset are too large."
        )


def _multinomial(chances: Tensor, shots: Tensor, rng: torch.Generator) -> Tensor:
    """Return counts [..., cells]. The shots go down a binary tree, so the time does not grow with them."""
    cells = chances.shape[-1]
    sums = [nn.functional.pad(chances, (0, 2 ** (cells - 1).bit_length() - cells))]
    while sums[-1].shape[-1] > 2:
        sums.append(sums[-1].unflatten(-1, (-1, 2)).sum(-1))
    counts = shots[..., None]
    for level in reversed(sums):
        left, right = level.unflatten(-1, (-1, 2)).unbind(-1)
        drawn = torch.binomial(counts, (left / (left + right)).nan_to_num(), generator=rng)
        counts = torch.stack([drawn, counts - drawn], -1).flatten(-2)
    return counts[..., :cells]
