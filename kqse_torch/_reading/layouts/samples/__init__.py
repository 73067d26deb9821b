"""Single homodyne or heterodyne samples, in columns, matrices, or a file or array for each phase."""

from ._phases import give_units
from ._plan import Batches, Plan, match_voltages
from ._samples import Samples, converted
from ._tally import Tally
from ._variables import tables_in
