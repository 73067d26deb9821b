"""The kernel estimate as a torch layer."""

from ._layer import KQSE

__all__ = ["KQSE"]
