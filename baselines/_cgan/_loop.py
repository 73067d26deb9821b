"""The loop of every training: its bar, validation, callback, logs and checkpoints, and Ctrl-C."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import torch

from kqse_torch._core import InputError, PathLike
from kqse_torch._numerics import checks

from .._progress import progress_bar
from ._checkpoints import Identity, load_checkpoint, save_checkpoint
from ._history import LOSSES
from ._training import Training

_log = logging.getLogger("kqse_torch")

Callback = Callable[[Any], object]


class Loop(NamedTuple):
    """The options that change no step. docs/training.md describes them."""

    steps: int
    validate_every: int
    callback: Callback | None = None
    log_dir: PathLike | None = None
    checkpoint: PathLike | None = None
    checkpoint_every: int = 500
    progress: bool = True

    def checked(self) -> "Loop":
        for name in ("checkpoint", "log_dir"):
            if not isinstance(path := getattr(self, name), str | os.PathLike | None):
                raise InputError(f"{name} must be a path or None, but it is {path!r}.")
        if not (self.callback is None or callable(self.callback)):
            raise InputError(f"callback must be a function of the training, but it is {self.callback!r}.")
        counts = ("steps", "validate_every", "checkpoint_every")
        return self._replace(**{name: checks.integer(name, getattr(self, name)) for name in counts})  # type: ignore[arg-type]

    def run(self, training: Training, identity: Identity) -> bool:
        """Train, from the checkpoint if that exists. Return whether the callback stopped it."""
        path = None if self.checkpoint is None else Path(self.checkpoint)
        if path and path.exists():
            load_checkpoint(path, training, identity, self.steps)
            _log.info("The training resumes from %s at step %d.", path, training.step)
        saved = training.step
        stopped = half_made = False
        with progress_bar(self.progress) as bar, self._writer(training.step) as writer:
            task = bar.add_task("CGAN", total=self.steps, completed=training.step)
            try:
                while not (stopped or self._finished(training)):
                    with _interrupt_deferred():
                        half_made = True
                        training.advance()
                        self._report(training, writer)
                        half_made = False
                        # The first is early, so that a path that cannot be written costs no work.
                        if path and (training.step % self.checkpoint_every == 0 or training.step == 1):
                            saved = training.step
                            save_checkpoint(path, training, identity)
                    bar.update(task, completed=training.step, description=_status(training))
                    stopped = self.callback is not None and _is_true(self.callback(training))
            finally:
                # After an error inside a step, the last checkpoint stands.
                if path and saved != training.step and not half_made:
                    save_checkpoint(path, training, identity)
        return stopped

    def _finished(self, training: Training) -> bool:
        return training.converged or training.step >= self.steps

    def _report(self, training: Training, writer: Any) -> None:
        scalars = dict(zip(LOSSES, training.losses[-1], strict=True))
        if training.discriminator is None:
            del scalars["discriminator"]
        due = training.step % self.validate_every == 0 or self._finished(training)
        if due and (fidelity := training.fidelity()) is not None:
            training.fidelities.append([training.step, fidelity])
            scalars["fidelity"] = fidelity
        if writer is not None:
            for name, value in scalars.items():
                writer.add_scalar(name, value, training.step)

    def _writer(self, step: int) -> AbstractContextManager[Any]:
        if self.log_dir is None:
            return nullcontext()
        try:
            from torch.utils.tensorboard import SummaryWriter
        except ImportError as error:
            raise InputError(
                "log_dir needs TensorBoard. Install it with pip install 'kqse-torch[tensorboard]'."
            ) from error
        # What a killed run logged beyond its checkpoint is hidden.
        return SummaryWriter(os.fspath(self.log_dir), purge_step=step + 1 if step else None)


def _is_true(result: Any) -> bool:
    """A callback may return whatever its last call did, such as a plot's lines, so only a boolean counts."""
    return getattr(result, "dtype", type(result)) in (bool, torch.bool) and bool(result)


def _status(training: Training) -> str:
    fidelity = f", fidelity {training.fidelities[-1][1]:.4f}" if training.fidelities else ""
    return f"CGAN, error {training.losses[-1][-1]:.3e}{fidelity}"


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold a Ctrl-C back until the block has ended. A second one acts at once."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    held: list[Any] = []

    def hold(*arguments: Any) -> None:
        held.append(arguments)
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if held:
        usual(*held[0])
