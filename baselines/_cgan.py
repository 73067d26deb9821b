"""Tomography with a conditional generative adversarial network (Ahmed et al. 2021)."""

import logging
import os
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import torch

from kqse_torch._core import InputError, PathLike, warn
from kqse_torch._numerics import checks, untracked
from kqse_torch.data import Data
from kqse_torch.states import MatrixPair, MatrixState

from ._checkpoints import load_checkpoint, run_identity, save_checkpoint
from ._fock import one_mode, result
from ._progress import progress_bar
from ._training import LOSSES, Training

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_log = logging.getLogger("kqse_torch")


class Trained:
    """What the CGAN's estimate has beyond a state: the trained
    `generator` and `discriminator` and the `history` of the losses.

    `history` maps "generator", "discriminator" and "error" to one value a step. The error is the mean
    absolute difference between the estimate's predictions and the data, whose peak is 1.
    """

    def _with_training(self, training: Training) -> Self:
        self.generator, self.discriminator = training.generator, training.discriminator
        self.history = dict(zip(LOSSES, torch.tensor(training.history, dtype=torch.float64).T, strict=True))
        return self

    def plot_history(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the losses against the step, and return the axes."""
        from kqse_torch.plots import _axes

        ax = _axes(ax)
        for name, label in zip(LOSSES, ("generator loss", "discriminator loss", "error"), strict=True):
            ax.plot(range(1, len(self.history[name]) + 1), self.history[name].numpy(), label=label)
        # A discriminator that has won sinks without end, and would flatten the other curves.
        ax.set(xlabel="step", ylabel="loss", yscale="log")
        low, high = self.history["error"].min().item(), self.history["generator"].max().item()
        ax.set_ylim(low / 10 or None, 3 * high)
        ax.legend(frameon=False, fontsize="small")
        return ax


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
        seed: For the networks' first weights; nothing else is random.
        checkpoint: A file that keeps the training's state. If it exists, training resumes from it, with the
            result that an unbroken run would have.
        checkpoint_every: Steps between checkpoints; one is also written at the end.
        progress: Whether to show a bar where standard error is a terminal or a notebook.
    """

    dim: int
    _: KW_ONLY
    steps: int = 10_000
    patience: int | None = 500
    seed: int | None = None
    checkpoint: PathLike | None = None
    checkpoint_every: int = 500
    progress: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", checks.dimension(self.dim))
        checks.integer("steps", self.steps)
        checks.integer("checkpoint_every", self.checkpoint_every)
        checks.generator(self.seed)
        if self.patience is not None:
            checks.integer("patience", self.patience)
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise InputError(f"checkpoint must be a file's path or None, but it is {self.checkpoint!r}.")

    @untracked
    def fit(self, data: Data) -> TrainedState | TrainedPair:
        """Estimate the state, before the detector's loss, from any kind of data."""
        record = one_mode("CGAN", data)
        basis = record.basis(self.dim)
        training = Training(record.model(basis), self.seed)
        identity = run_identity(record, self.dim, self.seed)
        path = None if self.checkpoint is None else Path(self.checkpoint)
        if path and path.exists():
            load_checkpoint(path, training, identity)
            if (done := len(training.history)) > self.steps:
                raise InputError(
                    f"steps is {self.steps}, but the checkpoint is already at step {done}. "
                    "Raise steps, or give another path."
                )
            _log.info("CGAN resumes from %s at step %d.", path, done)
        with progress_bar(self.progress) as bar:
            task = bar.add_task("CGAN", total=self.steps, completed=len(training.history))
            while not self._finished(training):
                training.step()
                step, error = len(training.history), training.history[-1][-1]
                bar.update(task, completed=step, description=f"CGAN, error {error:.3e}")
                if path and (step % self.checkpoint_every == 0 or self._finished(training)):
                    save_checkpoint(path, training, identity)
        if self.patience is not None and training.stalled < self.patience:
            warn(
                f"CGAN has not converged: its error was still falling after {self.steps} steps. Raise steps."
            )
        rho = result("CGAN", record, basis, training.estimate)._rho
        return (TrainedState(rho) if record.modes == 1 else TrainedPair(rho, basis.dims))._with_training(
            training
        )

    def _finished(self, training: Training) -> bool:
        stalled = self.patience is not None and training.stalled >= self.patience
        return stalled or len(training.history) >= self.steps
