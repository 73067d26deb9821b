"""Lab files to `Data`."""

from ._load import load

__all__ = ["load"]
