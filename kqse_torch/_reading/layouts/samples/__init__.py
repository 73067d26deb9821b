"""Single homodyne or heterodyne samples, in columns, matrices, or a file or array for each phase."""

from ._plan import match_voltages
from ._samples import Samples
from ._variables import tables_in

__all__ = ["Samples", "match_voltages", "tables_in"]
