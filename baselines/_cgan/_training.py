"""One step of training, and all that a checkpoint must hold to continue exactly."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from kqse_torch._core import InputError
from kqse_torch._numerics import checks

from ._history import History
from ._networks import Discriminator, generated, seeded
from ._objectives import Objective, adversarial, checked_objective, infidelity, name_of

# That of Keras, in which the original is written.
_ADAM_EPSILON = 1e-7


class Settings(NamedTuple):
    """What is lowered, and how. `penalty` is the weight of the discriminator's gradient penalty."""

    objective: Objective
    learning_rate: float
    betas: Sequence[float]
    error_weight: float
    penalty: float = 0.0

    def checked(self, has_truth: bool) -> "Settings":
        betas = checks.real("betas", self.betas)
        if betas.shape != (2,) or not ((betas >= 0) & (betas < 1)).all():
            raise InputError(f"betas must be two numbers from 0 to under 1, but it is {self.betas!r}.")
        return Settings(
            checked_objective(self.objective, has_truth),
            checks.positive("learning_rate", self.learning_rate),
            tuple(betas.tolist()),
            checks.scalar("error_weight", self.error_weight, 0).item(),
            checks.scalar("penalty", self.penalty, 0).item(),
        )

    def described(self) -> dict[str, object]:
        return self._asdict() | {"objective": name_of(self.objective), "betas": list(self.betas)}


class Batch(NamedTuple):
    """What the generator is shown, the `values[batch, cells]` to reproduce, and the true states if known."""

    inputs: Tensor
    values: Tensor
    truth: Tensor | None


class Training(ABC):
    """The networks, their optimiser and their history. This is what a callback is given.

    Attributes:
        step: How many have been made.
        discriminator: `None` unless the objective is adversarial.
        scale: Takes the values to a peak of 1, so that the error's weight does not fall with the cells.
    """

    # The discriminator's learning rate over the generator's.
    _discriminator_share = 1.0

    def __init__(
        self, generator: nn.Module, settings: Settings, dim: int, values: Tensor, seeds: tuple[int, int]
    ) -> None:
        """`seeds` are for the discriminator's weights, and for whatever is random in the steps."""
        self.generator, self.settings, self.dim = generator, settings, dim
        self.scale = 1 / (float(values.abs().max()) or 1.0)
        self.discriminator: Discriminator | None = None
        self._own = [weight for weight in generator.parameters() if weight.requires_grad]
        if not self._own:
            raise InputError("The generator has no parameter that asks for a gradient, so it cannot learn.")
        self._other: list[nn.Parameter] = []
        if settings.objective == "adversarial":
            self.discriminator = Discriminator(values.shape[1], seed=seeds[0]).to(values.device)
            self._other = list(self.discriminator.parameters())
        self._weights = [*self._own, *self._other]
        self._optimiser = torch.optim.Adam(
            [{"params": self._own}, {"params": self._other}],
            settings.learning_rate,
            (settings.betas[0], settings.betas[1]),
            _ADAM_EPSILON,
            fused=not any(weight.is_complex() for weight in self._weights) or None,
        )
        self._seed, self._device = seeds[1], values.device
        # For each step, the generator's loss, the discriminator's and the error; and some steps' fidelities.
        self.losses: list[list[float]] = []
        self.fidelities: list[list[float]] = []

    @property
    def step(self) -> int:
        return len(self.losses)

    @property
    def history(self) -> History:
        return History.of(self.losses, self.fidelities, self.discriminator is not None)

    @property
    def converged(self) -> bool:
        return False

    @abstractmethod
    def _batch(self) -> Batch:
        """Return that of the coming step."""

    @abstractmethod
    def _predicted(self, rho: Tensor) -> Tensor:
        """Return the values [batch, cells] of these states."""

    @abstractmethod
    def _rate_factor(self) -> float:
        """Return the share of the learning rate for the coming step."""

    @abstractmethod
    def _error(self, rho: Tensor, error: float) -> float:
        """Take note of a step's states and of their error, and return the error for the history."""

    @abstractmethod
    def fidelity(self) -> float | None:
        """Return the mean fidelity with the true states for validation, if there are any."""

    @torch.enable_grad()
    def advance(self) -> None:
        """Update both networks. Random numbers, as for dropout, depend only on the seed and the step."""
        with seeded(self._seed + self.step, self._device):
            batch = self._batch()
            rho = generated(self.generator, batch.inputs, self.dim, check=not self.step)
            own, other, error = self._losses(rho, batch)
        losses = [own.item(), 0.0 if other is None else other.item(), error.item()]
        if not math.isfinite(sum(losses)):
            raise InputError(
                f"The loss is not finite at step {self.step + 1}. Lower learning_rate, and check any "
                "objective or generator of your own."
            )
        self._optimiser.zero_grad()
        if other is not None:
            other.backward(inputs=self._other, retain_graph=True)
        own.backward(inputs=self._own)
        for group, share in zip(self._optimiser.param_groups, (1, self._discriminator_share), strict=True):
            group["lr"] = self.settings.learning_rate * self._rate_factor() * share
        self._optimiser.step()
        self._record([*losses[:2], self._error(rho.detach(), losses[2])])

    def _losses(self, rho: Tensor, batch: Batch) -> tuple[Tensor, Tensor | None, Tensor]:
        objective, weight = self.settings.objective, self.settings.error_weight
        predicted = self._predicted(rho)
        x, y = (batch.values * self.scale).float(), (predicted * self.scale).float()
        error = (y - x).abs().mean()
        if self.discriminator is not None:
            own, other = adversarial(self.discriminator, x, y, self.settings.penalty)
            return own + weight * error, other, error
        if not callable(objective):
            supervised = objective == "supervised" and batch.truth is not None
            return infidelity(rho, batch.truth) if supervised else weight * error, None, error  # type: ignore[arg-type]
        loss = objective(rho, batch.truth, predicted, batch.values)
        if not (isinstance(loss, Tensor) and loss.requires_grad and not loss.is_complex()):
            raise InputError(
                "The objective must return a real tensor that depends on rho or on predicted, but it gave "
                f"{loss!r}. Compute it with torch, and detach neither."
            )
        return loss.mean(), None, error

    def _record(self, losses: list[float]) -> None:
        self.losses.append(losses)

    def tensors(self) -> dict[str, Tensor]:
        """Return the weights, the buffers and Adam's moments. Writing into them changes the training."""
        tensors = {f"buffer_{k}": buffer for k, buffer in enumerate(self.generator.buffers())}
        for k, weight in enumerate(self._weights):
            # What Adam would make in its first step.
            state = self._optimiser.state[weight]
            if not state:
                device = weight.device if self._optimiser.defaults["fused"] else "cpu"
                state["step"] = torch.zeros((), dtype=torch.float32, device=device)
                state["exp_avg"], state["exp_avg_sq"] = torch.zeros_like(weight), torch.zeros_like(weight)
            tensors[f"weight_{k}"] = weight.detach()
            tensors |= {f"{name}_{k}": value for name, value in state.items()}
        return tensors

    def restore(self, tensors: dict[str, Tensor], losses: Tensor, fidelities: Tensor) -> None:
        """Put a training that has made no step into an earlier one's state."""
        for name, tensor in self.tensors().items():
            tensor.copy_(tensors[name])
        for row in losses.tolist():
            self._record(row)
        self.fidelities = fidelities.tolist()
