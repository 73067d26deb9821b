"""Several methods on one data set, judged by a reference state or by held-out samples."""

from ._dimension import suggested_dimension
from ._run import checked_methods, compare
from ._table import Comparison, Row
