"""Saved models: a safetensors file with a format version and a checksum. See docs/training.md."""

import hashlib
import json
from pathlib import Path
from typing import Any

import torch
from safetensors import safe_open
from safetensors.torch import save
from torch import Tensor

from kqse_torch import measurements
from kqse_torch._core import InputError, PathLike, printable, write_files
from kqse_torch.measurements import Measurement

FORMAT_VERSION = 1
_KIND = "cgan-model"
# The arguments that make each measurement again.
_ARGUMENTS = {
    measurements.Homodyne: ("phases", "edges", "efficiency", "phase_noise"),
    measurements.Heterodyne: ("re_edges", "im_edges", "efficiency", "noise_photons"),
    measurements.Parity: ("alpha", "contrast", "offset"),
    measurements.Characteristic: ("beta", "contrast", "offset"),
    measurements.PhotonCount: ("alpha", "r", "contrast", "offset"),
    measurements.Operators: ("operators", "dims", "outcomes"),
}


def arguments_of(m: Measurement) -> dict[str, Tensor] | None:
    """Return copies of what the measurement was made from; `None` if its class is the user's own."""
    if type(m) not in _ARGUMENTS:
        return None
    values = {name: getattr(m, name) for name in _ARGUMENTS[type(m)]}
    return {
        name: value.detach().clone()
        if isinstance(value, Tensor)
        else torch.tensor(value, dtype=torch.float64)
        for name, value in values.items()
    }


def measurement_from(name: str, arguments: dict[str, Tensor]) -> Measurement:
    return {kind.__name__: kind for kind in _ARGUMENTS}[name](**arguments)


def _checksum(description: str, tensors: dict[str, Tensor]) -> str:
    checksum = hashlib.sha256(description.encode())
    for name, tensor in sorted(tensors.items()):
        checksum.update(f"{name} {tensor.dtype} {list(tensor.shape)}".encode())
        checksum.update(tensor.reshape(-1).view(torch.uint8).numpy().tobytes())
    return checksum.hexdigest()


def write_model(path: PathLike, description: dict[str, Any], groups: dict[str, dict[str, Tensor]]) -> None:
    """Write each group's tensors as "group/name". A complex one gets a last axis of 2, and ":complex"."""
    tensors = {}
    for group, members in groups.items():
        for name, tensor in members.items():
            tensor, key = tensor.detach().cpu().resolve_conj(), f"{group}/{name}"
            if tensor.is_complex():
                tensor, key = torch.view_as_real(tensor), f"{key}:complex"
            tensors[key] = tensor.clone(memory_format=torch.contiguous_format)
    text = json.dumps(description)
    labels = {"kind": _KIND, "format_version": str(FORMAT_VERSION), "description": text}
    write_files({Path(path): save(tensors, labels | {"sha256": _checksum(text, tensors)})})


def damaged(path: PathLike, error: Exception) -> InputError:
    return InputError(
        f"{printable(path)} is damaged, or is not a saved model ({printable(error)}). Use a file written by "
        "SingleShotCGAN.save or kqse train."
    )


def read_model(path: PathLike) -> tuple[dict[str, Any], dict[str, dict[str, Tensor]]]:
    """Return the description and the groups of tensors."""
    try:
        Path(path).open("rb").close()
    except OSError as error:
        raise InputError(f"Cannot read {printable(path)}: {error.strerror}. Check the path.") from error
    try:
        with safe_open(Path(path), "pt") as file:
            labels = file.metadata() or {}
            if labels.get("kind") != _KIND:
                raise ValueError("it holds something else")
            if (version := int(labels["format_version"])) <= FORMAT_VERSION:
                # Copies, since the file is mapped into memory and may be replaced.
                tensors = {key: file.get_tensor(key).clone() for key in file.keys()}  # noqa: SIM118
                if version < 1 or labels["sha256"] != _checksum(labels["description"], tensors):
                    raise ValueError("its checksum is wrong")
                return json.loads(labels["description"]), _grouped(tensors)
    # safetensors and json raise many unrelated types on damaged bytes.
    except Exception as error:
        raise damaged(path, error) from error
    raise InputError(
        f"{printable(path)} has format version {version}, from a newer kqse-torch; this one reads up to "
        f"version {FORMAT_VERSION}. Upgrade kqse-torch."
    )


def _grouped(tensors: dict[str, Tensor]) -> dict[str, dict[str, Tensor]]:
    groups: dict[str, dict[str, Tensor]] = {}
    for key, tensor in tensors.items():
        group, name = key.removesuffix(":complex").split("/", 1)
        groups.setdefault(group, {})[name] = (
            torch.view_as_complex(tensor) if key.endswith(":complex") else tensor
        )
    return groups
