"""The CGAN that is trained on one data set, to reproduce it."""

import copy
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import torch
from torch import Tensor, nn

from kqse_torch._core import PathLike, warn
from kqse_torch._numerics import checks, untracked
from kqse_torch.data import Data, Record, undithered
from kqse_torch.functional import fidelity
from kqse_torch.measurements import MeasurementModel
from kqse_torch.states import AnyState, MatrixPair, MatrixState, require_state

from .._fock import one_mode, result
from ._checkpoints import GENERAL, PLAIN, Identity, data_digest
from ._loop import Callback, Loop
from ._networks import Generator, GeneratorSource, own_generator, require_room, shapes_of, two_seeds
from ._objectives import Objective
from ._training import Batch, Settings, Training

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULTS = Settings("adversarial", 2e-4, (0.5, 0.5), 100.0)
# The rate falls as 1 / (1 + _DECAY step).
_DECAY = 0.96 / 10_000
# The generator's output jitters about its optimum, so the estimate averages this many steps.
_AVERAGED = 100
# A fall in the error by less than this share is no progress: it is far under the error's sampling noise.
_PROGRESS = 1e-4


class OnOneRecord(Training):
    """A training whose every batch is one record. `estimate` is the average output with the least error.

    The generator is shown `inputs[1, :]`, or by default the record's cells at a peak of 1.
    """

    def __init__(
        self,
        generator: nn.Module,
        settings: Settings,
        model: MeasurementModel,
        seeds: tuple[int, int],
        *,
        inputs: Tensor | None = None,
        patience: int | None = None,
        truth: Tensor | None = None,
    ) -> None:
        values = model.observed[None]
        super().__init__(generator, settings, model.dim, values, seeds)
        self._model, self._patience, self._truth = model, patience or math.inf, truth
        self._only = Batch((values * self.scale).float() if inputs is None else inputs, values, None)
        self._average = torch.zeros(model.dim, model.dim, dtype=torch.complex128, device=values.device)
        self.estimate = self._average.clone()
        self._least = self._mark = math.inf
        self._stalled = 0

    @property
    def converged(self) -> bool:
        return self._stalled >= self._patience

    def _batch(self) -> Batch:
        return self._only

    def _predicted(self, rho: Tensor) -> Tensor:
        return self._model.predicted(rho)

    def _rate_factor(self) -> float:
        return 1 / (1 + _DECAY * self.step)

    def _error(self, rho: Tensor, error: float) -> float:
        # Early on, only the last tenth of the steps is averaged, so that the random start is soon forgotten.
        share = 1 / min(_AVERAGED, 1 + self.step / 10)
        self._average = self._average + share * (rho[0].to(self._average) - self._average)
        x, y = ((each * self.scale).float() for each in (self._only.values, self._predicted(self._average)))
        error = (y - x).abs().double().mean().item()
        if error < self._least:
            self.estimate = self._average
        return error

    def _record(self, losses: list[float]) -> None:
        super()._record(losses)
        self._least = min(self._least, losses[-1])
        self._stalled += 1
        if losses[-1] < self._mark * (1 - _PROGRESS):
            self._mark, self._stalled = losses[-1], 0

    def fidelity(self) -> float | None:
        return None if self._truth is None else fidelity(self.estimate, self._truth).item()

    def tensors(self) -> dict[str, Tensor]:
        return {"average": self._average, "estimate": self.estimate} | super().tensors()


