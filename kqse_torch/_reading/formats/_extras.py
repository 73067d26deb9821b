"""The libraries for instruments' own formats, which are optional."""

from importlib import import_module
from typing import Any

from ..._core import InputError, ignoring


def library(module: str, source: str, kind: str) -> Any:
    """Import the library that reads this kind of file, or say how to install it."""
    try:
        # lecroyscope brings in a module for remote control, which uses a deprecated part of Python.
        with ignoring(category=DeprecationWarning):
            return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{source} is {kind}, which needs the library {module}. Install it with: "
            "pip install 'kqse-torch[scopes]'"
        ) from error
