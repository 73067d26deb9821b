"""Lab files to `Data`."""

from ._load import load, read
from .layouts import Loaded

__all__ = ["Loaded", "load", "read"]
