"""All checks on measured data in one call. Each check lives with its kind of data, or with the fit."""

from ..data import Finding
from ._diagnose import diagnose, findings_of, subtract_offset
from ._misfit import MISFIT_REMEDY

__all__ = ["Finding", "diagnose", "subtract_offset"]
