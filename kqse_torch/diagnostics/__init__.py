"""Checks on measured data. Each lives here once; methods warn through the same ones."""

from ._diagnose import diagnose
from ._finding import Finding
from ._record import subtract_offset

__all__ = ["Finding", "diagnose", "subtract_offset"]
