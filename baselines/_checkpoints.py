"""CGAN checkpoints: an .npz archive with a format version and no pickle, written atomically."""

import zipfile
from pathlib import Path

import numpy as np

from kqse_torch._core import InputError, atomic_write, printable
from kqse_torch.data import Record
from kqse_torch.states import Arrays

from ._training import LOSSES, Training

FORMAT_VERSION = 1
_KIND = "cgan-checkpoint"


def run_identity(record: Record, dim: int, seed: int | None) -> dict[str, str]:
    """Return what a run must share with a checkpoint to continue it."""
    settings = {"data": record.digest(), "efficiency": record.efficiency, "dim": dim, "seed": seed}
    return {name: str(value) for name, value in settings.items()}


def save_checkpoint(path: Path, training: Training, identity: dict[str, str]) -> None:
    arrays = {name: value.cpu().numpy() for name, value in training.tensors().items()}
    labels = {"format_version": FORMAT_VERSION, "kind": _KIND, "history": training.history, **identity}
    with atomic_write(path) as file:
        np.savez(file, **arrays, **labels)  # type: ignore[arg-type]


def load_checkpoint(path: Path, training: Training, identity: dict[str, str]) -> None:
    """Put a new `training` into the saved state, refusing the checkpoint of any other run."""
    name = printable(path)
    try:
        with zipfile.ZipFile(path) as archive:
            _restore(Arrays(archive), training, identity, name)
    except InputError:
        raise
    # zipfile and NumPy's header parser raise many unrelated types on damaged bytes.
    except Exception as error:
        raise InputError(
            f"{name} is damaged, or is not a CGAN checkpoint ({printable(error)}). "
            "Delete it to start again, or give another path."
        ) from error


def _restore(arrays: Arrays, training: Training, identity: dict[str, str], name: str) -> None:
    if str(arrays.raw("kind")) != _KIND:
        raise ValueError("it holds something else")
    if (version := int(arrays.raw("format_version"))) > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, from a newer kqse-torch; this one reads up to version "
            f"{FORMAT_VERSION}. Upgrade kqse-torch."
        )
    if different := [key for key, value in identity.items() if str(arrays.raw(key)) != value]:
        raise InputError(
            f"{name} is the checkpoint of a run with different {' and '.join(different)}. "
            "Repeat that run's settings, or give another path."
        )
    history = arrays.take("history", float, None, len(LOSSES))
    for key, tensor in training.rewind(history.tolist()).items():
        tensor.copy_(arrays.take(key, tensor.cpu().numpy().dtype.type, *tensor.shape))
