"""Independence of the caller's autograd mode."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import torch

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
