"""Several methods on one data set, judged by a reference state or by held-out samples."""

from ._dimension import suggested_dimension
from ._run import HELD_OUT, checked_methods, compare, recorded_warnings
from ._scores import log_densities, why_unphysical
from ._table import Comparison, Row
