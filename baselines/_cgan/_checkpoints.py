"""Checkpoints: an .npz archive with a format version and no pickle, written atomically."""

import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch

from kqse_torch._core import InputError, atomic_write, printable
from kqse_torch.states import Arrays

from ._history import LOSSES
from ._training import Training

FORMAT_VERSION = 1
# The first is that of a `CGAN` with its default settings. The second is any other training's: a kind of its
# own, so that a release without those settings does not take the file for the first.
PLAIN, GENERAL = "cgan-checkpoint", "cgan-training"

# What a run must share with a checkpoint to continue it, as text; "kind" is one of those two.
Identity = dict[str, str]


def save_checkpoint(path: Path, training: Training, identity: Identity) -> None:
    arrays = {name: value.numpy(force=True) for name, value in training.tensors().items()}
    labels = {"format_version": FORMAT_VERSION, "history": training.losses, **identity}
    if training.fidelities:
        labels["validation"] = training.fidelities
    with atomic_write(path) as file:
        np.savez(file, **arrays, **labels)  # type: ignore[arg-type]


def load_checkpoint(path: Path, training: Training, identity: Identity, steps: int) -> None:
    """Put a new `training` into the saved state. A file that is refused changes nothing."""
    name = printable(path)
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = Arrays(archive)
            _require_same(arrays, identity, name)
            losses = arrays.take("history", float, None, len(LOSSES))
            validated = "validation.npy" in archive.namelist()
            fidelities = arrays.take("validation", float, None, 2) if validated else torch.empty(0)
            tensors = {
                key: arrays.take(key, like.numpy(force=True).dtype.type, *like.shape)
                for key, like in training.tensors().items()
            }
    except InputError:
        raise
    # zipfile and NumPy's header parser raise many unrelated types on damaged bytes.
    except Exception as error:
        raise InputError(
            f"{name} is damaged, or is not a CGAN checkpoint ({printable(error)}). "
            "Delete it to start again, or give another path."
        ) from error
    if len(losses) > steps:
        raise InputError(
            f"steps is {steps}, but the checkpoint is already at step {len(losses)}. "
            "Raise steps, or give another path."
        )
    training.restore(tensors, losses, fidelities)


def data_digest(path: Path) -> str | None:
    """Return the digest of a checkpoint's data. `load_checkpoint` reports a bad file."""
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        return str(Arrays(archive).raw("data"))
    return None


def _require_same(arrays: Arrays, identity: Identity, name: str) -> None:
    if (kind := str(arrays.raw("kind"))) not in (PLAIN, GENERAL):
        raise ValueError("it holds something else")
    if (version := int(arrays.raw("format_version"))) > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, from a newer kqse-torch; this one reads up to version "
            f"{FORMAT_VERSION}. Upgrade kqse-torch."
        )
    if kind != identity["kind"] or (kind == GENERAL and str(arrays.raw("method")) != identity["method"]):
        different = ["settings"]
    else:
        different = [key for key, value in identity.items() if str(arrays.raw(key)) != value]
    if different:
        raise InputError(
            f"{name} is the checkpoint of a run with different {' and '.join(different)}. "
            "Repeat that run's settings, or give another path."
        )
