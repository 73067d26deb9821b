"""All checks on measured data in one call. Each check lives with its kind of data, or with the fit."""

from ..data import Finding
from ._diagnose import diagnose, findings_of
from ._misfit import MISFIT_REMEDY
from ._offset import subtract_offset

__all__ = ["Finding", "diagnose", "subtract_offset"]
