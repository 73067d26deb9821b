"""Independence of the caller's autograd mode."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.autograd import forward_ad

from .checks import plain

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def untracked(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Run as under `torch.no_grad()`, but outside any inference mode that the caller is in.

    A tensor made in inference mode can later be neither updated nor used in a gradient, and fits do both.
    """

    @wraps(function)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with torch.inference_mode(False), torch.no_grad():
            return function(*args, **kwargs)

    return wrapper


def tracked(value: Tensor) -> bool:
    """Whether a derivative may be taken through `value`. Inside `vmap`, `requires_grad` does not tell."""
    if torch.compiler.is_compiling() or not plain(value):
        return torch.is_grad_enabled()
    return value.requires_grad or forward_ad.unpack_dual(value).tangent is not None


def plain_array(value: Tensor) -> np.ndarray:
    """Return a few numbers that take no part in a gradient. Inside `torch.func`, only `item` reads them."""
    try:
        return value.numpy(force=True)
    except RuntimeError:
        return np.reshape([each.item() for each in value.detach().flatten()], value.shape)
