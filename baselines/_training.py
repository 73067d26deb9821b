"""The CGAN's training loop, and all that a checkpoint must hold to continue it exactly."""

import torch
from torch import Tensor
from torch.nn.functional import softplus

from kqse_torch._core import InputError
from kqse_torch._numerics import checks
from kqse_torch.measurements import MeasurementModel

from ._networks import Discriminator, Generator

# The original's settings: Adam, with a rate that falls as 1 / (1 + _DECAY step), and the weight of the error.
_RATE, _DECAY, _BETAS, _ADAM_EPSILON = 2e-4, 0.96 / 10_000, (0.5, 0.5), 1e-7
_ERROR_WEIGHT = 100.0
# At this rate the generator's output jitters about its optimum, so the estimate averages this many steps.
_AVERAGED = 100
# A fall in the error by less than this share is no progress: it is far under the error's sampling noise.
_PROGRESS = 1e-4
# Weights in the generator's dense layer: 2 GB with their gradients and Adam's moments.
_MAX_WEIGHTS = 2**27

LOSSES = ("generator", "discriminator", "error")


class Training:
    """Both networks and their optimisers on one record. After the start, nothing is random."""

    def __init__(self, model: MeasurementModel, seed: int | None) -> None:
        cells, device = len(model.observed), model.observed.device
        if cells * model.dim**2 // 2 > _MAX_WEIGHTS:
            raise InputError(
                f"dim = {model.dim} with {cells} measured values needs a generator of more than 2 GB. "
                "Lower dim, or use MaxLik or KQSE."
            )
        self.model = model
        # Frequencies are scaled to a peak of 1, so that the error's weight does not fall with the cells.
        self._scale = 1 / (float(model.observed.abs().max()) or 1.0)
        self._measured = (model.observed * self._scale).float()[None]
        first, second = torch.randint(2**31, (2,), generator=checks.generator(seed), device="cpu").tolist()
        self.generator = Generator(cells, model.dim, seed=first).to(device)
        self.discriminator = Discriminator(cells, seed=second).to(device)
        self._weights = [*self.generator.parameters(), *self.discriminator.parameters()]
        self._optimiser = torch.optim.Adam(self._weights, _RATE, _BETAS, _ADAM_EPSILON, fused=True)
        self._average = torch.zeros(model.dim, model.dim, dtype=torch.complex128, device=device)
        self.estimate = self._average
        self.history: list[list[float]] = []
        self._least = self._mark = float("inf")
        self.stalled = 0

    def _predicted(self, rho: Tensor) -> Tensor:
        return (self.model.predicted(rho) * self._scale).float()

    @torch.enable_grad()
    def step(self) -> None:
        """Update both networks. softplus(-z) and softplus(z) are the cross-entropies of real and fake."""
        measured = self._measured
        rho = self.generator(measured)
        predicted = self._predicted(rho)
        real, fake = self.discriminator(measured.expand(2, -1), torch.cat([measured, predicted]))
        generator_loss = softplus(-fake).mean() + _ERROR_WEIGHT * (predicted - measured).abs().mean()
        discriminator_loss = softplus(-real).mean() + softplus(fake).mean()
        self._optimiser.zero_grad()
        discriminator_loss.backward(inputs=list(self.discriminator.parameters()), retain_graph=True)
        generator_loss.backward(inputs=list(self.generator.parameters()))
        self._optimiser.param_groups[0]["lr"] = _RATE / (1 + _DECAY * len(self.history))
        self._optimiser.step()

        # Early on, only the last tenth of the steps is averaged, so that the random start is soon forgotten.
        share = 1 / min(_AVERAGED, 1 + len(self.history) / 10)
        self._average = self._average + share * (rho.detach()[0] - self._average)
        error = (self._predicted(self._average) - measured).abs().double().mean().item()
        if error < self._least:
            self.estimate = self._average
        self._record([generator_loss.item(), discriminator_loss.item(), error])

    def _record(self, losses: list[float]) -> None:
        self.history.append(losses)
        self._least = min(self._least, losses[-1])
        self.stalled += 1
        if losses[-1] < self._mark * (1 - _PROGRESS):
            self._mark, self.stalled = losses[-1], 0

    def tensors(self) -> dict[str, Tensor]:
        """Return the weights, Adam's moments and the estimate. Writing into them changes the training."""
        tensors = {"average": self._average, "estimate": self.estimate}
        for k, weight in enumerate(self._weights):
            tensors[f"weight_{k}"] = weight.detach()
            tensors |= {f"{name}_{k}": value for name, value in self._optimiser.state[weight].items()}
        return tensors

    def rewind(self, history: list[list[float]]) -> dict[str, Tensor]:
        """Take over an earlier run's history, and return the tensors into which its values must be copied."""
        # Adam makes its moments in its first step.
        self.step()
        self.estimate = self._average.clone()
        self.history, self._least, self._mark = [], float("inf"), float("inf")
        for losses in history:
            self._record(losses)
        return self.tensors()
