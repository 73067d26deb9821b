"""Independence of the caller's autograd mode."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.autograd import forward_ad

from .checks import plain

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_CALLER_TRACKS: ContextVar[bool] = ContextVar("caller_tracks")


def untracked(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Run as under `torch.no_grad()`, but outside any inference mode that the caller is in.

    A tensor made in inference mode can later be neither updated nor used in a gradient, and fits do both.
    """

    @wraps(function)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if torch.compiler.is_compiling():
            with torch.no_grad():
                return function(*args, **kwargs)
        token = _CALLER_TRACKS.set(caller_tracks())
        try:
            with torch.inference_mode(False), torch.no_grad():
                return function(*args, **kwargs)
        finally:
            _CALLER_TRACKS.reset(token)

    return wrapper


def caller_tracks() -> bool:
    """Whether autograd is on for the user's own code, outside any `untracked` function."""
    return _CALLER_TRACKS.get(torch.is_grad_enabled())


def tracked(value: Tensor) -> bool:
    """Whether a derivative may be taken through `value`. Inside `vmap`, `requires_grad` does not tell."""
    if torch.compiler.is_compiling() or not plain(value):
        return torch.is_grad_enabled()
    return value.requires_grad or forward_ad.unpack_dual(value).tangent is not None


def plain_array(value: Tensor) -> np.ndarray:
    """Return a few numbers that take no part in a gradient. Inside `torch.func`, only `item` reads them."""
    try:
        return value.detach().cpu().numpy()
    except RuntimeError:
        return np.reshape([each.item() for each in value.detach().flatten()], value.shape)