class Trained:
    """What an estimate has after a training on its data: `generator`, `discriminator` and `history`.

    The history's "error" is the mean absolute difference between the estimate's predictions and the data,
    whose peak is 1.
    """

    def _with_training(self, training: Training) -> Self:
        self.generator, self.discriminator = training.generator, training.discriminator
        self.history = training.history
        return self

    def plot_history(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the losses against the step, and return the axes."""
        return self.history.plot(ax)


class TrainedState(Trained, MatrixState):
    """The estimate for one mode."""


class TrainedPair(Trained, MatrixPair):
    """The estimate for two systems."""


@dataclass(frozen=True)
class CGAN:
    """Train a generator of density matrices, against a discriminator, to reproduce the data.

    `fit` trains new networks on the data's device. It returns a `State` that also has `history`,
    `plot_history`, `generator` and `discriminator`.

    Args:
        dim: The Fock cutoff.
        steps: Stop here, with a warning, if the error is still falling.
        patience: Stop early once the error has not fallen for this many steps. With `None`, exactly `steps`
            are run and convergence is not judged.
        seed: For the networks' first weights.
        checkpoint: A file that keeps the training's state. If it exists, training resumes from it, with the
            result that an unbroken run would have.
        checkpoint_every: Steps between checkpoints; one is also written at the end, and on Ctrl-C.
        progress: Whether to show a bar where standard error is a terminal or a notebook.
        objective: "adversarial", "data", or a function of `(rho, truth, predicted, values)`, whose `truth`
            is `None` here.
        generator: A module from `[batch, cells]` to density matrices, of which a copy is trained; or a
            function of `(cells, dim)` that makes one.
        learning_rate, betas: Adam's. The rate is half as large after 10,000 steps.
        error_weight: That of the mean absolute error, beside the cross-entropy.
        validation: The true `State`, if known. The history then has its fidelity.
        validate_every: The steps between those fidelities.
        callback: Called with the training after each step; the result `True` stops it.
        log_dir: A folder for TensorBoard's logs.
    """

    dim: int
    _: KW_ONLY
    steps: int = 10_000
    patience: int | None = 500
    seed: int | None = None
    checkpoint: PathLike | None = None
    checkpoint_every: int = 500
    progress: bool = True
    objective: Objective = DEFAULTS.objective
    generator: GeneratorSource | None = None
    learning_rate: float = DEFAULTS.learning_rate
    betas: Sequence[float] = DEFAULTS.betas
    error_weight: float = DEFAULTS.error_weight
    validation: AnyState | None = None
    validate_every: int = 10
    callback: Callback | None = None
    log_dir: PathLike | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", checks.dimension(self.dim))
        checks.generator(self.seed)
        if self.patience is not None:
            checks.integer("patience", self.patience)
        self._settings()
        self._loop()

    def _settings(self) -> Settings:
        settings = Settings(self.objective, self.learning_rate, self.betas, self.error_weight)
        return settings.checked(has_truth=False)

    def _loop(self) -> Loop:
        return Loop(*(getattr(self, name) for name in Loop._fields)).checked()

    @untracked
    def fit(self, data: Data) -> TrainedState | TrainedPair:
        """Estimate the state, before the detector's loss, from any kind of data."""
        record = one_mode("CGAN", data)
        if self.checkpoint and (saved := data_digest(Path(self.checkpoint))) not in (None, record.digest()):
            # A run that began before digitisers were modelled goes on with the cells that it began with.
            record = plain if (plain := undithered(data)).digest() == saved else record
        basis = record.basis(self.dim)
        training = self._training(record.model(basis), record.modes)
        stopped = self._loop().run(training, self._identity(record, training))
        if self.patience is not None and not (training.converged or stopped):
            warn(
                f"CGAN has not converged: its error was still falling after {self.steps} steps. Raise steps."
            )
        rho = result("CGAN", record, basis, training.estimate)._rho
        state = TrainedState(rho) if record.modes == 1 else TrainedPair(rho, basis.dims)
        return state._with_training(training)

    def _training(self, model: MeasurementModel, modes: int) -> OnOneRecord:
        cells, device = len(model.observed), model.observed.device
        first, second = two_seeds(self.seed)
        generator: nn.Module
        if self.generator is None:
            require_room(cells * model.dim**2 // 2, cells, model.dim)
            generator = Generator(cells, model.dim, seed=first)
        else:
            generator = copy.deepcopy(own_generator(self.generator, cells, model.dim, first))
        truth = None
        if self.validation is not None:
            truth = model.basis.matrix(require_state("validation", self.validation, modes)).to(device)
        seeds = second, self.seed or 0
        return OnOneRecord(
            generator.to(device), self._settings(), model, seeds, patience=self.patience, truth=truth
        )

    def _identity(self, record: Record, training: Training) -> Identity:
        identity: dict[str, Any] = {"kind": PLAIN, "data": record.digest(), "efficiency": record.efficiency}
        identity |= {"dim": self.dim, "seed": self.seed}
        if training.settings != DEFAULTS or self.generator is not None:
            identity |= {"kind": GENERAL, "method": "CGAN", "generator": shapes_of(training.generator)}
            identity |= training.settings.described()
        return {name: str(value) for name, value in identity.items()}
